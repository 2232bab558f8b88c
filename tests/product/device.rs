//! The `device` model: its files, its supply, and that it ends, or says why not.

use involute::{Logic, Setup, Time};

use crate::stress::{BUILT_IN, assert_cells_survive};
use crate::support::{Folder, sample};
use crate::waves::{assert_near, simulate};

/// Two inverters of the cell `CELL`, and a pulse.
const CHAIN: &str = "delay: device\ninputs: {a: {0: 0, 1ns: 1, 5ns: 0}}\nloads: {n: 5fF, y: 5fF}
circuit: {inputs: a, gates: {n: CELL(a), y: CELL(n)}}\n";

fn sky130_chain(models: &str) -> String {
    format!("models: {models}\n{}", CHAIN.replace("CELL", "sky130_fd_sc_hd__inv_1"))
}

/// The stored files of version 2, of which the first is edited, and a run of their cell.
fn stored(old: &str, new: &str) -> Folder {
    let [models, corner] =
        ["models_v2.yaml", "corner_v2.yaml"].map(|it| std::fs::read_to_string(sample("stored").join(it)).unwrap());
    assert!(models.contains(old), "{old}");
    let run = format!("version: 1\n{}", CHAIN.replace("CELL", "INV"));
    Folder::with(&[("models_v2.yaml", &models.replacen(old, new, 1)), ("corner_v2.yaml", &corner), ("run.yaml", &run)])
}

#[test]
fn the_smallest_of_each_built_in_cell_survives_random_edges() {
    BUILT_IN.iter().for_each(|models| assert_cells_survive(models, 1.0, 100, |name| name.ends_with("_1")));
}

#[test]
fn the_strongest_drivers_survive_random_edges() {
    let cells = ["__einvn_8", "__a221o_4", "__ebufn_8", "__buf_16", "__bufbuf_16", "__bufinv_16"];
    assert_cells_survive("sky130_hd_ff", 1.0, 2000, |name| cells.iter().any(|it| name.ends_with(it)));
}

#[test]
fn corners_and_supplies_order_the_delays() {
    let delay = |models: &str, supply: &str| {
        let run = simulate(&sky130_chain(models), &format!("--supply {supply}"));
        run.waves.times("y")[0] - 1000.0
    };
    let corners = ["sky130_hd_ff", "sky130_hd", "sky130_hd_ss"].map(|models| delay(models, "1.8V"));
    let supplies = ["1.98V", "1.8V", "1.08V"].map(|supply| delay("sky130_hd", supply));
    for delays in [corners, supplies] {
        assert!(delays[0] < 0.95 * delays[1] && delays[1] < 0.9 * delays[2], "{delays:?}");
    }
    let folder = Folder::with(&[("run.yaml", &format!("version: 1\n{}", sky130_chain("sky130_hd")))]);
    for supply in ["1.07V", "2V"] {
        folder.run(&format!("sim run.yaml --supply {supply}")).refused(&["from 1.08 V to 1.98 V"]);
    }
}

#[test]
fn a_run_without_an_end_stops_at_rest_but_not_within_a_slow_edge() {
    let quick = simulate(&sky130_chain("sky130_hd"), "");
    assert!(
        quick.stderr.is_empty() && (5000.0..6000.0).contains(&quick.waves.end),
        "{} {}",
        quick.waves.end,
        quick.stderr
    );
    let one_edge = sky130_chain("sky130_hd").replace(", 5ns: 0", "");
    let slow = simulate(&one_edge, "--set loads.y=20pF");
    assert!(slow.stderr.is_empty() && slow.waves.times("y").len() == 1 && slow.waves.times("y")[0] > 5e4);
}

#[test]
fn a_forced_net_holds_against_its_transistors() {
    let mut simulation =
        Setup::from_yaml(&format!("version: 1\n{}", sky130_chain("sky130_hd"))).unwrap().start().unwrap();
    let [n, y] = ["n", "y"].map(|name| simulation.net(name).unwrap());
    let mut levels = Vec::new();
    for (until, force) in [(3.0, Some(Logic::High)), (3.5, None), (4.0, None)] {
        simulation.run_until(Time::from_ns(until)).unwrap();
        levels.push([n, y].map(|net| simulation.value(net) == Logic::High));
        match force {
            Some(level) => simulation.force(n, level).unwrap(),
            None => simulation.release(n).unwrap(),
        }
    }
    assert_eq!(levels, [[false, true], [true, false], [false, true]]);
    assert!(simulation.force(n, Logic::X).is_err());
}

#[test]
fn stored_files_of_version_2_keep_their_meaning() {
    let folder = stored("", "");
    // The times are those of ngspice 39.
    for (models, times) in [("models_v2.yaml", [1215.1, 5221.9]), ("corner_v2.yaml", [1241.7, 5249.8])] {
        assert_near(&folder.simulate(&format!("run.yaml --models {models}")).waves.times("y"), &times, 3.3);
    }
}

#[test]
fn a_file_of_version_1_means_the_same_in_version_2() {
    let old = std::fs::read_to_string(sample("models.yaml")).unwrap();
    let folder = Folder::with(&[("1.yaml", &old), ("2.yaml", &old.replacen("version: 1", "version: 2", 1))]);
    let [netlist, library, stimulus] =
        ["cells.v", "cells.lib", "inputs.vcd"].map(|it| sample(it).display().to_string());
    let [first, second] = [1, 2].map(|version| {
        folder.simulate(&format!(
            "{netlist} --lib {library} --stimulus {stimulus} --delay device --models {version}.yaml"
        ))
    });
    assert!(first.report["transitions"].as_u64() > Some(0) && first.waves.bits == second.waves.bits);
    assert_eq!(first.energy("total"), second.energy("total"));
}

#[test]
fn two_files_may_give_their_devices_the_same_names() {
    let folder = stored("", "");
    let own_cells =
        folder.read("models_v2.yaml").split("---\n").find(|it| it.starts_with("cell:")).unwrap().replace("INV", "SLOW");
    let slow = folder.read("corner_v2.yaml").replace("cells_from: models_v2.yaml\n", "");
    folder.write("slow.yaml", format!("{slow}---\n{own_cells}"));
    folder
        .write("run.yaml", format!("version: 1\n{}", CHAIN.replace("n: CELL", "n: INV").replace("CELL(n)", "SLOW(a)")));
    let waves = folder.simulate("run.yaml --models models_v2.yaml --models slow.yaml").waves;
    assert!(waves.times("y")[0] > waves.times("n")[0] + 2.0, "{:?}", waves.bits);
}

#[test]
fn a_solver_that_fails_names_the_cell_and_the_time() {
    // Without its share of a huge diffusion, the output has a negative capacitance.
    let folder = stored("area=1/", "area=0/");
    let models = folder.read("models_v2.yaml");
    let row = models.lines().find(|line| line.contains("area_charge_fc")).unwrap();
    folder.write("models_v2.yaml", models.replace(row, "  area_charge_fc: 0 60 120 160 200 240"));
    folder.run("sim run.yaml --models models_v2.yaml").refused(&["`device` model failed: at ", "(`INV`)", "run.yaml:"]);
}

#[test]
fn a_cell_that_failed_its_check_is_named() {
    for (old, new, words) in [
        ("  fit:", "  failed: it rings\n  fit:", "it rings"),
        ("unmatched_edges: 0", "unmatched_edges: 30", "30 of its output edges"),
    ] {
        let warnings = stored(old, new).run("sim run.yaml --models models_v2.yaml").succeeded().stderr;
        assert!(warnings.contains("`INV` failed its check") && warnings.contains(words), "{warnings}");
    }
}

#[test]
fn faults_in_the_new_keys_are_refused() {
    for (old, new, words) in [
        (" r=", " rd=", "`rd="),
        (" r=", " r=-", "out of range"),
        (" delay=", " delay=1ps delay=", "given twice"),
        ("reverse_bias: 0 ", "reverse_bias: ", "do not match"),
    ] {
        stored(old, new).run("sim run.yaml --models models_v2.yaml").refused(&["models_v2.yaml:", words]);
    }
    let folder = stored("", "");
    folder.write("corner_v2.yaml", folder.read("corner_v2.yaml").replace("from: models_v2", "from: corner_v2"));
    folder.run("sim run.yaml --models corner_v2.yaml").refused(&["corner_v2.yaml:", "no cells of its own"]);
}
