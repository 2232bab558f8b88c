//! `involute validate`, and transistor-level instances among hybrid ones, against ngspice.

use crate::shared;
use crate::support::Folder;

/// What the built-in sky130 models were made from, but for the name of the corner.
const EXTRACTED: &str = "--cells KITS/sky130_layout/cells_rc.spice.gz --transistors KITS/sky130_layout/models.lib";

const RUN: &str = "\
version: 1
models: sky130_hd
circuit:
  inputs: [a, b]
  outputs: [y]
  gates:
    n: sky130_fd_sc_hd__nand2_1(a, b)
    x: sky130_fd_sc_hd__xor2_1(n, a)
    o: sky130_fd_sc_hd__a21oi_1(x, b, n)
    y: sky130_fd_sc_hd__buf_1(x)
wires: {n: {resistance: 100ohm, capacitance: 4fF}, x: {resistance: 200ohm, capacitance: 3fF}}
coupling: [{between: [n, x], capacitance: 0.5fF}]
loads: {y: 5fF, o: 2fF}
random: [{nets: [a, b], gap: 300ps, deviation: 120ps, count: 20, from: 200ps}]
until: 7ns
";

#[test]
fn each_model_is_as_near_to_ngspice_as_its_detail_promises() {
    let folder = Folder::with(&[("run.yaml", RUN)]);
    let spice = format!("{EXTRACTED}:tt").replace("KITS", &shared("kits").display().to_string());
    folder.run(&format!("validate run.yaml --delay device {spice} --out kept --report device.json")).succeeded();
    let deviation = |report: &str| 1e12 * folder.json(report)["total"]["deviation_per_transition_s"].as_f64().unwrap();
    let report = folder.json("device.json");
    let [own, reference] = ["involute_j", "ngspice_j"].map(|key| report["supply_energy"][key].as_f64().unwrap());
    assert!(report["total"]["reference_transitions"].as_u64().unwrap() > 25);
    assert!((own / reference - 1.0).abs() < 0.02, "{own} against {reference}");
    for part in ["internal", "coupling", "glitch"] {
        let [ours, theirs] = ["involute_j", "ngspice_j"].map(|key| report["energy_parts"][part][key].as_f64().unwrap());
        println!("{part}: {ours:e} J against {theirs:e} J");
        assert!(theirs > 0.01 * reference && (ours / theirs - 1.0).abs() < 0.06, "{part}");
    }
    assert!(report["energy_parts"]["instance_error"].as_f64().unwrap() < 0.02);

    let others = ["--set delay_by_instance.x=device --set delay_by_instance.n=device", "", "--delay inertial"];
    let [mixed, hybrid, inertial] = others.map(|options| {
        folder.simulate(&format!("run.yaml {options}"));
        folder.run("compare kept/ngspice.vcd out.vcd --report other.json").succeeded();
        deviation("other.json")
    });
    let device = deviation("device.json");
    println!("ps per transition: device {device}, mixed {mixed}, hybrid {hybrid}, inertial {inertial}");
    assert!(device < 2.0 && device < mixed && mixed < hybrid && hybrid < inertial);
}

/// The deviation per transition in ps, and the error of the energy in percent.
fn validated(folder: &Folder, arguments: &str) -> (f64, f64) {
    let arguments = arguments.replace("KITS", &shared("kits").display().to_string());
    folder.run(&format!("validate {arguments} --delay device --report out.json")).succeeded();
    let report = folder.json("out.json");
    let [own, reference] = ["involute_j", "ngspice_j"].map(|key| report["supply_energy"][key].as_f64().unwrap());
    let figures =
        (1e12 * report["total"]["deviation_per_transition_s"].as_f64().unwrap(), 100.0 * (own / reference - 1.0));
    println!("{arguments}: {figures:.2?}");
    figures
}

#[test]
fn ngspice_runs_at_the_temperature_of_the_models() {
    let [run, models] =
        ["run", "inv_ss"].map(|it| shared(&format!("faults/models/validate-ignores-temperature/{it}.yaml")));
    let spice = "--cells KITS/sky130_layout/cells.spice --transistors KITS/sky130_layout/models.lib:ss";
    let (deviation, _) =
        validated(&Folder::with(&[]), &format!("{} --models {} {spice}", run.display(), models.display()));
    assert!(deviation < 1.0);
}

#[test]
fn other_supplies_and_corners_agree_with_ngspice() {
    let run = RUN
        .replace("gap: 300ps, deviation: 120ps, count: 20", "gap: 6ns, deviation: 1ns, count: 6")
        .replace("7ns", "40ns");
    let folder = Folder::with(&[("run.yaml", &run)]);
    for (models, section, supply, limit) in
        [("sky130_hd", "tt", 1.08, 4.4), ("sky130_hd_ss", "ss", 1.8, 1.35), ("sky130_hd_ff", "ff", 1.98, 0.9)]
    {
        let options = format!("run.yaml --models {models} --supply {supply}V {EXTRACTED}:{section}");
        let (deviation, energy) = validated(&folder, &options);
        assert!(deviation < limit && energy.abs() < 1.0);
    }
}

#[test]
fn gf180mcu_with_a_flip_flop_agrees_from_its_cdl() {
    let (folder, kit) = (Folder::with(&[]), shared("kits/gf180mcu").display().to_string());
    let spice =
        format!("{kit}/cells.cdl --transistors {kit}/design.ngspice --transistors {kit}/sm141064.ngspice:typical");
    let cells = ["inv", "nand2", "nor2", "xor2", "dffq"].map(|it| format!("gf180mcu_fd_sc_mcu7t5v0__{it}_1")).join(",");
    folder.run(&format!("characterize {spice} --cell {cells} --supply 5V --out m.yaml")).succeeded();
    let (deviation, energy) = validated(&folder, &format!("{kit}/pulses.yaml --models m.yaml --cells {spice}"));
    assert!(deviation < 1.75 && energy.abs() < 1.0);
}
