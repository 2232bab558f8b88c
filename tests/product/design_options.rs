//! Every command that reads a design takes the same options, and applies each or says that it does not.

use crate::delay_calc::{LIBRARY, SPEF_HEADER, chain, ps, report, timed, two_inverters};
use crate::support::Folder;

fn sdf(cells: &[(&str, &str, &str)]) -> String {
    let cell = |(kind, instance, body): &(&str, &str, &str)| {
        format!("(CELL (CELLTYPE \"{kind}\") (INSTANCE {instance}) {body})")
    };
    format!(
        "(DELAYFILE (SDFVERSION \"3.0\") (DIVIDER /) (TIMESCALE 1ps) {})",
        String::from_iter(cells.iter().map(cell))
    )
}

fn lumped(net: usize, capacitance: &str) -> String {
    let driver = format!("u{}:Y", net - 1);
    format!(
        "*D_NET n{net} {capacitance}\n*CONN\n*I {driver} O\n*I u{net}:A I\n*CAP\n1 {driver} {capacitance}\n*RES\n1 {driver} u{net}:A 0\n*END\n"
    )
}

#[track_caller]
fn assert_near(got: f64, expected: f64) {
    assert!((got - expected).abs() < 2e-3, "{got} against {expected}");
}

#[test]
fn every_command_has_every_design_option() {
    for command in ["sim", "energy", "timing", "wires", "budget", "size", "place"] {
        let help = Folder::with(&[]).run(&format!("{command} --help")).succeeded().stdout;
        for option in ["RUN.yaml", "--set", "--top", "--lib", "--models", "--spef", "--sdf", "--corner"] {
            assert!(help.contains(option), "{command} {option}");
        }
    }
}

#[test]
fn the_corner_picks_the_parasitics_of_several_files() {
    let folder = chain(3, &lumped(1, "10:20:30"));
    folder.write("b.spef", format!("{SPEF_HEADER}{}", lumped(2, "1:2:3")));
    for (corner, first, second) in [("min", 12.0, 3.0), ("typ", 22.0, 4.0), ("max", 32.0, 5.0)] {
        let options = format!("--spef a.spef --spef b.spef --corner {corner}");
        let slew = 9.5 + 3.0 * first;
        let slews = slew + 9.5 + slew / 20.0 + 3.0 * second;
        assert_near(timed(&folder, &options), 24.0 + 2.0 * (first + second) + slews / 5.0);
        let nets = &report(&folder, &format!("wires a.v a.spef b.spef --lib a.lib --corner {corner}"))["nets"];
        assert_near(1e15 * nets[0]["capacitance_f"].as_f64().unwrap(), first);
        assert_near(1e15 * nets[1]["capacitance_f"].as_f64().unwrap(), second);
    }
    let warning = folder.run("timing a.yaml --spef a.spef --spef b.spef").succeeded().stderr;
    assert!(warning.lines().count() == 1 && warning.contains("only 2 of 4 nets"), "{warning}");
}

#[test]
fn timing_uses_the_delays_of_an_sdf() {
    let folder = two_inverters();
    let calculated = timed(&folder, "--sdf-out own.sdf");
    assert_near(timed(&folder, "--sdf own.sdf --corner max"), calculated);
    folder.write("more.sdf", sdf(&[("INV", "u1", "(DELAY (INCREMENT (IOPATH A Y (0:7:9))))")]));
    assert_near(timed(&folder, "--sdf more.sdf"), calculated + 7.0);
    assert!(folder.run("timing a.yaml --sdf more.sdf").stderr.contains("only 1 of 2 instances"));
    folder.write(
        "all.sdf",
        sdf(&[
            ("top", "", "(DELAY (ABSOLUTE (INTERCONNECT u0/Y u1/A (1:2:3)) (INTERCONNECT u1/Y y (0.5))))"),
            ("INV", "u0", "(DELAY (ABSOLUTE (IOPATH A Y (10:20:30) (5))))"),
            ("INV", "u1", "(DELAY (ABSOLUTE (IOPATH A Y (5) (100:200:300))))"),
        ]),
    );
    for (corner, expected) in [("min", 111.5), ("typ", 222.5), ("max", 333.5)] {
        assert_near(timed(&folder, &format!("--sdf all.sdf --corner {corner}")), expected);
    }
}

#[test]
fn timing_uses_the_checks_of_an_sdf() {
    let netlist = "module top(input clk, output y); dff r(.CK(clk), .D(n), .Q(y)); inv_1 g(.A(y), .Y(n)); endmodule";
    let checks = "(TIMINGCHECK (SETUPHOLD D (posedge CK) (35) (25)) (SETUP (negedge D) (posedge CK) (45)))";
    let folder = Folder::with(&[("a.v", netlist), ("a.lib", &crate::optimize::library())]);
    folder.write("a.sdf", sdf(&[("dff", "r", checks)]));
    // The data arrives after 51 + 14 ps.
    for (options, setup, hold) in [("", 20.0, 70.0), ("--sdf a.sdf", 45.0, 25.0)] {
        let report = report(&folder, &format!("timing a.v --lib a.lib --period 1ns {options}"));
        assert_near(ps(&report["late"]["worst_slack_s"]), 1000.0 - 65.0 - setup);
        assert_near(ps(&report["early"]["worst_slack_s"]), 65.0 - hold);
    }
}

#[test]
fn several_netlists_are_sized_into_one_file() {
    let top = "module top(input a, output y); inner i(.a(a), .y(y)); endmodule // kept";
    let inner = "module inner(input a, output y); inv_1 g(.A(a), .Y(y)); endmodule";
    let folder = Folder::with(&[("a.v", top), ("b.v", inner), ("a.lib", &crate::optimize::library())]);
    folder.run("size a.v b.v --lib a.lib --output-load 100fF --out c.v").succeeded();
    assert_eq!(folder.read("c.v"), format!("{top}\n{}", inner.replace("inv_1", "inv_4")));
    folder.run("size a.v b.v --lib a.lib --out b.v").refused(&["overwrite an input"]);
}

#[test]
fn the_circuit_and_loads_of_a_run_file_are_timed_and_sized() {
    let run = "version: 1\nlib: a.lib\ncircuit: {inputs: a, outputs: y, gates: {y: INV(a)}}\nloads: {y: 10fF}\ninput_slew: 50ps";
    let folder = Folder::with(&[("a.yaml", run), ("a.lib", LIBRARY)]);
    assert_near(timed(&folder, ""), 38.0);
    assert_near(timed(&folder, "--set loads.y=20fF --input-slew 100ps"), 68.0);
    folder.run("size a.yaml --out b.v").succeeded();
    assert_near(ps(&report(&folder, "timing b.v --lib a.lib")["worst_path_s"]), 8.0);
}

#[test]
fn what_a_command_cannot_apply_is_named() {
    let folder = two_inverters();
    folder.write("a.sdf", sdf(&[("INV", "u1", "(DELAY (ABSOLUTE (IOPATH A Y (900))))")]));
    for (command, option, words) in [
        ("budget a.yaml", "--sdf a.sdf", "a.sdf is not applied"),
        ("size a.yaml --out b.v", "--sdf a.sdf", "a.sdf is not applied"),
        ("wires a.yaml", "--sdf a.sdf", "a.sdf is not applied"),
        ("wires a.yaml", "--models sky130_hd", "sky130_hd is not applied"),
        ("wires a.yaml", "--set loads.n1=5fF", "are not applied"),
        ("timing a.yaml", "--models sky130_hd", "sky130_hd is not applied"),
        ("timing a.yaml", "--set drive.a=1kohm", "does not apply `drive`"),
        ("place a.v --lib a.lib --out b.spef", "--spef a.spef", "wires are not applied"),
    ] {
        let [without, with] = ["", option].map(|option| folder.run(&format!("{command} {option}")).succeeded());
        assert!(with.stderr.contains(words) && !without.stderr.contains(words), "{command}: {}", with.stderr);
        assert_eq!(with.stdout, without.stdout, "{command} {option}");
    }
}

#[test]
fn an_option_without_the_files_that_it_needs_is_refused() {
    let folder = two_inverters();
    for (command, word) in [
        ("timing a.v", "--lib"),
        ("budget a.v --lib a.lib --strict", "--spef"),
        ("size a.v --lib a.lib --out b.v --spef-out b.spef", "--spef"),
        ("wires a.v --lib a.lib", "SPEF"),
        ("wires a.spef --netlist a.v", "--lib"),
        ("wires a.spef --driver-resistance 0 --lib a.lib", "--netlist"),
    ] {
        folder.run(command).refused(&[word]);
    }
}
