//! `timing`, `budget`, `size` and `place`, on a library whose delays are linear so that they can be worked out by hand.

use serde_json::Value;

use crate::support::Folder;

/// In ps and fF. At strength x a gate has x fF on each input and the area x + 2 sites, and takes 10 + 4 load / x.
/// The flip-flop has 1 fF on each input, takes 50 + load, and needs 20 of setup and 70 of hold.
pub fn library() -> String {
    let table =
        |kind: &str, fixed: f64, slope: f64| format!("{kind} (load) {{ values (\"{fixed}, {}\"); }}", fixed + slope);
    let arc = |attributes: &str, fixed, slope| {
        let delays = ["cell_rise", "cell_fall"].map(|kind| table(kind, fixed, slope)).concat();
        let slews = ["rise_transition", "fall_transition"].map(|kind| table(kind, 10.0, slope)).concat();
        format!("timing () {{ {attributes} {delays} {slews} }}")
    };
    let mut text = "library (linear) { time_unit : \"1ps\"; capacitive_load_unit (1, ff); nom_voltage : 1;
        lu_table_template (load) { variable_1 : total_output_net_capacitance; index_1 (\"0, 1\"); }\n"
        .to_owned();
    for (name, inputs, function) in [("inv", "A", "!A"), ("nand", "A B", "!(A & B)")] {
        for x in [1.0, 2.0, 4.0] {
            let pins: String = inputs
                .split(' ')
                .map(|pin| format!("pin ({pin}) {{ direction : input; capacitance : {x}; }}"))
                .collect();
            let arcs = arc(&format!("related_pin : \"{inputs}\"; timing_sense : negative_unate;"), 10.0, 4.0 / x);
            let area = (x + 2.0) * 0.46 * 2.72;
            text += &format!(
                "cell ({name}_{x}) {{ area : {area}; {pins} pin (Y) {{ direction : output; function : \"{function}\"; {arcs} }} }}\n"
            );
        }
    }
    let check = |kind: &str, limit: u32| {
        let tables =
            ["rise", "fall"].map(|edge| format!("{edge}_constraint (scalar) {{ values (\"{limit}\"); }}")).concat();
        format!("timing () {{ related_pin : CK; timing_type : {kind}_rising; {tables} }}")
    };
    text + &format!(
        "cell (dff) {{ area : 20; ff (S, N) {{ clocked_on : CK; next_state : D; }} pin (CK) {{ direction : input; capacitance : 1; }}
         pin (D) {{ direction : input; capacitance : 1; {} {} }} pin (Q) {{ direction : output; function : S; {} }} }} }}",
        check("setup", 20),
        check("hold", 70),
        arc("related_pin : CK; timing_type : rising_edge;", 50.0, 1.0),
    )
}

const CHAIN: &str = "module chain (input a, output y); // stays
  inv_1 g1 (.A(a), .Y(n)); inv_1 g2 (.A(n), .Y(y));
endmodule";

const PIPE: &str = "module pipe (input clk, input [1:0] d, output y);
  inv_1 c1 (.A(clk), .Y(low)); inv_1 c2 (.A(low), .Y(later));
  dff r1 (.CK(clk), .D(d[0]), .Q(q)); nand_1 g (.A(q), .B(d[1]), .Y(n)); dff r2 (.CK(later), .D(n), .Q(y));
endmodule";

const RING: &str = "module ring (input a, output y);
  nand_1 g1 (.A(a), .B(y), .Y(n1)); inv_4 g2 (.A(n1), .Y(n2)); inv_1 g3 (.A(n2), .Y(y));
endmodule";

/// `a` rises at 1 ns and stays, or else falls and rises every nanosecond.
fn stimulus(changes: usize) -> String {
    let changes: String = (0..=changes).map(|step| format!("#{}\n{}!\n", 1000 * step, step % 2)).collect();
    format!(
        "$timescale 1ps $end $scope module t $end $var wire 1 ! a $end $upscope $end $enddefinitions $end\n{changes}#9000\n"
    )
}

/// The net `n` of the chain as a line of four sections.
fn line(ohms: f64, femtofarads: f64) -> String {
    let nodes = ["g1:Y", "n:1", "n:2", "n:3", "g2:A"];
    let capacitors: String = (1..5).map(|end| format!("{end} {} {}\n", nodes[end], femtofarads / 4.0)).collect();
    let resistors: String =
        (1..5).map(|end| format!("{end} {} {} {}\n", nodes[end - 1], nodes[end], ohms / 4.0)).collect();
    format!(
        "*SPEF \"IEEE 1481-1999\"\n*DESIGN \"chain\"\n*DIVIDER /\n*DELIMITER :\n*BUS_DELIMITER []\n*T_UNIT 1 PS\n*C_UNIT 1 FF\n\
         *R_UNIT 1 OHM\n*L_UNIT 1 HENRY\n*D_NET n {femtofarads}\n*CONN\n*I g1:Y O\n*I g2:A I\n*CAP\n{capacitors}*RES\n{resistors}*END\n"
    )
}

fn folder(netlist: &str) -> Folder {
    Folder::with(&[("a.v", netlist), ("a.lib", &library())])
}

/// Runs a subcommand on `a.v`, and returns its report.
fn report(folder: &Folder, command: &str) -> Value {
    folder.run(&format!("{command} a.v --lib a.lib --report r.json")).succeeded();
    folder.json("r.json")
}

fn ps(seconds: &Value) -> f64 {
    (seconds.as_f64().unwrap() * 1e15).round() / 1e3
}

fn slacks(folder: &Folder, sdc: &str) -> [Option<f64>; 2] {
    folder.write("a.sdc", sdc);
    let timing = report(folder, "timing --sdc a.sdc");
    ["late", "early"].map(|mode| Some(&timing[mode]["worst_slack_s"]).filter(|slack| slack.is_f64()).map(ps))
}

#[test]
fn a_path_takes_its_gates_under_their_pins_wires_and_loads() {
    let folder = folder(CHAIN);
    folder.write("a.spef", line(0.0, 2.0));
    assert_eq!(ps(&report(&folder, "timing --output-load 10fF")["worst_path_s"]), 14.0 + 50.0);
    assert_eq!(ps(&report(&folder, "timing --spef a.spef")["worst_path_s"]), 22.0 + 10.0);
    folder.write("a.spef", line(900.0, 2.0));
    folder.write("a.sdc", "set_load 6 [get_nets n]");
    assert_eq!(ps(&report(&folder, "timing --spef a.spef --sdc a.sdc")["worst_path_s"]), 38.0 + 10.0);
    assert_eq!(folder.run("timing a.v --lib a.lib --period 23ps --strict").status, 1);
    assert_eq!(folder.run("timing a.v --lib a.lib --period 25ps --strict").status, 0);
}

#[test]
fn clocks_and_port_delays_set_the_slacks() {
    let folder = folder(PIPE);
    let clock = "set p 200\ncreate_clock -name c -period $p [get_ports clk]\n";
    let input = "set_input_delay -clock c [expr $p * .75] {d[1]}\n";
    // From r1 to r2 it is 51 + 14, and the clock's two inverters take 28.
    for (more, expected) in [
        (String::new(), [115.0, -5.0]),
        ("set_propagated_clock [all_clocks]".to_owned(), [143.0, -33.0]),
        ("set_clock_uncertainty -setup 15 c".to_owned(), [100.0, -5.0]),
        (input.to_owned(), [16.0, -5.0]),
        (format!("{input}set_drive 3 [get_ports d*]"), [13.0, -5.0]),
        (format!("{input}set_driving_cell -lib_cell inv_2 [all_inputs]"), [14.0, -5.0]),
        (format!("{input}set_false_path -from d[1]"), [115.0, -5.0]),
        (
            "set_output_delay -clock c -clock_fall 10 y; set_units -capacitance pF; set_load 0.005 y".to_owned(),
            [35.0, -5.0],
        ),
        (
            "create_clock -name v -period 200; set_output_delay -clock v 100 y
             set_clock_latency -source -early 5 v; set_clock_latency -source -late 30 v"
                .to_owned(),
            [55.0, -5.0],
        ),
    ] {
        assert_eq!(slacks(&folder, &format!("{clock}{more}")), expected.map(Some), "{more}");
    }
    let two_clocks =
        format!("{clock}create_clock -name slow -period 300 [get_pins c2/Y]\nset_output_delay -clock slow 0 y\n");
    assert_eq!(slacks(&folder, &two_clocks), [Some(15.0), Some(-5.0)]);
    for cut in ["set_clock_groups -asynchronous -group c -group slow", "set_case_analysis 0 d[1]"] {
        assert_eq!(slacks(&folder, &format!("{two_clocks}{cut}")), [Some(250.0), Some(50.0)], "{cut}");
    }
}

#[test]
fn constraints_that_are_not_applied_are_named() {
    let folder = folder(PIPE);
    folder.write(
        "a.sdc",
        "create_clock -period 200 clk\nset_multicycle_path 2 -to y\nset_load 1 nowhere\nset_false_path -through n",
    );
    let warnings = folder.run("timing a.v --lib a.lib --sdc a.sdc").succeeded().stderr;
    for words in ["a.sdc:2: `set_multicycle_path`", "nowhere", "`-through`", "are not timed: d[1], d[0], y"] {
        assert!(warnings.contains(words), "{words}: {warnings}");
    }
}

#[test]
fn a_loop_is_reported_and_keeps_its_delays_in_the_sdf() {
    let folder = folder(RING);
    let timing = report(&folder, "timing --sdf-out a.sdf");
    assert_eq!(ps(&timing["loops"][0]["delay_s"]), 26.0 + 11.0 + 14.0);
    folder.write("a.vcd", stimulus(1));
    let simulated = report(&folder, "sim --sdf a.sdf --delay inertial --stimulus a.vcd --cycle y");
    assert_eq!(ps(&simulated["cycles"][0]["period_s"]), 2.0 * 51.0);
}

#[test]
fn the_simulated_arrival_of_a_chain_is_its_static_bound() {
    let folder = folder(CHAIN);
    folder.write("a.vcd", stimulus(4));
    let figures = &report(&folder, "timing --stimulus a.vcd --output-load 10fF --input-slew 10ps")["simulations"][0];
    assert_eq!(ps(&figures["predicted"]["worst_arrival_s"]), 64.0);
    assert!((ps(&figures["simulated"]["worst_arrival_s"]) - 64.0).abs() < 1.0, "{figures}");
}

#[test]
fn budgets_become_capacitances_that_a_spef_is_held_to() {
    let folder = folder(CHAIN);
    let budgets = report(&folder, "budget --period 104ps");
    for net in budgets["nets"].as_array().unwrap() {
        assert!(
            ps(&net["most_delay_s"]) == 40.0
                && (net["most_capacitance_f"].as_f64().unwrap() / 10e-15 - 1.0).abs() < 0.01
        );
    }
    assert_eq!(budgets["nets"].as_array().unwrap().len(), 2);
    for (capacitance, status) in [(9.5, 0), (10.5, 1)] {
        folder.write("a.spef", line(0.0, capacitance));
        assert_eq!(folder.run("budget a.v --lib a.lib --period 104ps --spef a.spef --strict").status, status);
    }
    folder.run("budget a.v --lib a.lib --period 20ps").refused(&["no slack", "4.000 ps late"]);
}

#[test]
fn early_budgets_add_up_to_the_hold_violation() {
    let folder = folder(PIPE);
    for mode in ["early", "mixed"] {
        let budgets = report(&folder, &format!("budget --period 200ps --mode {mode}"));
        assert_eq!(budgets["nets"].as_array().unwrap().iter().map(|net| ps(&net["least_delay_s"])).sum::<f64>(), 5.0);
    }
}

/// NAND gates, each with its two input nets. Nets 0 and 1 are inputs, and the last is the output with 40 fF on it.
struct Gates(Vec<[usize; 2]>);

impl Gates {
    fn random(random: &mut fastrand::Rng, count: usize) -> Self {
        Self((0..count).map(|gate| [gate + 1, random.usize(0..=gate)]).collect())
    }

    fn verilog(&self) -> String {
        let gate =
            |(gate, [a, b]): (usize, &[usize; 2])| format!("nand_1 g{gate} (.A(n{a}), .B(n{b}), .Y(n{}));\n", gate + 2);
        let gates: String = self.0.iter().enumerate().map(gate).collect();
        format!("module m (input n0, input n1, output n{});\n{gates}endmodule", self.0.len() + 1)
    }

    /// The delay and the sum of the strengths, for every choice of sizes. The inputs have 8 kΩ behind them.
    fn all_sizings(&self) -> Vec<(f64, f64)> {
        let count = self.0.len();
        let sizing = |code: usize| {
            let x: Vec<_> = (0..count).map(|gate| [1.0, 2.0, 4.0][code / 3usize.pow(gate as u32) % 3]).collect();
            let pins = |net| (0..count).filter(|&gate| self.0[gate].contains(&net)).map(|gate| x[gate]).sum::<f64>();
            let mut arrivals = vec![8.0 * pins(0), 8.0 * pins(1)];
            for (gate, &[a, b]) in self.0.iter().enumerate() {
                let load = if gate + 1 == count { 40.0 } else { pins(gate + 2) };
                arrivals.push(arrivals[a].max(arrivals[b]) + 10.0 + 4.0 * load / x[gate]);
            }
            (arrivals[count + 1], x.iter().sum())
        };
        (0..3usize.pow(count as u32)).map(sizing).collect()
    }
}

#[test]
fn sizes_of_small_circuits_are_as_good_as_enumeration_finds() {
    let mut random = fastrand::Rng::with_seed(9);
    for _ in 0..12 {
        let gates = Gates::random(&mut random, 6);
        let (folder, all) = (folder(&gates.verilog()), gates.all_sizings());
        folder.write("a.sdc", "set_drive 8 [all_inputs]; set_load 40 [all_outputs]");
        let fastest = all.iter().map(|sizing| sizing.0).fold(f64::MAX, f64::min);
        let sized = report(&folder, "size --sdc a.sdc --out b.v");
        assert_eq!(ps(&sized["results"]["written"]["delay_s"]), fastest, "{:?}", gates.0);
        assert!((0.7 * fastest..=fastest).contains(&ps(&sized["lower_bound_s"])), "{sized}");

        let limit = 1.1 * fastest;
        let least =
            all.iter().filter(|sizing| sizing.0 <= limit).map(|sizing| sizing.1 + 12.0).fold(f64::MAX, f64::min);
        let sized =
            report(&folder, &format!("size --sdc a.sdc --minimize area --max-delay {limit}ps --strict --out b.v"));
        assert!(
            (sized["results"]["written"]["area"].as_f64().unwrap() / (0.46 * 2.72) - least).abs() < 1e-6,
            "{:?}",
            gates.0
        );
    }
}

#[test]
fn sizing_changes_only_cell_names_and_obeys_its_exclusions() {
    let folder = folder(CHAIN);
    for (options, first, second) in
        [("", "inv_4", "inv_4"), ("--keep g1", "inv_1", "inv_4"), ("--dont-use *_4", "inv_2", "inv_2")]
    {
        report(&folder, &format!("size --output-load 30fF --out b.v {options}"));
        let expected = CHAIN.replace("inv_1 g1", &format!("{first} g1")).replace("inv_1 g2", &format!("{second} g2"));
        assert_eq!(folder.read("b.v"), expected);
    }
    assert_eq!(folder.run("size a.v --lib a.lib --minimize area --max-delay 1ps --strict --out b.v").status, 1);
    folder.write("a.lib", library().replace("cell (inv_4) {", "cell (inv_4) { dont_use : true;"));
    report(&folder, "size --output-load 30fF --out b.v");
    assert_eq!(folder.read("b.v"), CHAIN.replace("inv_1", "inv_2"));
}

#[test]
fn two_instances_of_a_module_may_get_different_sizes() {
    let folder = folder(
        "module leaf (input i, output o); inv_2 \\g[0] (.A(i), .Y(\\wire )); nand_1 h (.A(\\wire ), .B(1'b1), .Y(o)); endmodule
         module top (input [1:0] a, output [2:0] y); assign y[2] = y[1];
           leaf u (a[0], m), v (m, y[1]), w (a[1], y[0]); endmodule",
    );
    let sized = report(&folder, "size --output-load 30fF --out b.v");
    let placed = report(&folder, "place --out a.spef");
    assert_eq!(ps(&report(&folder, "timing --spef a.spef")["worst_path_s"]), ps(&placed["results"][2]["worst_path_s"]));
    folder.write("a.v", folder.read("b.v"));
    assert!(!folder.read("b.v").contains("module leaf"));
    assert_eq!(
        ps(&report(&folder, "timing --output-load 30fF")["worst_path_s"]),
        ps(&sized["results"]["written"]["delay_s"])
    );
}

#[test]
fn a_resistive_line_is_widened_most_at_its_driver() {
    let folder = folder(CHAIN);
    folder.write("a.spef", line(8000.0, 40.0));
    let results = &report(&folder, "size --spef a.spef --spef-out b.spef --out b.v")["results"];
    assert!(ps(&results["written"]["delay_s"]) < 0.9 * ps(&results["lagrangian"]["delay_s"]), "{results}");
    let spef = folder.read("b.spef");
    let ohms = |pin: &str| {
        let resistor = spef
            .split("*D_NET n ")
            .nth(1)
            .unwrap()
            .split("*RES")
            .nth(1)
            .unwrap()
            .lines()
            .find(|line| line.contains(pin));
        resistor.unwrap().rsplit(' ').next().unwrap().parse::<f64>().unwrap()
    };
    assert!(ohms("g1:Y") < ohms("g2:A"), "{spef}");
    folder.write("a.v", folder.read("b.v"));
    assert_eq!(ps(&report(&folder, "timing --spef b.spef")["worst_path_s"]), ps(&results["written"]["delay_s"]));
}

#[test]
fn simulation_confirms_less_energy_and_a_shorter_cycle() {
    let folder = folder(RING);
    folder.write("a.vcd", stimulus(1));
    let states = &report(&folder, "size --stimulus a.vcd --cycle y --curves a.svg --out b.v")["simulations"];
    assert_eq!([0, 1].map(|state| ps(&states[state]["predicted"]["cycle_time_s"])), [102.0, 84.0]);
    assert!(ps(&states[1]["simulated"]["cycle_time_s"]) < ps(&states[0]["simulated"]["cycle_time_s"]), "{states}");
    assert!(folder.read("a.svg").contains("energy of one pass (fJ)"));

    folder.write("a.v", CHAIN.replace("inv_1", "inv_4"));
    folder.write("a.vcd", stimulus(4));
    let states = &report(&folder, "size --stimulus a.vcd --minimize energy --max-delay 1ns --out b.v")["simulations"];
    // Four changes of two nets at 1 V, with 4 fF on each and then 1 fF.
    for (state, expected) in [(0, 16e-15), (1, 4e-15)] {
        for side in ["predicted", "simulated"] {
            assert!((states[state][side]["energy_j"].as_f64().unwrap() / expected - 1.0).abs() < 0.05, "{states}");
        }
    }
}

#[test]
fn every_method_places_legally_and_its_spef_has_the_timing_that_it_reports() {
    let gates = Gates::random(&mut fastrand::Rng::with_seed(10), 16);
    let folder = folder(&gates.verilog().replacen("nand_1", "nand_4", 5));
    for method in ["wirelength --utilisation 0.9", "vpr", "path", "aplace", "prime"] {
        let placed = report(&folder, &format!("place --method {method} --out a.spef --def a.def"));
        let (def, mut taken) = (folder.read("a.def"), std::collections::BTreeSet::new());
        let [width, height] = ["width_m", "height_m"].map(|side| (placed[side].as_f64().unwrap() * 1e9).round() as u32);
        for words in
            def.lines().filter(|line| line.contains(" nand_")).map(|line| line.split_whitespace().collect::<Vec<_>>())
        {
            let [strength, x, y] = [&words[2][5..], words[6], words[7]].map(|number| number.parse::<u32>().unwrap());
            assert!(x % 460 == 0 && y % 2720 == 0 && x + (strength + 2) * 460 <= width && y < height, "{words:?}");
            taken.extend((0..strength + 2).map(|site| (x / 460 + site, y)));
        }
        assert_eq!(taken.len(), 5 * 6 + 11 * 3, "{def}");
        let (plain, last) = (&placed["results"][1], placed["results"].as_array().unwrap().last().unwrap());
        assert!(last["wire_length_m"].as_f64().unwrap() <= 1.04 * plain["wire_length_m"].as_f64().unwrap());
        assert!(ps(&last["worst_path_s"]) <= ps(&plain["worst_path_s"]));
        assert!(
            (ps(&report(&folder, "timing --spef a.spef")["worst_path_s"]) - ps(&last["worst_path_s"])).abs() < 0.01
        );
    }
    let spef = folder.read("a.spef");
    report(&folder, "place --method prime --out a.spef");
    assert_eq!(folder.read("a.spef"), spef);
}

#[test]
fn a_few_wide_cells_find_room() {
    let registers: String = (0..7).map(|bit| format!("dff r{bit} (.CK(c), .D(n{bit}), .Q(n{}));", bit + 1)).collect();
    let folder = folder(&format!("module m (input c, input n0, output n7); {registers} endmodule"));
    assert_eq!(report(&folder, "place --method wirelength --utilisation 1 --out a.spef")["cells"], 7);
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let folder = folder(CHAIN);
    folder.write("gate.v", "module m (input a, output y);\n not (y, a); endmodule");
    folder.write("empty.v", "module m (input a); endmodule");
    folder.write("a.vcd", stimulus(8));
    folder.write("a.sdc", "\nset_input_delay -clock missing 1 a");
    for (command, words) in [
        ("size a.v --out a.v", "overwrite an input"),
        ("place a.v --out a.lib", "overwrite an input"),
        ("place a.v --out no/folder", "cannot write"),
        ("timing gate.v", "gate.v:2: this gate"),
        ("timing empty.v", "no timed path"),
        ("budget empty.v", "no timed path"),
        ("size empty.v --out b.v", "no timed path"),
        ("place empty.v --out b.spef", "0 cells"),
        ("timing a.v --sdc a.sdc", "a.sdc:2: `set_input_delay` names no clock"),
        ("timing a.v --period 5", "no unit"),
        ("place a.v --out b.spef --utilisation nan", "from 0.01 to 1"),
        ("size a.v --out b.v --minimize energy", "--stimulus"),
        ("size a.v --out b.v --max-delay 1ns", "--minimize area"),
        ("size a.v --out b.v --stimulus a.vcd --cycle y", "sets the pace"),
    ] {
        folder.run(&format!("{command} --lib a.lib")).refused(&[words]);
    }
    assert_eq!(folder.read("a.v"), CHAIN);
}
