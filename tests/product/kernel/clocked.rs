//! The short cuts for clocked designs change no result: clock pins that sleep, the fast path for an SDF's delays,
//! checks and pin energy by the clock net, and observers on a thread of their own.

use std::fmt::Write;

use crate::support::Folder;
use crate::waves::{Run, Waves};

const LIBRARY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/chip/cells.lib");
const REGISTERS: usize = 10;
const GATES: usize = 16;

/// The names of a buffer, a NAND, an XOR and a flip-flop, and of their clock pin and two outputs.
type Cells = [&'static str; 7];
const OF_LIBERTY: Cells = ["BUF_X1", "NAND2_X1", "XOR2_X1", "DFF_X1", "CK", "Y", "Y"];
const OF_TRANSISTORS: Cells = [
    "sky130_fd_sc_hd__buf_2",
    "sky130_fd_sc_hd__nand2_1",
    "sky130_fd_sc_hd__nand2_1",
    "sky130_fd_sc_hd__dfxtp_1",
    "CLK",
    "X",
    "Y",
];

/// Registers and gates behind two clock buffers, and an SDF of few distinct delays, so that many events tie.
fn design(random: &mut fastrand::Rng, [buffer, nand, xor, register, clock, buffered, output]: Cells) -> Folder {
    let mut netlist = "module top(ck, n0, n1, n2); input ck, n0, n1, n2;\n".to_owned();
    let (mut cells, mut wires) = (String::new(), String::new());
    let mut add = |random: &mut fastrand::Rng, name: &str, cell: &str, inputs: &[(&str, String)], pin: &str| {
        let pins: String = inputs.iter().map(|(pin, net)| format!(".{pin}({net}), ")).collect();
        writeln!(netlist, "wire {name}; {cell} u{name}({pins}.{pin}({name}));").unwrap();
        let mut delays =
            |least: u32| format!("({}) ({})", 5 * random.u32(least..least + 3), 5 * random.u32(least..least + 3));
        let paths = inputs
            .iter()
            .filter(|(pin, _)| *pin != "D")
            .map(|(from, _)| format!("(IOPATH {from} {pin} {})", delays(4)));
        let paths: String = paths.collect();
        writeln!(cells, "(CELL (CELLTYPE \"{cell}\") (INSTANCE u{name}) (DELAY (ABSOLUTE {paths})))").unwrap();
        inputs.iter().for_each(|(pin, _)| writeln!(wires, "(PORT u{name}.{pin} {})", delays(0)).unwrap());
    };
    for leaf in ["c0", "c1"] {
        add(random, leaf, buffer, &[("A", "ck".to_owned())], buffered);
    }
    for net in 3..3 + REGISTERS + GATES {
        let any = |random: &mut fastrand::Rng, end| format!("n{}", random.usize(..end));
        if net < 3 + REGISTERS {
            let inputs =
                [("D", any(random, if net < 6 { 3 } else { 3 + REGISTERS + GATES })), (clock, format!("c{}", net % 2))];
            add(random, &format!("n{net}"), register, &inputs, "Q");
        } else {
            let (cell, inputs) =
                ([nand, nand, xor][random.usize(..3)], [("A", any(random, net)), ("B", any(random, net))]);
            add(random, &format!("n{net}"), cell, &inputs, output);
        }
    }
    let (declarations, instances): (Vec<_>, Vec<_>) = netlist.lines().filter_map(|line| line.split_once("; ")).unzip();
    let netlist = format!(
        "{}; {}\n{};\n{}\nendmodule",
        declarations[0],
        instances[0],
        declarations[1..].join("; "),
        instances[1..].join("\n")
    );
    let top = format!("(CELL (CELLTYPE \"top\") (INSTANCE) (DELAY (ABSOLUTE {wires})))");
    let sdf = format!("(DELAYFILE (SDFVERSION \"3.0\") (DESIGN \"top\") (TIMESCALE 1ps) {top} {cells})");
    Folder::with(&[("top.v", &netlist), ("top.sdf", &sdf)])
}

/// Data that often changes as the clock's edge arrives, and a clock with a few short pulses and X.
fn stimulus(random: &mut fastrand::Rng, half_period: u32, edges: u32) -> String {
    let mut changes = |net: &str, time_of: &mut dyn FnMut(&mut fastrand::Rng, u32) -> Option<u32>| {
        let times: Vec<_> = (1..edges).filter_map(|edge| time_of(random, edge)).collect();
        let value = |at: usize| if at % 37 == 36 { "x" } else { ["1", "0"][at % 2] };
        let list: String = times.iter().enumerate().map(|(at, time)| format!(", {time}ps: {}", value(at))).collect();
        format!("  {net}: {{0: 0{list}}}\n")
    };
    let clock =
        changes("ck", &mut |_, edge| Some(edge * half_period + if edge % 23 == 0 { half_period - 30 } else { 0 }));
    let mut near_edges = |random: &mut fastrand::Rng, edge| {
        (random.u8(..5) == 0).then(|| edge * half_period - 30 + 5 * random.u32(..24))
    };
    format!("inputs:\n{clock}{}", ["n0", "n1", "n2"].map(|net| changes(net, &mut near_edges)).concat())
}

/// Without energy, gates take their fast paths. With hazard checks, no pin sleeps.
fn assert_short_cuts_change_nothing(folder: &Folder, what: &str) -> Run {
    let [fast, asleep, awake] =
        ["--energy-model off", "", "--check runt"].map(|options| folder.simulate(&format!("run.yaml {options}")));
    let outcome = |run: &Run| {
        let of_checks = run.violations().into_iter().filter(|it| !it.starts_with("runt"));
        (run.waves.bits.clone(), run.report["end_s"].clone(), Vec::from_iter(of_checks))
    };
    assert!(outcome(&fast) == outcome(&awake) && outcome(&asleep) == outcome(&awake), "{what}");
    assert_eq!(asleep.report["energy"], awake.report["energy"], "{what}");
    awake
}

#[test]
fn sleeping_pins_and_fixed_paths_give_the_events_of_the_plain_run() {
    let (mut transitions, mut violations) = (0, 0);
    for (seed, delay) in (0..).zip(["inertial", "inertial", "hybrid", "inertial", "pure", "exp"].repeat(3)) {
        let random = &mut fastrand::Rng::with_seed(seed);
        let (folder, inputs) = (design(random, OF_LIBERTY), stimulus(random, 400, 120));
        let storage = ["", "initial_storage: random"][seed as usize % 2];
        folder.write(
            "run.yaml",
            format!("version: 1\nnetlist: top.v\nlib: '{LIBRARY}'\nsdf: top.sdf\ndelay: {delay}\n{storage}\n{inputs}"),
        );
        let run = assert_short_cuts_change_nothing(&folder, &format!("seed {seed}, {delay}"));
        transitions += run.report["transitions"].as_u64().unwrap();
        violations += run.violations().len();
    }
    assert!(transitions > 8000 && violations > 50, "{transitions} {violations}");
}

#[test]
fn latches_from_transistors_wake_with_the_edge_that_they_missed() {
    for seed in 0..4 {
        let random = &mut fastrand::Rng::with_seed(seed);
        let (folder, inputs) = (design(random, OF_TRANSISTORS), stimulus(random, 3000, 120));
        folder.write(
            "run.yaml",
            format!("version: 1\nnetlist: top.v\nmodels: sky130_hd\ninitial_storage: low\n{inputs}"),
        );
        let run = assert_short_cuts_change_nothing(&folder, &format!("seed {seed}"));
        assert!(run.report["transitions"].as_u64().unwrap() > 400);
    }
}

#[test]
fn no_output_depends_on_the_number_of_jobs() {
    let folder = design(&mut fastrand::Rng::with_seed(1), OF_LIBERTY);
    let inputs =
        "clocks: {ck: {period: 500ps}}\nrandom: [{nets: [n0, n1, n2], gap: 300ps, deviation: 200ps, count: 3000}]";
    let coupling = "coupling: [{between: [n4, n5], capacitance: 3fF}]\ninitial_storage: low\nuntil: 1500ns";
    folder.write("run.yaml", format!("version: 1\nnetlist: top.v\nlib: '{LIBRARY}'\n{inputs}\n{coupling}"));
    let outputs = [1, 2].map(|jobs| {
        let options = format!("--jobs {jobs} --vcd w.vcd --report r.json --saif a.saif --energy-log e.csv");
        folder.run(&format!("sim run.yaml {options}")).succeeded();
        ["w.vcd", "r.json", "a.saif", "e.csv"].map(|name| folder.read(name))
    });
    assert!(outputs[0] == outputs[1] && folder.json("r.json")["transitions"].as_u64().unwrap() > 20_000);
}

/// Its leakage in nW and its clock pin's energy in fJ depend on its pins. Its limits are 40 and 15 ps.
const REGISTER: &str = r#"library (one) {
  time_unit : "1ps"; capacitive_load_unit (1, ff); leakage_power_unit : "1nW"; voltage_unit : "1V"; nom_voltage : 1;
  cell (FF) {
    ff (IQ, IQN) { clocked_on : "CK"; next_state : "D"; }
    cell_leakage_power : 1;
    leakage_power () { when : "CK & D"; value : 700; }
    leakage_power () { when : "!CK & Q"; value : 50; }
    pin (CK) { direction : input; capacitance : 1;
      internal_power () { when : "D"; rise_power (scalar) { values ("5"); } fall_power (scalar) { values ("3"); } }
      internal_power () { when : "!D"; rise_power (scalar) { values ("2"); } fall_power (scalar) { values ("1"); } } }
    pin (D) { direction : input; capacitance : 1;
      timing () { related_pin : "CK"; timing_type : setup_rising;
        rise_constraint (scalar) { values ("40"); } fall_constraint (scalar) { values ("40"); } }
      timing () { related_pin : "CK"; timing_type : hold_rising;
        rise_constraint (scalar) { values ("15"); } fall_constraint (scalar) { values ("15"); } } }
    pin (Q) { direction : output; function : "IQ";
      timing () { related_pin : "CK"; timing_type : rising_edge;
        cell_rise (scalar) { values ("70.3"); } cell_fall (scalar) { values ("70.3"); } } }
  }
}"#;

#[test]
fn checks_and_energy_by_the_clock_net_equal_those_counted_edge_by_edge() {
    let registers: String =
        (0..4).map(|n| format!("input d{n}; wire q{n}; FF u{n}(.CK(ck), .D(d{n}), .Q(q{n}));\n")).collect();
    let inputs = "clocks: {ck: {period: 600ps}}\nrandom: [{nets: 'd*', gap: 1400ps, deviation: 300ps, count: 100, per_net: true}]\nuntil: 150ns";
    let folder = Folder::with(&[
        ("one.lib", REGISTER),
        ("top.v", &format!("module top(ck, d0, d1, d2, d3); input ck;\n{registers}endmodule")),
        (
            "run.yaml",
            &format!("version: 1\nnetlist: top.v\nlib: one.lib\ndelay: inertial\ninitial_storage: low\n{inputs}"),
        ),
    ]);
    let run = folder.simulate("run.yaml");
    let waves: &Waves = &run.waves;
    let (mut internal, mut leakage, mut violations) = (0.0, 0.0, 0);
    for [d, q] in (0..4).map(|n| [format!("d{n}"), format!("q{n}")]) {
        for &(time, level) in &waves.of("ck")[1..] {
            internal += [[1.0, 2.0], [3.0, 5.0]][usize::from(waves.before(&d, time) == '1')][usize::from(level == '1')];
            let changes = waves.times(&d);
            violations += usize::from(level == '1' && changes.iter().any(|&at| at <= time && time - at < 40.0));
            violations += changes.iter().filter(|&&at| level == '1' && at > time && at - time < 15.0).count();
        }
        let mut times = [waves.times("ck"), waves.times(&d), waves.times(&q), vec![0.0, 150e3]].concat();
        times.sort_by(f64::total_cmp);
        for span in times.windows(2).filter(|span| span[1] > span[0]) {
            let power = match ["ck", &d, &q].map(|net| waves.before(net, span[1])) {
                ['1', '1', _] => 700.0,
                ['0', _, '1'] => 50.0,
                _ => 1.0,
            };
            leakage += 1e-6 * power * (span[1] - span[0]);
        }
    }
    assert!(violations > 5 && run.violations().len() == violations, "{violations}: {:?}", run.violations());
    for (part, expected) in [("internal", internal), ("leakage", leakage)] {
        assert!((run.energy(part) / expected - 1.0).abs() < 1e-9, "{part}: {} {expected}", run.energy(part));
    }
}
