//! The commands that the README, the manual and `--help` show, and a folder in which they run.

// Each of the two suites uses its own part of this.
#![allow(dead_code)]

use std::path::Path;

use crate::support::Folder;

/// What a command may start with and not be run here, since it builds, installs or tests the project, or opens a window.
const LEFT_OUT: [&str; 9] = [
    "cargo test",
    "cargo install",
    "cargo doc",
    "INVOLUTE_",
    "$INVOLUTE_DATA",
    "npm ",
    "cd src/",
    "fuzz/run",
    "gtkwave ",
];

/// A command with one of these needs another program or third-party files.
const EXTERNAL: [&str; 10] = [
    "yosys",
    "iverilog",
    "--bench",
    "handshake/",
    "vvp",
    "--transistors",
    "my_cells.yaml",
    "--slurm",
    "workcraft",
    "sky130_fd",
];

/// A page's name and its commands.
pub struct Page(pub String, pub Vec<String>);

pub fn needs_more_than_rust(command: &str) -> bool {
    EXTERNAL.iter().any(|word| command.contains(word))
}

pub fn subcommands() -> Vec<String> {
    let help = Folder::with(&[]).run("-h").succeeded().stdout;
    let list = help.split("Commands:\n").nth(1).unwrap().split("\n\n").next().unwrap();
    let names = list.lines().filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    names.filter(|name| !["", "help"].contains(name)).map(str::to_owned).collect()
}

pub fn pages() -> Vec<Page> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let files = root.join("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let files = files.filter(|path| path.is_file()).chain([root.join("README.md")]);
    let written = files.map(|path| {
        let text = std::fs::read_to_string(&path).unwrap();
        // Commands are indented by four, or fenced as `sh`.
        let lines = text.split("```").enumerate().flat_map(|(index, part)| match index % 2 {
            0 => part.lines().filter_map(|line| line.strip_prefix("    ")).collect(),
            _ => part.strip_prefix("sh\n").map_or(Vec::new(), |block| block.lines().collect()),
        });
        Page(path.display().to_string(), commands(lines))
    });
    let helps = subcommands().into_iter().chain([String::new()]).map(|name| {
        let help = Folder::with(&[]).run(&format!("{name} -h")).succeeded().stdout;
        let examples = help.split("\nExample").nth(1).unwrap().split("\n\n").next().unwrap();
        Page(format!("{name} --help"), commands(examples.lines().skip(1)))
    });
    written.chain(helps).collect()
}

fn commands<'a>(lines: impl Iterator<Item = &'a str>) -> Vec<String> {
    let text = lines.map(str::trim).collect::<Vec<_>>().join("\n").replace("\\\n", "");
    let run_here =
        text.lines().filter(|line| !line.is_empty() && !LEFT_OUT.iter().any(|start| line.starts_with(start)));
    run_here.map(|line| line.replace("cargo run --", "involute")).collect()
}

/// As a reader has it after the tutorial: the files of `examples/chip` with their waveform, and `examples` below.
pub fn folder() -> Folder {
    let folder = Folder::with(&[]);
    folder
        .shell("involute examples && cd examples/chip && involute sim run.yaml --vcd chip.vcd && cp * ../..")
        .succeeded();
    folder
}

/// Runs commands one after the other in one shell, and fails at the first that does.
pub fn run(folder: &Folder, page: &str, commands: &[String]) {
    let outcome = folder.shell(&format!("set -ex\n{}", commands.join("\n")));
    assert_eq!(outcome.status, 0, "{page}:\n{}", outcome.stderr);
}
