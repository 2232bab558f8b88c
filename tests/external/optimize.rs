//! `timing`, `size` and `place`, judged by OpenSTA (`sta`) and Yosys.

use std::io::Read;

use crate::shared;
use crate::support::Folder;

const SKY130: &str = "data/sky130/sky130hd_tt.lib.gz";
const GCD: &str = "data/designs/gcd_sky130hd/gcd_sky130hd";

/// A design in a folder, as `a.v`, `a.lib` and perhaps `a.spef`.
struct Design {
    folder: Folder,
    top: &'static str,
    /// Empty if it has none.
    clock: &'static str,
    /// The library's, in seconds.
    time_unit: f64,
}

impl Design {
    fn new(top: &'static str, clock: &'static str, files: &[&str]) -> Self {
        let folder = Folder::with(&[]);
        for (name, source) in ["a.lib", "a.v", "a.spef"].into_iter().zip(files) {
            let mut bytes = std::fs::read(shared(source)).unwrap();
            if source.ends_with(".gz") {
                let zipped = std::mem::take(&mut bytes);
                flate2::read::MultiGzDecoder::new(&zipped[..]).read_to_end(&mut bytes).unwrap();
            }
            folder.write(name, bytes);
        }
        Self { folder, top, clock, time_unit: if files[0] == SKY130 { 1e-9 } else { 1e-12 } }
    }

    fn case(name: &'static str) -> Self {
        let [netlist, wires] = ["netlist.v", "wires.spef"].map(|file| format!("reference/cases/{name}/{file}"));
        Self::new(name, "", &[SKY130, &netlist, &wires])
    }

    fn gcd() -> Self {
        Self::new("gcd", "clk", &[SKY130, &format!("{GCD}.v"), &format!("{GCD}.spef.gz")])
    }

    fn report(&self, command: &str) -> serde_json::Value {
        self.folder.run(&format!("{command} a.v --lib a.lib --report r.json")).succeeded();
        self.folder.json("r.json")
    }

    /// OpenSTA's worst slack in seconds, after the commands of `setup`, among the paths that `filter` picks.
    fn slack(&self, netlist: &str, setup: &str, filter: &str) -> f64 {
        let script = format!(
            "read_liberty a.lib\nread_verilog {netlist}\nlink_design {}\n{setup}\nreport_checks -digits 5 {filter}\nexit\n",
            self.top
        );
        self.folder.write("run.tcl", script);
        let output = self.folder.run_program("sta", ["-no_splash", "run.tcl"]);
        let text = output.stdout + &output.stderr;
        let complains =
            |line: &str| line.starts_with("Error") || (line.starts_with("Warning") && line.contains(".spef"));
        assert!(!text.lines().any(complains), "{text}");
        let slacks = text
            .lines()
            .filter(|line| line.contains("slack"))
            .map(|line| line.split_whitespace().next().unwrap().parse::<f64>().unwrap());
        slacks.reduce(f64::min).unwrap_or_else(|| panic!("{text}")) * self.time_unit
    }

    /// With all ports and registers on one ideal clock.
    fn worst_path(&self, netlist: &str, wires: &str, filter: &str) -> f64 {
        let ports = "set_input_delay 0 -clock c [all_inputs]\nset_output_delay 0 -clock c [all_outputs]";
        self.time_unit
            - self.slack(netlist, &format!("{wires}\ncreate_clock -name c -period 1 {}\n{ports}", self.clock), filter)
    }
}

#[track_caller]
fn assert_within(got: f64, expected: f64, part: f64) {
    println!("{got:.5e} against {expected:.5e}: {:+.2} %", 100.0 * (got / expected - 1.0));
    assert!((got / expected - 1.0).abs() < part, "{got} against {expected}");
}

#[test]
fn worst_paths_agree_with_opensta() {
    let tau = [("c17", "", ""), ("s1196", "blif_clk_net", ".gz"), ("c6288", "", ".gz")].map(|(top, clock, zipped)| {
        let stem = format!("data/designs/tau_{top}/{top}");
        Design::new(
            top,
            clock,
            &[&format!("{stem}_Late.lib.gz"), &format!("{stem}.v"), &format!("{stem}.spef{zipped}")],
        )
    });
    for (design, limit) in tau.into_iter().chain([Design::gcd()]).zip([0.002, 0.00137, 0.00087, 0.0065]) {
        let ours = design.report("timing --spef a.spef")["worst_path_s"].as_f64().unwrap();
        assert_within(ours, design.worst_path("a.v", "read_spef a.spef", ""), limit);
    }
}

#[test]
fn opensta_finds_the_same_slacks_from_the_sdc_and_from_our_sdf() {
    let design = Design::gcd();
    design.folder.write(
        "a.sdc",
        "create_clock -name c -period 3 [get_ports clk]\nset_propagated_clock [all_clocks]\nset_clock_uncertainty 0.1 c
         set_input_delay -clock c [expr 3 * .4] [get_ports {req_val reset resp_rdy req_msg[*]}]
         set_output_delay -clock c 1.5 [all_outputs]\nset_load 0.02 [all_outputs]
         set_driving_cell -lib_cell sky130_fd_sc_hd__buf_2 [all_inputs]\n",
    );
    let timing = design.report("timing --spef a.spef --sdc a.sdc --sdf-out a.sdf");
    for (mode, filter) in [("late", "-path_delay max"), ("early", "-path_delay min")] {
        for delays in ["read_spef a.spef", "read_spef a.spef\nread_sdf a.sdf"] {
            let expected = design.slack("a.v", &format!("{delays}\nread_sdc a.sdc"), filter);
            assert_within(timing[mode]["worst_slack_s"].as_f64().unwrap(), expected, 0.03);
        }
    }
}

#[test]
fn sizing_makes_arithmetic_a_fifth_faster_and_keeps_its_function() {
    for design in ["mult4", "adder8"].map(Design::case) {
        design.report("size --spef a.spef --out b.v");
        let [before, after] = ["a.v", "b.v"].map(|netlist| design.worst_path(netlist, "read_spef a.spef", ""));
        assert!(after < 0.8 * before, "{}: {before} to {after}", design.top);
        let script = format!(
            "read_liberty -ignore_miss_func a.lib; read_verilog a.v; rename {0} old; read_verilog b.v; \
             miter -equiv -flatten -make_assert old {0} both; hierarchy -top both; sat -verify -prove-asserts both",
            design.top
        );
        design.folder.run_program("yosys", ["-q", "-p", &script]).succeeded();
    }
}

#[test]
fn simulation_confirms_the_sized_muller_ring() {
    let design = Design::case("muller_ring");
    design.folder.write("a.vcd", std::fs::read(shared("reference/cases/muller_ring/stimulus.vcd")).unwrap());
    let states = &design.report("size --spef a.spef --stimulus a.vcd --cycle s0 --out b.v")["simulations"];
    let cycle = |state: usize, side: &str| states[state][side]["cycle_time_s"].as_f64().unwrap();
    assert!(cycle(1, "simulated") < 0.9 * cycle(0, "simulated"), "{states}");
    assert_within(cycle(1, "predicted"), cycle(1, "simulated"), 0.021);
}

/// The wires' part of a delay is what goes when they have next to no resistance and capacitance.
fn check_timing_driven_placement(design: &Design, filter: &str, least_gain: f64) {
    let place = |options: &str| {
        let results = &design.report(&format!("place {options} --out b.spef"))["results"];
        let length = results.as_array().unwrap().last().unwrap()["wire_length_m"].as_f64().unwrap();
        (design.worst_path("a.v", "read_spef b.spef", filter), length)
    };
    let (plain, plain_length) = place("--method wirelength");
    let spef = design.folder.read("b.spef");
    design.folder.write(
        "bare.spef",
        spef.replace("*C_UNIT 1 FF", "*C_UNIT 0.0001 FF").replace("*R_UNIT 1 OHM", "*R_UNIT 0.0001 OHM"),
    );
    let bare = design.worst_path("a.v", "read_spef bare.spef", filter);
    let (timed, length) = place("");
    println!("{}: {bare} without wires, {plain} for {plain_length} m, {timed} for {length} m", design.top);
    assert!(length <= 1.04 * plain_length && timed - bare <= (1.0 - least_gain) * (plain - bare));
}

#[test]
fn timing_driven_placement_speeds_up_gcd() {
    check_timing_driven_placement(
        &Design::gcd(),
        "-from [all_registers -clock_pins] -to [all_registers -data_pins]",
        0.33,
    );
}

#[test]
fn timing_driven_placement_speeds_up_a_multiplier() {
    let design = Design::new("c6288", "", &[SKY130, "data/iscas/c6288.v"]);
    let script = "read_verilog a.v; synth -top c6288; abc -liberty a.lib; opt_clean -purge; write_verilog -noattr a.v";
    design.folder.run_program("yosys", ["-q", "-p", script]).succeeded();
    check_timing_driven_placement(&design, "", 0.12);
}
