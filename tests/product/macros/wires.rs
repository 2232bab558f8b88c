//! SPEFs of blocks, and wires with several drivers. A slow edge arrives after the Elmore delay.

use super::design;
use crate::support::Folder;
use crate::waves::{Run, assert_near};

const BLOCKS: &str = "module block(input a, output y); B u1(.A(a), .Y(n)); B u2(.A(n), .Y(y)); endmodule
module top(input a, output y); block b0(.a(a), .y(n)); block b1(.a(n), .y(y)); endmodule";

/// Each net is its name, its two pins with their directions, the resistor between them, and the capacitor at the second.
fn spef(design: &str, nets: &[(&str, [&str; 2], u32, u32)]) -> String {
    let net = |&(name, pins, ohms, femtofarads): &(&str, [&str; 2], u32, u32)| {
        let [from, to] = pins.map(|pin| pin.split(' ').next().unwrap());
        let listed = pins.map(|pin| format!("*{} {pin}\n", if pin.contains(':') { 'I' } else { 'P' })).concat();
        format!(
            "*D_NET {name} {femtofarads}\n*CONN\n{listed}*CAP\n1 {to} {femtofarads}\n*RES\n1 {from} {to} {ohms}\n*END\n"
        )
    };
    let units = "*DIVIDER /\n*DELIMITER :\n*T_UNIT 1 PS\n*C_UNIT 1 FF\n*R_UNIT 1 OHM\n";
    format!("*SPEF \"IEEE 1481-1999\"\n*DESIGN \"{design}\"\n{units}{}", nets.iter().map(net).collect::<String>())
}

fn blocks() -> Folder {
    let folder = design(BLOCKS, "", "inputs: {a: {0: 0, 1ns: 1}}\ndelay: pure\nenergy_model: ec");
    let inside = |load| {
        [("a", ["a I", "u1:A I"], 50, 8), ("n", ["u1:Y O", "u2:A I"], 0, load), ("y", ["u2:Y O", "y O *L 900"], 30, 6)]
    };
    folder.write("block.spef", spef("block", &inside(50)));
    folder.write("other.spef", spef("block", &inside(70)));
    folder.write("top.spef", spef("top", &[("n", ["b0:y O", "b1:a I"], 20, 20)]));
    folder
}

/// In fF, from the energy of one edge at 1 V.
fn capacitance(run: &Run, net: &str) -> f64 {
    let nets = run.report["nets"].as_array().unwrap();
    2e15 * nets.iter().find(|each| each["name"] == net).unwrap()["total_j"].as_f64().unwrap()
}

#[test]
fn a_block_s_wires_go_to_each_instance_and_join_the_parent_s_at_its_pins() {
    let folder = blocks();
    // With and without the parent's wire, the three or two pieces of `n` are in series.
    let (with_parent, alone) = (0.03 * 36.0 + 0.02 * 30.0 + 0.05 * 10.0, 0.03 * 16.0 + 0.05 * 10.0);
    for (files, load, delay) in [
        ("--spef top.spef --spef block.spef", 36.0, with_parent),
        ("--spef block.spef --spef top.spef", 36.0, with_parent),
        ("--spef block.spef", 16.0, alone),
    ] {
        let run = folder.simulate(&format!("run.yaml {files}"));
        assert_near(&["b0.n", "b1.n", "n"].map(|net| capacitance(&run, net)), &[52.0, 52.0, load], 1e-4);
        assert_near(&run.waves.times("b1.n"), &[run.waves.times("n")[0] + delay + 100.0], 0.02);
        assert!(!run.stderr.contains("warning"), "{}", run.stderr);
    }
}

#[test]
fn a_named_instance_takes_only_its_own_file() {
    let folder = blocks();
    let run = folder.simulate("run.yaml --spef block.spef --spef b1=other.spef");
    assert_near(&["b0.n", "b1.n"].map(|net| capacitance(&run, net)), &[52.0, 72.0], 1e-4);
    let run = folder.simulate("run.yaml --set spef_by_instance.b0=block.spef");
    assert_near(&["b0.n", "b1.n"].map(|net| capacitance(&run, net)), &[52.0, 2.0], 1e-4);
    folder.run("sim run.yaml --spef b2=block.spef").refused(&["block.spef", "no module instance `b2`"]);
    folder.run("sim run.yaml --spef b0=top.spef").refused(&["is for `top`", "instance of `block`"]);
    folder.run("sim run.yaml --spef block.spef --black-box block").refused(&["a cell with nothing inside"]);
}

#[test]
fn a_spef_with_a_joined_delimiter_and_no_directions_is_read_with_warnings() {
    let folder = blocks();
    folder
        .write("loose.spef", spef("block", &[("n", ["u2:A", "u1:Y"], 10, 50)]).replace("*DELIMITER :", "*DELIMITER:"));
    let run = folder.simulate("run.yaml --spef loose.spef");
    assert_near(&[capacitance(&run, "b0.n")], &[52.0], 1e-4);
    assert!(run.stderr.contains("loose.spef:4: a blank is missing") && run.stderr.contains("pins have no direction"));
}

#[test]
fn each_driver_of_a_bus_has_its_own_wire_delay_whichever_is_listed_first() {
    let netlist = "module top(input a, e0, e1, output y);
        T near(.A(a), .E(e0), .Y(bus)); T far(.A(a), .E(e1), .Y(bus)); B reader(.A(bus), .Y(y)); endmodule";
    let inputs = "inputs: {a: {0: 0, 1ns: 1, 5ns: 0}, e0: {0: 1, 3ns: 0}, e1: {0: 0, 2ns: 1}}\nspef: top.spef";
    let folder = design(netlist, "", inputs);
    for pins in [["near:Y O", "far:Y O"], ["far:Y O", "near:Y O"]] {
        let more = "*I reader:A I\n*CAP\n2 reader:A 28\n";
        let text =
            spef("top", &[("bus", pins, 100, 0)]).replace("*CAP\n", more).replace("*END", "2 near:Y reader:A 0\n*END");
        folder.write("top.spef", text);
        for model in ["inertial", "exp", "hybrid"] {
            let waves = folder.simulate(&format!("run.yaml --delay {model}")).waves;
            let through = [0, 1].map(|edge| waves.times("y")[edge] - waves.times("bus")[edge]);
            assert_near(&through, &[100.0, 103.0], 0.2);
        }
        folder.run("timing top.v --lib cells.lib --spef top.spef --sdf-out top.sdf").succeeded();
        let sdf = folder.read("top.sdf");
        let delay =
            |from: &str| sdf.split_once(&format!("{from}/Y reader/A (")).unwrap().1[..5].parse::<f64>().unwrap();
        assert_near(&["near", "far"].map(delay), &[0.0, 3.0], 0.05);
    }
}
