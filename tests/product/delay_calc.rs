//! `timing`, `wires` and the simulator give one answer for a lone edge on resistive wires.

use std::fmt::Write;

use serde_json::Value;

use crate::support::Folder;
use crate::waves::Waves;

/// In ps and fF. The delay is 8 + slew / 5 + 2 load, and the output's slew 9.5 + slew / 20 + 3 load.
pub const LIBRARY: &str = r#"library (linear) { time_unit : "1ps"; capacitive_load_unit (1, ff); nom_voltage : 1;
slew_lower_threshold_pct_rise : 20; slew_upper_threshold_pct_rise : 80;
slew_lower_threshold_pct_fall : 20; slew_upper_threshold_pct_fall : 80;
lu_table_template (t) { variable_1 : input_net_transition; variable_2 : total_output_net_capacitance;
  index_1 ("10, 210"); index_2 ("1, 101"); }
cell (INV) { area : 1; pin (A) { direction : input; capacitance : 2; }
  pin (Y) { direction : output; function : "!A"; timing () { related_pin : A; timing_sense : negative_unate;
    cell_rise (t) { values ("12, 212", "52, 252"); } cell_fall (t) { values ("12, 212", "52, 252"); }
    rise_transition (t) { values ("13, 313", "23, 323"); } fall_transition (t) { values ("13, 313", "23, 323"); } } } } }"#;

pub const SPEF_HEADER: &str =
    "*SPEF \"IEEE 1481-1998\"\n*DIVIDER /\n*DELIMITER :\n*T_UNIT 1 PS\n*C_UNIT 1 FF\n*R_UNIT 1 KOHM\n*L_UNIT 1 UH\n";

/// Inverters `u0`, `u1`, ... from `a` to `y`, with the nets `n1`, `n2`, ... between them.
pub fn chain(gates: usize, wires: &str) -> Folder {
    let net = |index| match index {
        0 => "a".to_owned(),
        _ if index == gates => "y".to_owned(),
        _ => format!("n{index}"),
    };
    let mut netlist = "module top(input a, output y);\n".to_owned();
    (0..gates).for_each(|gate| writeln!(netlist, "INV u{gate}(.A({}), .Y({}));", net(gate), net(gate + 1)).unwrap());
    let run = "version: 1\nnetlist: a.v\nlib: a.lib\nspef: a.spef\ninputs: {a: {0: 0, 1ns: 1}}\nuntil: 50ns";
    Folder::with(&[
        ("a.v", &(netlist + "endmodule")),
        ("a.lib", LIBRARY),
        ("a.spef", &format!("{SPEF_HEADER}{wires}")),
        ("a.yaml", run),
    ])
}

/// Two inverters with 3 kΩ and 20, 60 or 120 fF between them.
pub fn two_inverters() -> Folder {
    chain(
        2,
        "*D_NET n1 20:60:120\n*CONN\n*I u0:Y O\n*I u1:A I\n*CAP\n1 u0:Y 5:15:30\n2 n1:1 10:30:60\n3 u1:A 5:15:30
*RES\n1 u0:Y n1:1 1.5\n2 n1:1 u1:A 1.5\n*END\n",
    )
}

/// The wire to gate `index`, with its sink at any node. Its time constants lie between 0.01 ps and 1 ns.
fn random_tree(random: &mut fastrand::Rng, index: usize) -> String {
    let (nodes, scale) = (random.usize(2..16), 10f64.powf(-3.0 * random.f64()));
    let sink = random.usize(1..nodes);
    let name = |node| match node {
        0 => format!("u{}:Y", index - 1),
        _ if node == sink => format!("u{index}:A"),
        _ => format!("n{index}:{node}"),
    };
    let mut text = format!("*D_NET n{index} 0\n*CONN\n*I {} O\n*I {} I\n*CAP\n", name(0), name(sink));
    (0..nodes).for_each(|node| writeln!(text, "{} {} {}", node + 1, name(node), 10.0 * random.f64()).unwrap());
    text += "*RES\n";
    for node in 1..nodes {
        let resistance = 3.0 * scale * (0.05 + random.f64());
        writeln!(text, "{node} {} {} {resistance}", name(random.usize(0..node)), name(node)).unwrap();
    }
    text + "*END\n"
}

pub fn report(folder: &Folder, command: &str) -> Value {
    folder.run(&format!("{command} --report r.json")).succeeded();
    folder.json("r.json")
}

pub fn ps(seconds: &Value) -> f64 {
    1e12 * seconds.as_f64().unwrap()
}

/// The delay from `a` to `y` by `timing`.
pub fn timed(folder: &Folder, options: &str) -> f64 {
    ps(&report(folder, &format!("timing a.yaml {options}"))["worst_path_s"])
}

/// The same by `sim`.
fn simulated(folder: &Folder, options: &str) -> f64 {
    folder.run(&format!("sim a.yaml --vcd a.vcd {options}")).succeeded();
    Waves::parse(&folder.read("a.vcd")).times("y").last().unwrap() - 1000.0
}

/// The same by `wires`, one net at a time, each with the slew that the one before delivers.
fn summed(folder: &Folder, gates: usize, mut slew: f64) -> f64 {
    let mut delay = 0.0;
    for net in 1..gates {
        let report = report(folder, &format!("wires a.yaml --no-noise --net n{net} --input-slew {slew}ps"));
        let sink = &report["nets"][0]["sinks"][0];
        (delay, slew) = (delay + ps(&sink["delay_s"]), ps(&sink["slew_s"]));
    }
    delay + 8.0 + slew / 5.0
}

#[test]
fn two_inverters_on_a_resistive_wire_have_the_delay_worked_out_by_hand() {
    let folder = two_inverters();
    // 62 fF give a slew of 198 ps, so a ramp of 330 ps. The Elmore delays are 70.5 ps at 30 fF and 96 ps at 17 fF.
    let ratio: f64 = 2.0 * (30.0 * 70.5 + 17.0 * 96.0) / 62.0 / 330.0;
    let ceff = 62.0 * (1.0 - ratio * (1.0 - (-1.0 / ratio).exp()));
    let net = &report(&folder, "wires a.yaml")["nets"][0];
    assert!((1e15 * net["effective_capacitance_f"].as_f64().unwrap() - ceff).abs() < 1e-6);
    // ngspice delays that ramp by 91.677 ps. The sink's second moment is 8068.5 ps².
    let sink_slew = 198f64.hypot(4f64.ln() * (2.0 * 8068.5 - 96.0 * 96.0f64).sqrt());
    let expected = (18.0 + 2.0 * ceff) + 91.677 + (8.0 + sink_slew / 5.0);
    for delay in [timed(&folder, "--input-slew 50ps"), summed(&folder, 2, 50.0), simulated(&folder, "--delay inertial")]
    {
        assert!((delay - expected).abs() < 0.01, "{delay} against {expected}");
    }
}

#[test]
fn an_sdf_increment_adds_to_the_calculated_wire_delay_in_timing_and_sim() {
    let folder = two_inverters();
    let cell = "(CELL (CELLTYPE \"top\") (INSTANCE) (DELAY (INCREMENT (INTERCONNECT u0/Y u1/A (5)))))";
    folder.write("a.sdf", format!("(DELAYFILE (DIVIDER /) (TIMESCALE 1ps) {cell})"));
    let expected = timed(&folder, "--input-slew 900ps") + 5.0;
    let options = "--input-slew 900ps --sdf a.sdf";
    for delay in [timed(&folder, options), simulated(&folder, &format!("{options} --delay inertial"))] {
        assert!((delay - expected).abs() < 0.01, "{delay} against {expected}");
    }
}

#[test]
fn all_commands_agree_on_chains_with_random_rc_trees() {
    const GATES: usize = 4;
    let mut random = fastrand::Rng::with_seed(14);
    for case in 0..16 {
        let folder = chain(GATES, &String::from_iter((1..GATES).map(|net| random_tree(&mut random, net))));
        let slew = 10f64.powf(3.0 * random.f64());
        let expected = timed(&folder, &format!("--input-slew {slew}ps"));
        let by_wires = summed(&folder, GATES, slew);
        assert!((by_wires / expected - 1.0).abs() < 1e-6, "case {case}: {by_wires} against {expected}");
        for model in ["inertial", "pure", "exp"] {
            let by_sim = simulated(&folder, &format!("--delay {model} --input-slew {slew}ps"));
            assert!((by_sim / expected - 1.0).abs() < 2e-3, "case {case}, {model}: {by_sim} against {expected}");
        }
    }
}
