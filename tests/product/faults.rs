//! Full disks, unwritable paths, signals and closed pipes.
#![cfg(unix)]

use std::io::Read;
use std::process::{Child, Command, Stdio};

use crate::support::{Folder, PROGRAM};
use crate::waves::Waves;

const RUN: &str = "version: 1
circuit: {inputs: a, gates: {n: INV(a), y: INV(n)}}
clocks: {a: {period: 1ns}}
until: 200ns";

const OUTPUTS: [&str; 7] = ["vcd", "fst", "saif", "gtkw", "report", "html", "energy-log"];

/// A folder with the outputs of an earlier run, and the options that write them.
fn after_a_run() -> (Folder, String) {
    let folder = Folder::with(&[("run.yaml", RUN)]);
    let options: String = OUTPUTS.map(|kind| format!(" --{kind} out.{kind}")).concat();
    folder.run(&format!("sim run.yaml {options}")).succeeded();
    (folder, options)
}

fn contents(folder: &Folder) -> Vec<(std::path::PathBuf, Vec<u8>)> {
    let paths = folder.path(".").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let mut files: Vec<_> = paths.map(|path| (path.clone(), std::fs::read(path).unwrap_or_default())).collect();
    files.sort();
    files
}

/// Returns once the run is under way, as its log of energies shows, and leaves it blocked on that log.
fn under_way(folder: &Folder, arguments: &str) -> Child {
    let mut command = Command::new(PROGRAM);
    command.args(arguments.split_whitespace()).args(["--energy-log", "/dev/stdout"]).current_dir(folder.path("."));
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.as_mut().unwrap().read_exact(&mut [0; 1000]).unwrap();
    child
}

fn signal(child: Child, name: &str) -> std::process::Output {
    assert!(Command::new("sh").args(["-c", &format!("kill -{name} {}", child.id())]).status().unwrap().success());
    child.wait_with_output().unwrap()
}

#[test]
fn a_disk_without_room_leaves_each_earlier_output_whole() {
    let (folder, _) = after_a_run();
    let before = contents(&folder);
    for kind in OUTPUTS {
        let waveform = if kind == "gtkw" { "--vcd /dev/null" } else { "" };
        let outcome =
            folder.shell(&format!("trap '' XFSZ; ulimit -f 0; involute sim run.yaml {waveform} --{kind} out.{kind}"));
        outcome.refused(&[&format!("out.{kind}"), "cannot write"]);
        assert!(contents(&folder) == before, "{kind}");
    }
}

#[test]
fn an_unwritable_path_is_refused_before_anything_is_written() {
    let (folder, _) = after_a_run();
    folder.shell("mkdir folder; chmod a-w out.html").succeeded();
    let before = contents(&folder);
    for path in ["out.html", "folder", "absent/page", "run.yaml/page"] {
        folder.run(&format!("sim run.yaml --until 1ns --vcd out.vcd --html {path}")).refused(&[path, "cannot write"]);
    }
    assert!(contents(&folder) == before);
}

#[test]
fn a_kill_leaves_earlier_outputs_whole() {
    let (folder, options) = after_a_run();
    let before = contents(&folder);
    let options = options.replace("--energy-log out.energy-log", "");
    for name in ["TERM", "KILL"] {
        assert_eq!(signal(under_way(&folder, &format!("sim run.yaml --until 1s {options}")), name).status.code(), None);
        // Only some file systems let a draft vanish with its process.
        let mut after = contents(&folder);
        after.retain(|(path, _)| !path.file_name().unwrap().to_string_lossy().starts_with(".involute-"));
        assert!(after == before, "{name}");
    }
}

#[test]
fn ctrl_c_gives_a_valid_waveform_and_a_partial_report() {
    let folder = Folder::with(&[("run.yaml", RUN)]);
    let running = under_way(&folder, "sim run.yaml --until 1s --vcd out.vcd --report out.json");
    assert_eq!(signal(running, "INT").status.code(), Some(130));
    let (waves, report) = (Waves::parse(&folder.read("out.vcd")), folder.json("out.json"));
    assert_eq!(report["partial"], true);
    assert_eq!(report["transitions"], waves.times("n").len() + waves.times("y").len());
    assert!((report["end_s"].as_f64().unwrap() * 1e12 - waves.end).abs() < 1e-3);

    let edges: String = (0..500_000).map(|edge| format!("#{edge}\n{}!\n", edge % 2)).collect();
    let header = "$timescale 1ns $end $scope module top $end $var wire 1 ! a $end $upscope $end $enddefinitions $end\n";
    folder.write("long.vcd", header.to_owned() + &edges);
    let running = under_way(&folder, "energy run.yaml --waveform long.vcd --report out.json");
    assert_eq!(signal(running, "INT").status.code(), Some(130));
    assert_eq!(folder.json("out.json")["partial"], true);
}

#[test]
fn ctrl_c_stops_the_transistor_solver() {
    let run = RUN.replace("INV", "sky130_fd_sc_hd__inv_1") + "\nmodels: sky130_hd\ndelay: device";
    let folder = Folder::with(&[("run.yaml", &run)]);
    let running = under_way(&folder, "sim run.yaml --until 1s --report out.json");
    assert_eq!(signal(running, "INT").status.code(), Some(130));
    assert_eq!(folder.json("out.json")["partial"], true);
}

#[test]
fn a_closed_pipe_is_quiet() {
    let folder = Folder::with(&[("run.yaml", RUN)]);
    for (arguments, status) in
        [("--help", 0), ("sim run.yaml", 0), ("completions zsh", 0), ("sim run.yaml --vcd /dev/stdout", 141)]
    {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = Command::new(PROGRAM);
        let outcome = command.args(arguments.split(' ')).current_dir(folder.path(".")).stdout(writer).output().unwrap();
        assert_eq!((outcome.status.code(), &*String::from_utf8_lossy(&outcome.stderr)), (Some(status), ""));
    }
}

#[test]
fn no_spelling_of_an_input_or_of_what_it_includes_is_overwritten() {
    let folder = Folder::with(&[
        ("top.v", "`include \"part.vh\"\n"),
        ("part.vh", "module top (input a, output y); not (y, a); endmodule"),
        ("cells.lib", "library (l) { include_file (more.lib); }"),
        ("more.lib", "cell (c) { area : 1; }"),
    ]);
    folder.shell("ln -s top.v link; ln -s . here").succeeded();
    let before = contents(&folder);
    for output in ["top.v", "link", "here/top.v", "part.vh", "more.lib"] {
        folder.run(&format!("sim top.v --lib cells.lib --report {output}")).refused(&["overwrite an input"]);
    }
    folder.run("sim top.v --vcd new --report here/new").refused(&["overwrite another output"]);
    assert!(contents(&folder) == before);
}

#[test]
fn a_replaced_output_keeps_its_link_and_its_permissions_and_a_redirected_one_is_added_to() {
    let folder = Folder::with(&[("run.yaml", RUN), ("real", ""), ("log", "earlier\n")]);
    let script = "chmod 600 real; ln -s real link; involute sim run.yaml --report link --saif /dev/stdout >> log";
    assert!(folder.shell(&format!("{script}; ls -l real")).succeeded().stdout.starts_with("-rw-------"));
    assert_eq!(folder.json("real")["design"], "top");
    assert!(folder.read("log").starts_with("earlier\n(SAIFILE"));
}
