//! Cells from Liberty alone, back-annotation and timing checks.

use crate::library;
use crate::support::Folder;
use crate::waves::{Run, assert_near};

const MODELS: [&str; 4] = ["pure", "inertial", "exp", "hybrid"];

fn folder(body: &str, inputs: &str) -> Folder {
    let ports: Vec<_> = inputs.lines().filter_map(|line| Some(line.trim().split_once(':')?.0)).collect();
    Folder::with(&[
        ("cells.lib", &library::text()),
        ("top.v", &format!("module top (input {});\n{body}\nendmodule\n", ports.join(", "))),
        (
            "run.yaml",
            &format!(
                "version: 1\nnetlist: top.v\nlib: cells.lib\nuntil: 10ns\ninputs:\n{}",
                inputs.lines().map(|line| format!("  {}\n", line.trim())).collect::<String>()
            ),
        ),
    ])
}

fn run(body: &str, inputs: &str, options: &str) -> Run {
    folder(body, inputs).simulate(&format!("run.yaml {options}"))
}

fn with_sdf(body: &str, inputs: &str, cells: &str, options: &str) -> Run {
    let folder = folder(body, inputs);
    folder.write("top.sdf", format!("(DELAYFILE (SDFVERSION \"3.0\") (DIVIDER /) (TIMESCALE 1ps)\n{cells})"));
    folder.simulate(&format!("run.yaml --sdf top.sdf {options}"))
}

#[test]
fn an_isolated_edge_has_the_table_s_delay_for_its_pin_load_and_slew_under_every_model() {
    for model in MODELS.into_iter().chain(["sumexp", "hill"]) {
        let run = run(
            "NAND g (.A(a), .B(b), .Y(n)); INV i (.A(n), .Y(y));",
            "a: {0: 0, 1ns: 1, 2ns: 0, 3ns: 1}\nb: {0: 1, 4ns: 0}",
            &format!("--delay {model}"),
        );
        // The NAND sees 50 ps and 2 fF, the inverter 22 ps and nothing.
        let n = [1032.0, 2036.0, 3032.0, 4042.0];
        // A Hill waveform nears its rail so slowly that a nanosecond is not quite isolation.
        let tolerance = if model == "hill" { 1.0 } else { 0.01 };
        assert_near(&run.waves.times("n"), &n, tolerance);
        assert_near(&run.waves.times("y"), &[n[0] + 18.4, n[1] + 14.4, n[2] + 18.4, n[3] + 14.4], tolerance);
    }
}

#[test]
fn conditional_arcs_and_energies_follow_the_side_input() {
    for model in MODELS {
        let run = run(
            "XOR g (.A(a), .B(b), .Y(y));",
            "a: {0: 0, 1ns: 1, 3ns: 0}\nb: {0: 0, 2ns: 1}",
            &format!("--delay {model} --energy-from 2.5ns"),
        );
        assert_near(&run.waves.times("y"), &[1060.0, 2046.0, 3040.0], 0.01);
        assert_near(&[run.energy("internal")], &[2.0], 1e-6);
    }
}

#[test]
fn switching_internal_and_leakage_energy_add_up() {
    let run = run("INV g (.A(a), .Y(n)); INV h (.A(n), .Y(y));", "a: {0: 0, 1ns: 1, 4ns: 0}", "");
    // Two edges on each of two nets of 2 fF, at 2 V. One inverter or the other leaks 3 µW and its partner 1 µW.
    let parts = ["switching", "input_nets", "internal", "leakage", "total"].map(|part| run.energy(part));
    assert_near(&parts, &[16.0, 8.0, 12.0, 40.0, 68.0], 0.02);
    assert_eq!(run.report["transitions"], 4);
}

#[test]
fn a_flip_flop_samples_clears_and_presets_and_its_clock_pin_takes_energy() {
    let inputs = "ck: {0: 0, 1ns: 1, 2ns: 0, 3ns: 1, 4ns: 0}\nd: {0: 1, 1.5ns: 0}\nrn: {0: 1, 6ns: 0, 8ns: 1}\nsn: {0: 1, 5ns: 0, 7ns: 1}";
    for model in MODELS {
        let run = run("DFF f (.CK(ck), .D(d), .RN(rn), .SN(sn), .Q(q), .QN(qn));", inputs, &format!("--delay {model}"));
        assert_eq!((run.waves.values("q"), run.waves.values("qn")), ("x1010".into(), "x0101".into()));
        assert_near(&run.waves.times("q"), &[1110.0, 3106.0, 5080.0, 6066.0], 0.01);
        assert_near(&[run.energy("internal")], &[8.0], 1e-9);
        assert!(run.violations().is_empty());
    }
}

#[test]
fn an_unknown_clock_spoils_the_state_only_if_the_data_differs() {
    let body = "DFF f (.CK(ck), .D(d), .RN(1'b1), .SN(1'b1), .Q(q));";
    let run = run(body, "ck: {0: 0, 1ns: 1, 2ns: 0, 3ns: x, 4ns: 0, 6ns: x}\nd: {0: 1, 5ns: 0}", "");
    assert_eq!(run.waves.values("q"), "x1x");
    assert!(run.waves.times("q")[1] > 6e3 && run.stderr.contains("X at the end: q"), "{}", run.stderr);
}

#[test]
fn a_given_state_shows_at_both_outputs_and_a_divider_runs_from_it() {
    let folder =
        folder("DFF f (.CK(ck), .D(qn), .RN(1'b1), .SN(1'b1), .Q(q), .QN(qn));", "ck: {0: 0, 1ns: 1, 2ns: 0, 3ns: 1}");
    folder.write("run.yaml", folder.read("run.yaml") + "initial: {q: 1}\n");
    let run = folder.simulate("run.yaml");
    assert_eq!((run.waves.values("q"), run.waves.values("qn")), ("101".into(), "010".into()));
}

#[test]
fn latches_clock_gates_ties_and_cells_with_two_outputs() {
    let body = "LATCH l (.G(ck), .D(e), .Q(q)); GATE g (.CK(ck), .E(e), .G(gated)); TIE t (.HI(one)); HA h (.A(e), .B(one), .S(s), .C(c));";
    for model in MODELS {
        let run = run(
            body,
            "ck: {0: 0, 1ns: 1, 3ns: 0, 4ns: 1, 6ns: 0}\ne: {0: 0, 2ns: 1, 5ns: 0}",
            &format!("--delay {model}"),
        );
        assert_near(&run.waves.times("q"), &[1096.0, 2090.0, 5086.0], 0.01);
        // The enable changes while the clock is high, and cuts no pulse short.
        assert_near(&run.waves.times("gated"), &[4060.0, 6056.0], 0.01);
        assert_eq!(["one", "s", "c"].map(|net| run.waves.values(net)), ["1", "101", "010"]);
    }
}

#[test]
fn three_state_drivers_share_a_net() {
    let body = "TBUF p (.A(1'b1), .E(e), .Z(bus)); TBUF q (.A(1'b0), .E(f), .Z(bus)); TBUF r (.A(1'b0), .E(f), .Z(pulled)); pullup (pulled);";
    for model in MODELS {
        let run = run(body, "e: {0: 0, 1ns: 1, 3ns: 0}\nf: {0: 0, 2ns: 1, 4ns: 0}", &format!("--delay {model}"));
        let bus = if ["pure", "inertial"].contains(&model) { "z1x0z" } else { "z1x0" };
        assert_eq!((run.waves.values("bus"), run.waves.values("pulled")), (bus.into(), "101".into()));
        assert_near(&run.waves.times("bus"), &[1060.0, 2056.0, 3026.0, 4030.0][..bus.len() - 1], 0.01);
    }
}

#[test]
fn a_floating_net_keeps_its_charge_except_under_verilog_s_models() {
    let read = |model| run("TBUF p (.A(1'b1), .E(e), .Z(n)); INV i (.A(n), .Y(y));", "e: {0: 1, 1ns: 0}", model).waves;
    assert_eq!([read("").values("n"), read("").values("y"), read("--delay inertial").values("y")], ["1z", "0", "0x"]);
}

#[test]
fn a_second_library_gives_the_functions_and_none_is_ever_invented() {
    let folder = folder("INV g (.A(a), .Y(y));", "a: {0: 0, 1ns: 1}");
    folder.write("timing.lib", library::text().replace("function : \"!A\";", "").replace("\"17, 117\"", "\"57, 157\""));
    folder.run("sim run.yaml --lib timing.lib").refused(&["timing.lib:", "no function", "--lib"]);
    // The fall's table now starts 40 ps higher, and is read a fifth of the way to its second row.
    assert_near(&folder.simulate("run.yaml --lib timing.lib --lib cells.lib").waves.times("y"), &[1052.0], 0.01);
}

#[test]
fn each_timing_check_fires_when_its_limit_is_broken_and_not_when_it_is_met() {
    let body = "DFF f (.CK(ck), .D(d), .RN(rn), .SN(1'b1), .Q(q));";
    for (kind, ck, d, rn, broken, met) in [
        ("setup d", "2ns: 1", "#ps: 1", "1ns: 1", 1951, 1950),
        ("hold d", "2ns: 1", "#ps: 1", "1ns: 1", 2019, 2020),
        ("recovery rn", "2ns: 1", "5ns: 1", "#ps: 1", 1961, 1960),
        ("removal rn", "2ns: 1", "5ns: 1", "#ps: 1", 2024, 2025),
        ("width ck", "2ns: 1, #ps: 0", "5ns: 1", "1ns: 1", 2079, 2080),
        ("period ck", "2ns: 1, 2150ps: 0, #ps: 1", "5ns: 1", "1ns: 1", 2299, 2300),
    ] {
        let folder = |time: u32| {
            folder(
                body,
                &format!("ck: {{0: 0, {ck}}}\nd: {{0: 0, {d}}}\nrn: {{0: 0, {rn}}}").replace('#', &time.to_string()),
            )
        };
        assert_eq!(folder(broken).simulate("run.yaml").violations(), [kind]);
        assert_eq!(
            (folder(broken).run("sim run.yaml --strict").status, folder(met).run("sim run.yaml --strict").status),
            (1, 0),
            "{kind}"
        );
    }
}

#[test]
fn a_negative_hold_limit_ends_the_window_and_the_sampling_before_the_clock() {
    for (time, violations, sampled) in [(1900, 0, '1'), (1950, 1, '1'), (1980, 0, '0')] {
        let run = run(
            "EARLY_DFF f (.CK(ck), .D(d), .RN(1'b1), .SN(1'b1), .Q(q));",
            &format!("ck: {{0: 0, 2ns: 1}}\nd: {{0: 0, {time}ps: 1}}"),
            "",
        );
        assert_eq!((run.violations().len(), run.waves.before("q", 9e3)), (violations, sampled), "{time}");
    }
}

#[test]
fn sdf_delays_replace_the_library_s_under_every_model() {
    let sdf = "(CELL (CELLTYPE \"top\") (INSTANCE) (DELAY (ABSOLUTE (INTERCONNECT a g/A (7) (9)))))
        (CELL (CELLTYPE \"XOR\") (INSTANCE g) (DELAY (ABSOLUTE (COND B==1'b0 (IOPATH A Y (100:110:120) (105)))
            (COND B==1'b1 (IOPATH A Y (130) (135))) (IOPATH B Y (140) ()))))";
    for model in MODELS {
        let run = with_sdf(
            "XOR g (.A(a), .B(b), .Y(y));",
            "a: {0: 0, 2ns: 1, 6ns: 0}\nb: {0: 0, 4ns: 1}",
            sdf,
            &format!("--delay {model} --corner max"),
        );
        // The empty slot takes the library's 46 ps.
        assert_near(&run.waves.times("y"), &[2127.0, 4046.0, 6139.0], 0.01);
        assert!(
            run.stderr.contains("no delay for some transitions") && run.stdout.contains("1 of 1 instances"),
            "{}",
            run.stderr
        );
    }
}

#[test]
fn sdf_increments_add_and_a_timer_s_false_zero_is_not_believed() {
    let sdf = "(CELL (CELLTYPE \"INV\") (INSTANCE g) (DELAY (INCREMENT (IOPATH A Y (5) (5)))))
        (CELL (CELLTYPE \"NAND\") (INSTANCE h) (DELAY (ABSOLUTE (IOPATH A Y (0.000::0.000) (0.000::0.000)) (IOPATH B Y (9) (9)))))";
    let run = |program: &str| {
        let sdf = format!("(PROGRAM \"{program}\") {sdf}");
        with_sdf("INV g (.A(a), .Y(y)); NAND h (.A(a), .B(1'b1), .Y(z));", "a: {0: 0, 1ns: 1}", &sdf, "")
    };
    let (timer, other) = (run("STA"), run("other"));
    assert_near(&[timer.waves.times("y"), timer.waves.times("z")].concat(), &[1025.0, 1022.0], 0.01);
    assert!(timer.stderr.contains("zero"), "{}", timer.stderr);
    assert_near(&other.waves.times("z"), &[1000.0], 0.01);
}

#[test]
fn an_output_leaves_z_after_the_sdf_s_delays_from_z() {
    let sdf = "(CELL (CELLTYPE \"TBUF\") (INSTANCE g) (DELAY (ABSOLUTE (DEVICE (11) (12) (13) (14) (15) (16)))))";
    let inputs = "a: {0: 1, 2ns: 0, 5ns: 1}\ne: {0: 0, 1ns: 1, 3ns: 0, 4ns: 1, 6ns: 0}";
    let run = with_sdf("TBUF g (.A(a), .E(e), .Z(z));", inputs, sdf, "--delay inertial");
    assert_near(&run.waves.times("z"), &[1014.0, 2012.0, 3013.0, 4016.0, 5011.0, 6015.0], 0.01);
}

#[test]
fn condelse_does_not_fill_the_empty_slot_of_a_condition_that_holds() {
    let sdf = "(CELL (CELLTYPE \"XOR\") (INSTANCE g) (DELAY (ABSOLUTE (COND !B (IOPATH A Y (100) ())) (CONDELSE (IOPATH A Y (7))))))";
    let run = with_sdf("XOR g (.A(a), .B(b), .Y(y));", "a: {0: 0, 1ns: 1, 2ns: 0}\nb: 0", sdf, "--delay inertial");
    assert_near(&run.waves.times("y"), &[1100.0, 2056.0], 0.01);
}

#[test]
fn a_later_sdf_check_replaces_an_earlier_and_the_library_keeps_the_rest() {
    // D rises 30 ps before the clock, and the library asks for 50 ps.
    for (checks, violations) in [
        ("(SETUP D (posedge CK) (10))", 0),
        ("(SETUPHOLD D (posedge CK) () (10))", 1),
        ("(SETUP (negedge D) (posedge CK) (10))", 1),
        ("(SETUP (COND inner D) (posedge CK) (10)) (WIDTH CK (10))", 1),
        ("(SETUP (posedge D) (posedge CK) (90)) (SETUP D CK (10))", 0),
        ("(SETUP D (posedge CK) (90)) (SETUP (posedge D) (posedge CK) (10))", 0),
        ("(SETUP D (posedge CK) (10)) (SETUP (posedge D) (posedge CK) (20)) (SETUP D (posedge CK) (90))", 1),
    ] {
        let sdf = format!("(CELL (CELLTYPE \"DFF\") (INSTANCE f) (TIMINGCHECK {checks}))");
        let body = "DFF f (.CK(ck), .D(d), .RN(1'b1), .SN(1'b1), .Q(q));";
        let run = with_sdf(body, "ck: {0: 0, 2ns: 1}\nd: {0: 0, 1970ps: 1}", &sdf, "");
        assert_eq!(run.violations().len(), violations, "{checks}");
    }
}

#[test]
fn the_energies_of_all_supplies_add_up_whatever_their_tables_and_conditions() {
    let group = |attributes: &str, table: &str| {
        format!("internal_power () {{ related_pin : A; {attributes} power {table} }}\n")
    };
    let groups = [
        group("related_pg_pin : VSS; when : \"!B\";", "(scalar) { values (\"1\"); }"),
        group("related_pg_pin : VDD; when : \"!B\";", "(plane) { values (\"10, 10\", \"210, 210\"); }"),
        group("related_pg_pin : VDD;", "(scalar) { values (\"1000\"); }"),
        group("related_pg_pin : VPB;", "(scalar) { values (\"4\"); }"),
    ];
    let folder = folder("HA g (.A(a), .B(b), .S(s));", "a: {0: 0, 1ns: 1}\nb: 0");
    let sum = "pin (S) { direction : output;";
    folder.write("cells.lib", library::text().replace(sum, &format!("{sum} {}", groups.concat())));
    // The plane gives as many fJ as the input's slew has ps.
    assert_near(&[folder.simulate("run.yaml").energy("internal")], &[1.0 + 50.0 + 4.0], 1e-3);
}

#[test]
fn with_only_an_sdf_a_short_pulse_narrows_under_the_analog_models() {
    let sdf = "(CELL (CELLTYPE \"INV\") (INSTANCE *) (DELAY (ABSOLUTE (IOPATH A Y (100) (100)))))";
    let width = |model| {
        let times = with_sdf("INV g (.A(a), .Y(y));", "a: {0: 0, 1ns: 1, 1120ps: 0}", sdf, &format!("--delay {model}"))
            .waves
            .times("y");
        times[1] - times[0]
    };
    assert_near(&[width("inertial")], &[120.0], 1e-6);
    assert!(width("exp") < 115.0 && width("hybrid") < 115.0);
}

#[test]
fn sdf_checks_go_by_edge_and_condition_and_wire_delays_count() {
    let sdf = "(CELL (CELLTYPE \"top\") (INSTANCE) (DELAY (ABSOLUTE (INTERCONNECT d f/D (100)))))
        (CELL (CELLTYPE \"DFF\") (INSTANCE f) (TIMINGCHECK (SETUPHOLD (posedge D) (COND RN==1'b1 (posedge CK)) (200) (-10))))";
    let violations = |d: &str, rn: u8| {
        with_sdf(
            "DFF f (.CK(ck), .D(d), .RN(rn), .SN(1'b1), .Q(q));",
            &format!("ck: {{0: 0, 2ns: 1}}\nd: {d}\nrn: {rn}"),
            sdf,
            "",
        )
        .violations()
        .len()
    };
    assert_eq!(violations("{0: 0, 1750ps: 1}", 1), 1);
    assert_eq!(
        [violations("{0: 0, 1690ps: 1}", 1), violations("{0: 1, 1750ps: 0}", 1), violations("{0: 0, 1750ps: 1}", 0)],
        [0; 3]
    );
}
