//! The delay calculator against ngspice, on sky130 cells that drive resistive wires. Run with `--nocapture` to see the
//! figures of docs/timing.md.

use std::fmt::Write;

use crate::shared;
use crate::support::Folder;

/// Each cell's name and output pin, and whether it inverts.
const CELLS: [(&str, &str, bool); 3] = [("inv_1", "Y", true), ("inv_4", "Y", true), ("buf_4", "X", false)];

/// Uniform lines, in kΩ and fF.
const LINES: [(f64, f64); 6] = [(0.2, 40.0), (0.5, 80.0), (1.0, 20.0), (1.0, 80.0), (3.0, 30.0), (3.0, 60.0)];
const SECTIONS: usize = 5;

/// The nodes that have a sink.
const SINKS: [usize; 3] = [1, 3, SECTIONS];

/// A netlist, its SPEF and the same as SPICE, in which each cell drives each line from the input `a`.
fn design() -> [String; 3] {
    let (mut ports, mut body, mut spice) = (String::new(), String::new(), String::new());
    let mut spef =
        "*SPEF \"\"\n*DIVIDER /\n*DELIMITER :\n*T_UNIT 1 PS\n*C_UNIT 1 FF\n*R_UNIT 1 KOHM\n*L_UNIT 1 UH\n".to_owned();
    for (net, ((cell, pin, _), (resistance, capacitance))) in
        CELLS.iter().flat_map(|cell| LINES.map(|line| (cell, line))).enumerate()
    {
        let name = |node| if node == 0 { format!("u{net}:{pin}") } else { format!("n{net}_{node}") };
        write!(ports, ", output n{net}").unwrap();
        writeln!(body, "sky130_fd_sc_hd__{cell} u{net}(.A(a), .{pin}(n{net}));").unwrap();
        writeln!(spice, "x{net} a 0 0 vdd vdd n{net}_0 sky130_fd_sc_hd__{cell}").unwrap();
        writeln!(spef, "*D_NET n{net} {capacitance}\n*CONN\n*I {} O", name(0)).unwrap();
        (1..=SECTIONS).for_each(|node| writeln!(spef, "*P {} O", name(node)).unwrap());
        spef += "*CAP\n";
        for node in 0..=SECTIONS {
            let share = capacitance / SECTIONS as f64 * if node % SECTIONS == 0 { 0.5 } else { 1.0 };
            writeln!(spef, "{} {} {share}", node + 1, name(node)).unwrap();
            writeln!(spice, "c{net}_{node} n{net}_{node} 0 {share}f").unwrap();
        }
        spef += "*RES\n";
        for node in 1..=SECTIONS {
            let share = resistance / SECTIONS as f64;
            writeln!(spef, "{node} {} {} {share}", name(node - 1), name(node)).unwrap();
            writeln!(spice, "r{net}_{node} n{net}_{} n{net}_{node} {share}k", node - 1).unwrap();
        }
        spef += "*END\n";
    }
    [format!("module top(input a{ports});\n{body}endmodule"), spef, spice]
}

/// The relative errors of delay and slew at all sinks, for one edge of the input.
fn errors(slew: f64, input_rises: bool) -> Vec<[f64; 2]> {
    let [netlist, spef, circuit] = design();
    let [models, cells, library] =
        ["models.spice", "cells.spice", "matched.lib"].map(|file| shared(&format!("data/sky130/{file}")));
    let ([from, to], ramp) = (if input_rises { [0.0, 1.8] } else { [1.8, 0.0] }, slew / 0.6);
    let mut deck = format!("*\n.include {}\n.include {}\n{circuit}", models.display(), cells.display());
    writeln!(deck, "vdd vdd 0 1.8\nva a 0 pwl(0 {from} {ramp}p {to})\n.temp 25\n.tran 2p 2001p").unwrap();
    let sinks = || (0..CELLS.len() * LINES.len()).flat_map(|net| SINKS.map(|node| (net, format!("n{net}_{node}"))));
    for (_, sink) in sinks() {
        [20, 50, 80].iter().for_each(|percent| {
            writeln!(deck, ".meas tran {sink}_{percent} when v({sink})={}", 0.018 * f64::from(*percent)).unwrap();
        });
    }
    let folder =
        Folder::with(&[("a.v", &netlist), ("a.spef", &spef), ("a.sp", &deck), (".spiceinit", "set num_threads=1")]);
    let measured = folder.run_program("ngspice", ["-b", "a.sp"]).stdout;
    let reports = ["fall", "rise"].map(|edge| {
        let options = format!("--lib {} --edge {edge} --input-slew {slew}ps --no-noise", library.display());
        folder.run(&format!("wires a.spef --netlist a.v {options} --report a.json")).succeeded();
        folder.json("a.json")
    });
    let error = |(net, sink): (usize, String)| {
        let [early, middle, late] = [20, 50, 80].map(|percent| {
            let line = measured.lines().find(|line| line.starts_with(&format!("{sink}_{percent} "))).unwrap();
            line.split_whitespace().nth(2).unwrap().parse::<f64>().unwrap()
        });
        let nets = reports[usize::from(input_rises != CELLS[net / LINES.len()].2)]["nets"].as_array().unwrap();
        let ours =
            nets.iter().flat_map(|net| net["sinks"].as_array().unwrap()).find(|each| each["pin"] == sink).unwrap();
        [("delay_s", middle - 0.5e-12 * ramp), ("slew_s", (late - early).abs())]
            .map(|(key, expected)| (ours[key].as_f64().unwrap() / expected - 1.0).abs())
    };
    sinks().map(error).collect()
}

#[test]
fn gates_on_resistive_lines_have_the_delays_and_slews_of_ngspice() {
    let errors =
        [(20.0, false), (20.0, true), (200.0, false), (200.0, true)].map(|(slew, rises)| errors(slew, rises)).concat();
    for (index, (figure, limits)) in [("delay", [0.02, 0.16]), ("slew", [0.043, 0.19])].into_iter().enumerate() {
        let all = || errors.iter().map(|pair| pair[index]);
        let (mean, worst) = (all().sum::<f64>() / errors.len() as f64, all().fold(0.0, f64::max));
        println!("{figure} at {} sinks: mean error {:.1} %, worst {:.1} %", errors.len(), 100.0 * mean, 100.0 * worst);
        assert!(mean < limits[0] && worst < limits[1], "{figure}");
    }
}
