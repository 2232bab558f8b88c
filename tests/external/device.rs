//! The transistors of all built-in cells, and the `device` model on routed designs and on inputs that once made it fail.

use crate::shared;
use crate::stress::{BUILT_IN, assert_cells_pass, assert_cells_survive};
use crate::support::Folder;
use crate::waves::simulate;

fn path(name: &str) -> String {
    shared(name).display().to_string()
}

#[test]
fn every_built_in_cell_survives_2000_random_edges() {
    BUILT_IN.iter().for_each(|models| assert_cells_survive(models, 1.0, 2000, |_| true));
}

#[test]
fn every_built_in_cell_gives_hybrid_stages() {
    for models in BUILT_IN {
        let is_corner = models.ends_with("_ss") || models.ends_with("_ff");
        // A bus holder's only pin conducts both ways.
        let is_chosen = |name: &str| (!is_corner || name.ends_with("_1")) && name != "sg13g2_sighold";
        assert_cells_pass(models, 1.0, is_chosen, involute_device::hybrid::derive);
    }
}

#[test]
fn cells_survive_at_both_ends_of_the_supply_range() {
    for (models, supply) in BUILT_IN.iter().flat_map(|models| [(models, 0.6), (models, 1.1)]) {
        assert_cells_survive(models, supply, 200, |name| name.ends_with("_1"));
    }
}

#[test]
fn flip_flops_of_other_processes_take_what_ngspice_finds() {
    for (process, transitions, energy) in [("ihp", 0, 19.77e-15), ("asap7", 3, 2.69e-15), ("gf180", 0, 2.099e-12)] {
        let [run, models] = ["", "_cell"].map(|it| path(&format!("faults/models/device-diverges/{process}{it}.yaml")));
        let run = Folder::with(&[]).simulate(&format!("{run} --models {models} --delay device"));
        let total = |key: &str| run.report["energy"][key].as_f64().unwrap();
        let error = (total("total_j") - total("input_nets_j")) / energy - 1.0;
        println!("{process}: energy {:+.1} %", 100.0 * error);
        assert!(run.report["transitions"] == transitions && error.abs() < 0.03, "{process}: {}", run.stdout);
        assert_cells_survive(&models, 1.0, 2000, |_| true);
    }
}

#[test]
fn a_run_of_tokens_ends_with_its_last_token() {
    let run = Folder::with(&[])
        .simulate(&format!("{} --delay device", path("faults/models/device-run-never-rests/run.yaml")));
    assert!(run.stderr.is_empty() && run.waves.end < 4500.0, "{} {}", run.waves.end, run.stderr);
}

fn routed(netlist: &str, spef: &str) -> String {
    let [netlist, spef] = [netlist, spef].map(|it| path(&format!("data/designs/{it}")));
    let library = path("data/sky130/sky130hd_tt.lib.gz");
    format!("netlist: {netlist}\nspef: {spef}\nlib: {library}\nmodels: sky130_hd\ndelay: device\n")
}

#[test]
fn gcd_runs_through_the_stimulus_that_stalled_it() {
    let stimulus = path("faults/models/device-stalls/in.vcd.gz");
    let run = simulate(
        &routed("gcd_sky130hd/gcd_sky130hd.v", "gcd_sky130hd/gcd_sky130hd.spef.gz"),
        &format!("--stimulus {stimulus}"),
    );
    assert!(run.waves.end >= 3e6 && run.energy("total") > 0.0, "{}", run.stdout);
}

/// Random inputs after a reset.
fn assert_runs(cycles: u64, design: &str, reset: &str, inputs: &str) {
    let stimulus = format!(
        "clocks: {{clk: {{period: 20ns}}}}\ninputs: {reset}\nvectors: [{{nets: {inputs}, every: 20ns, from: 5ns, random: {cycles}}}]\nuntil: {}ns",
        20 * cycles
    );
    let folder = Folder::with(&[("run.yaml", &format!("version: 1\n{design}{stimulus}"))]);
    folder.run("sim run.yaml --report out.json").succeeded();
    let report = folder.json("out.json");
    let per_transition = report["energy"]["total_j"].as_f64().unwrap() / report["transitions"].as_f64().unwrap();
    assert!(
        report["end_s"].as_f64() > Some(1.99e-8 * cycles as f64) && report["transitions"].as_u64() > Some(20 * cycles)
    );
    assert!((1e-14..1e-12).contains(&per_transition), "{per_transition}");
}

#[test]
fn gcd_runs_1000_cycles() {
    let design = routed("gcd_sky130hd/gcd_sky130hd.v", "gcd_sky130hd/gcd_sky130hd.spef.gz");
    assert_runs(1000, &design, "{reset: {0: 1, 45ns: 0}}", "[req_val, resp_rdy, req_msg]");
}

#[test]
fn tiny_tapeout_designs_run() {
    for name in ["latch_mem", "kstep"] {
        let design = routed(&format!("tt06_{name}/{name}.v.gz"), &format!("tt06_{name}/{name}.spef.gz"));
        assert_runs(50, &design, "{ena: 1, rst_n: {0: 0, 45ns: 1}}", "[ui_in, uio_in]");
    }
}
