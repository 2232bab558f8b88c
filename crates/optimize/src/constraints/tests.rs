use involute_design::{Corner, load};
use involute_formats::sdc;
use involute_formats::source::Source;

use super::*;

const LIBRARY: &str = r#"library (l) { time_unit : 1ps; capacitive_load_unit (1, ff);
  cell (buffer) { pin (A) { direction : input; } pin (Y) { direction : output; function : A;
    timing () { related_pin : A; timing_sense : positive_unate; intrinsic_rise : 1; intrinsic_fall : 1; } } } }"#;

/// The ports are `clk`, `a` and `y`, in this order.
fn read(text: &str) -> Result<(Constraints, Vec<Diagnostic>)> {
    let library = Library::parse(Source::new("a.lib", LIBRARY))?;
    let units = Units::of(&library);
    let catalog = Catalog::new(Vec::new(), vec![library])?;
    let module = "module top (input clk, input a, output y); buffer g (.A(a), .Y(y)); endmodule";
    let (netlist, _) = load(vec![Source::new("a.v", module)], None, &catalog, Corner::Typ)?;
    let mut constraints = Constraints { ports: vec![Port::default(); 3], ..Constraints::default() };
    let text = format!("create_clock -period 100 -comment main [get_ports cl*]\n{text}");
    let warnings = constraints.apply(sdc::read(&Source::new("a.sdc", text))?, &netlist, &catalog, units)?;
    Ok((constraints, warnings))
}

fn applied(text: &str) -> Constraints {
    let (constraints, warnings) = read(text).unwrap();
    assert_eq!(warnings, [], "{text}");
    constraints
}

#[test]
fn a_later_command_replaces_an_earlier() {
    let driven = "set_driving_cell -lib_cell buffer -no_design_rule -input_transition_fall 9 a\n";
    for (more, has_driver, slews) in [
        ("", [true, true], [9.0, 0.0]),
        ("set_input_transition -rise 4 a", [true, false], [9.0, 4.0]),
        ("set_drive 1 a", [false, false], [0.0, 0.0]),
        ("set_drive 1 a; set_driving_cell -rise -lib_cell buffer a", [false, true], [0.0, 0.0]),
    ] {
        let port = applied(&format!("{driven}{more}")).ports.remove(1);
        assert_eq!(port.driver.map(|driver| driver.is_some()), has_driver, "{more}");
        assert_eq!([false, true].map(|rising| port.slew.get(Mode::Late, rising).round()), slews, "{more}");
    }
    assert!(matches!(applied("set_case_analysis 0 a; set_case_analysis 1 a").levels[..], [(_, true)]));
    assert!(!applied("set_propagated_clock clk; set_clock_latency 5 clk").clocks[0].propagated);
    assert!(applied("set_propagated_clock clk; set_clock_latency -source 5 clk").clocks[0].propagated);
}

#[test]
fn a_virtual_clock_stays_ideal() {
    let clocks = applied("create_clock -name v -period 50; set_propagated_clock [all_clocks]").clocks;
    let kinds: Vec<_> = clocks.iter().map(|clock| (clock.name.as_str(), clock.propagated)).collect();
    assert_eq!(kinds, [("clk", true), ("v", false)]);
}

#[test]
fn false_paths_reach_clocks_that_are_made_later() {
    for (command, expected) in [
        ("set_false_path -setup -from clk", [[0, 0], [0, 1]]),
        ("set_clock_groups -asynchronous -group clk", [[0, 1], [1, 0]]),
    ] {
        let unrelated = applied(&format!("{command}; create_clock -name v -period 50")).unrelated;
        let late: Vec<_> = unrelated.iter().filter(|entry| entry.1 == Mode::Late).map(|entry| entry.0).collect();
        assert_eq!(late, expected, "{command}");
    }
}

#[test]
fn what_has_no_effect_is_warned_of() {
    for (command, words) in [
        ("set_false_path -from y", "match nothing"),
        ("set_clock_groups -asynchronous -group [get_clocks -regexp c.*] -group clk", "`get_clocks`"),
        ("create_clock -name v -period 50 -waveform [lindex a 0]", "`lindex`"),
    ] {
        let (constraints, warnings) = read(command).unwrap();
        assert!(warnings[0].cause().contains(words) && warnings[0].line() == Some(2), "{}", warnings[0]);
        assert!(constraints.clocks.len() == 1 && constraints.ports.iter().all(|port| port.is_false == [false; 2]));
    }
}

#[test]
fn absurd_values_are_refused_at_their_line() {
    for (command, words) in [
        ("set_load 1e13 y", "no value that"),
        ("set_units -time 1ms; set_input_delay 1e6 a", "no value that"),
        ("set_load nan y", "no value that"),
        ("set_clock_transition -1 clk", "negative"),
        ("create_clock -period 10 -waveform {5 0} clk", "-waveform"),
        ("create_clock -period 10 -waveform {0 50} clk", "-waveform"),
        ("set_case_analysis 2 a", "0 or 1"),
        ("set_false_path -setup", "-from or -to"),
    ] {
        let error = read(command).map(drop).unwrap_err();
        assert!(error.cause().contains(words) && error.line() == Some(2), "{error}");
    }
}

#[test]
fn the_separation_of_two_clocks_is_that_of_their_nearest_edges() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..300 {
        let [(from, first), (to, second)] = [0, 1].map(|_| (random.i32(1..13), random.i32(0..5)));
        let clock = |period, edge| Clock {
            period: 333.3 * f64::from(period),
            waveform: [333.3 * f64::from(edge); 2],
            ..Clock::default()
        };
        let constraints = Constraints { clocks: vec![clock(from, first), clock(to, second)], ..Default::default() };
        let distances = || (0..30).flat_map(|i| (0..30).map(move |j| second + j * to - first - i * from));
        let late = distances().filter(|&distance| distance > 0).min().unwrap();
        let early = distances().filter(|&distance| distance <= 0).max().unwrap();
        for (mode, expected) in [(Mode::Late, late), (Mode::Early, early)] {
            let got = constraints.separation(ClockEdge::default(), ClockEdge { clock: 1, rising: true }, mode);
            assert!((got.unwrap() - 333.3 * f64::from(expected)).abs() < 1e-6);
        }
    }
}
