//! `hybrid` channels that a run derives from transistors, held against the `device` model of the same cells.

use crate::support::Folder;
use crate::waves::{Run, assert_near};

/// `cells` has one instance a line, as `CELL PIN=NET ...`, and `inputs` one waveform a line.
fn folder(cells: &str, inputs: &str, more: &str) -> Folder {
    let instance = |(index, line): (usize, &str)| {
        let (cell, pins) = line.trim().split_once(' ').unwrap();
        let pins: Vec<_> = pins.split(' ').map(|pin| format!(".{})", pin.replace('=', "("))).collect();
        format!("sky130_fd_sc_hd__{cell} g{index} ({});\n", pins.join(", "))
    };
    let ports: Vec<_> = inputs.lines().filter_map(|line| Some(line.trim().split_once(':')?.0)).collect();
    let body: String = cells.lines().enumerate().map(instance).collect();
    let inputs: String = inputs.lines().map(|line| format!("  {}\n", line.trim())).collect();
    Folder::with(&[
        ("top.v", &format!("module top (input {});\n{body}endmodule\n", ports.join(", "))),
        ("run.yaml", &format!("version: 1\nnetlist: top.v\nmodels: sky130_hd\nuntil: 20ns\n{more}\ninputs:\n{inputs}")),
    ])
}

/// Under `hybrid` and under `device`.
fn both(cells: &str, inputs: &str, more: &str) -> [Run; 2] {
    let folder = folder(cells, inputs, more);
    ["hybrid", "device"].map(|model| folder.simulate(&format!("run.yaml --delay {model}")))
}

#[track_caller]
fn assert_alike([hybrid, device]: &[Run; 2], net: &str, tolerance: f64) {
    assert_eq!(hybrid.waves.values(net), device.waves.values(net));
    assert_near(&hybrid.waves.times(net), &device.waves.times(net), tolerance);
}

#[track_caller]
fn assert_energy(runs: &[Run; 2], tolerance: f64) {
    let [hybrid, device] = runs.each_ref().map(|run| run.energy("total") - run.energy("input_nets"));
    assert!((hybrid / device - 1.0).abs() < tolerance, "{hybrid} fJ for {device} fJ");
}

#[test]
fn tie_cells_give_constants() {
    let netlist = "module top (input a, output y);
sg13g2_tiehi high (.L_HI(one)); sg13g2_tielo low (.L_LO(zero));
sg13g2_a21oi_1 gate (.A1(a), .A2(one), .B1(zero), .Y(y)); endmodule";
    let run = "version: 1\nnetlist: top.v\nmodels: ihp_sg13g2\ninputs: {a: {0: 0, 1ns: 1}}\nuntil: 2ns";
    let folder = Folder::with(&[("top.v", netlist), ("run.yaml", run)]);
    for model in ["hybrid", "device"] {
        let run = folder.simulate(&format!("run.yaml --delay {model}"));
        assert_eq!(["one", "zero", "y"].map(|net| run.waves.values(net)), ["1", "0", "10"], "{model}");
        assert!(run.stderr.is_empty(), "{}", run.stderr);
    }
}

const FLIP_FLOP: &str = "dfxtp_1 CLK=c D=d Q=q";
const CLOCK: &str = "c: {0: 0, 2ns: 1, 4ns: 0, 6ns: 1, 8ns: 0, 10ns: 1, 12ns: 0, 14ns: 1, 16ns: 0}";

#[test]
fn a_flip_flop_has_the_delay_and_energy_of_its_transistors() {
    let runs = both(FLIP_FLOP, &format!("{CLOCK}\nd: {{0: 0, 5ns: 1, 7ns: 0, 9ns: 1, 13ns: 0}}"), "initial: {q: 0}");
    assert_eq!(runs[0].waves.values("q"), "010");
    assert_alike(&runs, "q", 8.0);
    assert_energy(&runs, 0.05);
    assert!(runs[0].stderr.is_empty(), "{}", runs[0].stderr);
}

#[test]
fn a_flip_flop_is_unknown_until_a_clock_edge_loads_known_data() {
    for model in ["hybrid", "inertial", "exp"] {
        let folder = folder(FLIP_FLOP, &format!("{CLOCK}\nd: {{0: x, 5ns: 1, 7ns: x, 9ns: 1, 13ns: x}}"), "");
        let run = folder.simulate(&format!("run.yaml --delay {model}"));
        assert_eq!([5e3, 7e3, 13e3, 15e3].map(|time| run.waves.before("q", time)), ['x', '1', '1', 'x'], "{model}");
    }
}

#[test]
fn an_initial_value_lasts_with_the_clock_at_either_level() {
    for clock in ["{0: 0, 5ns: 1}", "{0: 1, 2ns: 0, 5ns: 1}"] {
        let run = folder(FLIP_FLOP, &format!("c: {clock}\nd: {{0: 0}}"), "initial: {q: 1}").simulate("run.yaml");
        assert_eq!(run.waves.values("q"), "10");
        assert!(run.waves.before("q", 5e3) == '1');
    }
}

/// For each of `offsets`, a flip-flop whose `pin` has the waveform that `edges` gives: its delay from 6 ns, if it rises.
fn sweep(pin: &str, offsets: &[u32], edges: fn(u32) -> String, other: &str) -> [Vec<Option<f64>>; 2] {
    let cell =
        |offset| format!("dfxtp_1 CLK=c D=d Q=q{offset}").replace(&format!("={pin} "), &format!("={pin}{offset} "));
    let inputs =
        offsets.iter().map(|&offset| format!("{pin}{offset}: {}\n", edges(offset))).collect::<String>() + other;
    let runs = both(&offsets.iter().map(cell).collect::<Vec<_>>().join("\n"), &inputs, "");
    let delay = |run: &Run, offset| run.waves.times(&format!("q{offset}")).into_iter().find(|&time| time > 6e3);
    runs.map(|run| offsets.iter().map(|offset| Some(delay(&run, offset)? - 6e3)).collect())
}

#[test]
fn the_delay_grows_as_data_nears_the_clock_edge_until_it_is_missed() {
    let offsets: Vec<_> = (0..150).step_by(3).collect();
    let data = |setup| format!("{{0: 0, {}ps: 1}}", 6000 - setup);
    let [hybrid, device] = sweep("d", &offsets, data, "c: {0: 0, 2ns: 1, 4ns: 0, 6ns: 1}");
    let [first, of_device] = [&hybrid, &device].map(|delays| delays.iter().position(Option::is_some).unwrap());
    assert!(first > 0 && first.abs_diff(of_device) <= 4, "{hybrid:?} {device:?}");
    let delays: Vec<_> = hybrid[first..].iter().map(|delay| delay.unwrap()).collect();
    assert!(delays.is_sorted_by(|a, b| a + 1.0 >= *b) && delays[0] > delays[delays.len() - 1] + 8.0, "{delays:?}");
}

#[test]
fn a_clock_pulse_that_is_too_short_loads_nothing() {
    let offsets: Vec<_> = (20..300).step_by(10).collect();
    let clock = |width| format!("{{0: 0, 2ns: 1, 4ns: 0, 6ns: 1, {}ps: 0}}", 6000 + width);
    let [hybrid, device] = sweep("c", &offsets, clock, "d: {0: 0, 5ns: 1}");
    let [first, of_device] = [&hybrid, &device].map(|delays| delays.iter().position(Option::is_some).unwrap());
    assert!(first > 0 && first.abs_diff(of_device) <= 2, "{hybrid:?} {device:?}");
}

#[test]
fn latches_clock_gates_and_pass_gate_cells_follow_their_transistors() {
    let cells = "dlrtp_1 GATE=c D=a RESET_B=r Q=l\ndlclkp_1 CLK=c GATE=a GCLK=g\nxor3_1 A=a B=c C=r X=x\n\
                 dfstp_1 CLK=c D=a SET_B=r Q=s";
    let inputs = format!("{CLOCK}\na: {{0: 0, 3ns: 1, 9ns: 0, 13ns: 1}}\nr: {{0: 0, 1ns: 1, 11ns: 0, 15ns: 1}}");
    let runs = both(cells, &inputs, "");
    ["l", "g", "x", "s"].iter().for_each(|net| assert_alike(&runs, net, 20.0));
    assert_energy(&runs, 0.05);
}

#[test]
fn three_state_drivers_share_a_bus() {
    let cells = "ebufn_1 A=a TE_B=e Z=bus\neinvp_1 A=a TE=f Z=bus\ninv_1 A=bus Y=y";
    let runs = both(cells, "a: {0: 0, 2ns: 1, 8ns: 0}\ne: {0: 0, 4ns: 1}\nf: {0: 0, 6ns: 1}", "");
    assert_eq!(runs[0].waves.values("bus"), "0101");
    assert_alike(&runs, "y", 15.0);
}

#[test]
fn delays_follow_the_supply() {
    let rise = |supply: &str| {
        let folder = folder("buf_1 A=a X=y", "a: {0: 0, 1ns: 1}", &format!("supply: {supply}"));
        folder.simulate("run.yaml").waves.times("y")[0] - 1e3
    };
    assert!(rise("1.2V") > 2.0 * rise("1.8V") && rise("1.8V") > rise("1.95V"));
}

#[test]
fn a_supply_beyond_the_tables_keeps_the_nominal_delays_and_says_so() {
    let run = |more| folder("buf_1 A=a X=y", "a: {0: 0, 1ns: 1}", more).simulate("run.yaml");
    let (low, nominal) = (run("supply: 0.5V"), run(""));
    assert_eq!(low.waves.times("y"), nominal.waves.times("y"));
    assert!(
        ["from 1.08 V", "not at 0.5 V", "those at 1.8 V"].iter().all(|it| low.stderr.contains(it)),
        "{}",
        low.stderr
    );
}

#[test]
fn a_liberty_adds_its_timing_checks_and_nothing_else() {
    let limit = |kind: &str, value: f64| {
        format!(
            "timing () {{ related_pin : CLK; timing_type : {kind}_rising; rise_constraint (scalar) {{ values (\"{value}\"); }} }}"
        )
    };
    let library = format!(
        "library (l) {{ time_unit : \"1ns\"; capacitive_load_unit (1, pf); cell (sky130_fd_sc_hd__dfxtp_1) {{\n\
         ff (IQ, IQN) {{ clocked_on : CLK; next_state : D; }} pin (Q) {{ direction : output; function : IQ; }}\n\
         pin (D) {{ direction : input; {} {} }} pin (CLK) {{ direction : input; }} }} }}",
        limit("setup", 0.3),
        limit("hold", -0.2)
    );
    let folder = folder(FLIP_FLOP, &format!("{CLOCK}\nd: {{0: 0, 5.75ns: 1}}"), "");
    folder.write("cells.lib", library);
    let [alone, checked] = ["run.yaml", "run.yaml --lib cells.lib"].map(|arguments| folder.simulate(arguments));
    assert_eq!((alone.violations().len(), checked.violations()), (0, vec!["setup d".to_owned()]));
    assert_eq!(alone.waves.of("q"), checked.waves.of("q"));
}

#[test]
fn results_are_the_same_with_any_state_of_the_cache() {
    let folder = folder("dlxtp_1 GATE=c D=d Q=q", &format!("{CLOCK}\nd: {{0: 0, 3ns: 1}}"), "supply: 1.7V");
    let script = "set -e; sim() { INVOLUTE_CACHE=$1 involute sim run.yaml --vcd $2.vcd --report $2.json; }
        sim off off; sim kept cold; test $(ls kept | wc -l) = 1; sim kept warm
        for entry in kept/*; do head -c 999 $entry > cut; mv cut $entry; done; sim kept damaged
        sim run.yaml/below unwritable; test ! -e off";
    folder.shell(script).succeeded();
    for name in ["cold", "warm", "damaged", "unwritable"] {
        assert_eq!(folder.read(&format!("{name}.vcd")), folder.read("off.vcd"));
        assert_eq!(folder.json(&format!("{name}.json"))["energy"], folder.json("off.json")["energy"]);
    }
}
