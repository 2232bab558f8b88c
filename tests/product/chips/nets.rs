//! Several drivers, Z and X. The expected values follow from IEEE 1364, clauses 7, 14 and 15.

use super::{MODELS, arc, design, limit, trace};

#[test]
fn an_assignment_passes_z_and_a_gate_does_not() {
    let verilog = "module top (input a, s); assign #(10, 20, 30) copy = a; assign #(10, 20) chosen = s ? a : 1'b0;
                   assign #5 bus = a; pullup (bus); buf #10 (gate, a); endmodule";
    for model in MODELS {
        let run = design(verilog, "", "inputs: {s: 1, a: {0: 0, 1ns: z, 2ns: 0}}")
            .simulate(&format!("run.yaml --delay {model}"));
        assert_eq!(
            ["copy", "chosen", "bus", "gate"].map(|net| trace(&run, net)),
            ["0 z@1030 0@2020", "0 z@1010 0@2020", "0 1@1005 0@2005", "0 x@1010 0@2010"],
            "{model}"
        );
    }
}

#[test]
fn the_strongest_driver_decides() {
    let verilog = "module top (input a, e); trireg charge; wand all; wor any;
        assign all = a, all = e, any = a, any = e;
        buf (weak0, weak1) #10 (ranked, a); bufif1 #10 (ranked, 1'b0, e);
        buf (weak0, weak1) #10 (pulled, a); pulldown (pulled);
        buf (pull0, pull1) #10 (equal, a); pulldown (equal);
        buf (strong0, highz1) #10 (open_drain, a);
        buf (strong0, weak1) #10 (uneven, a); assign (pull0, pull1) uneven = e;
        bufif1 #10 (charge, a, e);
        bufif1 #10 (kept, a, e); buf (weak0, weak1) (kept, kept); endmodule";
    let inputs = "inputs: {a: {0: 0, 1ns: 1, 4ns: 0}, e: {0: 0, 2ns: 1, 3ns: 0}}";
    let run = design(verilog, "", inputs).simulate("run.yaml --delay inertial");
    let nets = ["ranked", "pulled", "equal", "open_drain", "uneven", "charge", "kept", "all", "any"];
    assert_eq!(nets.map(|net| run.waves.values(net)), ["01010", "0", "0x0", "0z0", "010", "x1", "x1", "010", "010"]);
    assert_eq!(["all", "any"].map(|net| run.waves.times(net)), [[2000.0, 3000.0], [1000.0, 4000.0]]);
}

fn pad_cells() -> String {
    let input = |name| format!("pin ({name}) {{ direction : input; }}");
    format!(
        r#"cell (PAD) {{ {} {} {}
             pin (P) {{ direction : inout; function : "D"; three_state : "!E"; pull_up_function : "U"; {} {} {} }}
             pin (Y) {{ direction : output; function : "P"; {} }} }}
           cell (HOLD) {{ pin (Z) {{ direction : inout; driver_type : bus_hold; function : "Z"; }} }}
           cell (DOWN) {{ pin (Z) {{ direction : output; driver_type : pull_down; }} }}"#,
        input("D"),
        input("E"),
        input("U"),
        arc("D", "", 300),
        arc("E", "timing_type : three_state_enable;", 200),
        arc("E", "timing_type : three_state_disable;", 100),
        arc("P", "", 50),
    )
}

#[test]
fn a_pad_reads_its_net_whoever_drives_it() {
    let verilog = "module top (input e, u, inout p); PAD pad (.D(1'b0), .E(e), .U(u), .P(p), .Y(y));
                   PAD open (.D(1'b0), .E(e), .U(1'b1), .Y(alone)); endmodule";
    let inputs = "inputs: {p: {0: 0, 1ns: 1, 2ns: z}, e: {0: 0, 3ns: 1, 4ns: 0}, u: {0: 0, 5ns: 1}}";
    for model in MODELS {
        let run = design(verilog, &pad_cells(), inputs).simulate(&format!("run.yaml --delay {model}"));
        assert_eq!(trace(&run, "p"), "0 1@1000 z@2000 0@3200 z@4100 1@5000", "{model}");
        let has_charge = ["exp", "hybrid"].contains(&model);
        let y = if has_charge { "0 1@1050 0@3250 1@5050" } else { "0 1@1050 x@2050 0@3250 x@4150 1@5050" };
        assert_eq!([trace(&run, "y"), trace(&run, "alone")], [y, "1 0@3250 1@4150"], "{model}");
    }
}

#[test]
fn keepers_and_pulls_of_a_library_act_under_every_model() {
    let verilog = "module top (input e); bufif1 #10 (held, 1'b1, e), (down, 1'b1, e);
                   HOLD h (.Z(held)); DOWN d (.Z(down)); endmodule";
    for model in MODELS {
        let run = design(verilog, &pad_cells(), "inputs: {e: {0: 0, 1ns: 1, 2ns: 0}}")
            .simulate(&format!("run.yaml --delay {model}"));
        assert_eq!([trace(&run, "held"), trace(&run, "down")], ["x 1@1010", "0 1@1010 0@2010"], "{model}");
    }
}

#[test]
fn a_recording_drives_a_port_while_the_design_has_released_it() {
    let verilog = "module top (input d, e, inout p); bufif1 #100 (p, d, e); pulldown (p); endmodule";
    let folder = design(verilog, "", "");
    // The recorded design had no delay, so at 1 ns the recording contradicts this one.
    folder.write(
        "in.vcd",
        "$timescale 1ns $end $var wire 1 d d $end $var wire 1 e e $end $var wire 1 p p $end $enddefinitions $end
         #0 0d 1e 0p #1 1d 1p #2 0e zp #3 1p #4 0p #5\n",
    );
    assert_eq!(trace(&folder.simulate("run.yaml --stimulus in.vcd"), "p"), "0 1@1100 0@2100 1@3000 0@4000");
}

#[test]
fn waveform_saif_and_report_count_the_same_toggles() {
    let verilog = "module top (input s); bufif1 #(30, 30, 10) (bus, 1'b1, s); bufif0 #(30, 30, 10) (bus, 1'b0, s);
                   BUF b (.A(bus), .Y(y)); endmodule";
    for (model, values, floating) in [("hybrid", "01010", 0), ("inertial", "0z1z0z1z0", 80_000)] {
        let folder = design(verilog, "", "clocks: {s: {period: 2ns}}\nloads: {bus: 5fF}\nuntil: 4.5ns");
        let run = folder.simulate(&format!("run.yaml --delay {model} --saif out.saif"));
        let nets = run.report["nets"].as_array().unwrap();
        assert_eq!(nets.iter().find(|net| net["name"] == "bus").unwrap()["transitions"], 4);
        assert_eq!(run.waves.values("bus"), values);
        let saif = folder.read("out.saif");
        assert!(
            saif.lines().any(|line| line.contains("(bus ") && line.contains(&format!("(TZ {floating}) (TC 4)"))),
            "{saif}"
        );
    }
}

#[test]
fn a_check_sees_edges_to_and_from_x_and_z() {
    let flop = format!(
        r#"cell (FF) {{ ff (S, SN) {{ clocked_on : "C"; next_state : "D"; }} pin (C) {{ direction : input; }}
           pin (D) {{ direction : input; {} {} }} pin (Q) {{ direction : output; function : "S"; {} }} }}"#,
        limit("C", "timing_type : setup_rising;", 100),
        limit("C", "timing_type : hold_rising;", 30),
        arc("C", "timing_type : rising_edge;", 200),
    );
    let inputs = "inputs: {c: {0: 0, 1ns: 1, 1.5ns: 0, 2ns: 1, 2.5ns: 0, 3ns: 1, 3.5ns: 0, 4ns: x},
                  d: {0: z, 990ps: 1, 2010ps: x, 2990ps: z, 3500ps: 0, 3990ps: 1}}";
    let run =
        design("module top (input c, d); FF f (.C(c), .D(d), .Q(q)); endmodule", &flop, inputs).simulate("run.yaml");
    let times: Vec<_> = run.report["violations"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| (it["time_s"].as_f64().unwrap() * 1e12).round())
        .collect();
    assert_eq!(
        (run.violations().join(", ").as_str(), &times[..]),
        ("setup d, hold d, setup d", &[1000.0, 2010.0, 4000.0][..])
    );
}
