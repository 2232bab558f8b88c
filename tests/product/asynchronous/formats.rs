//! Production rules and genlib.

use involute::Logic::{High, Low, X};
use involute::{Logic, Setup};

use super::{assert_clean, changes, faults, picoseconds, report_of};
use crate::support::Folder;

fn with_rules<T>(rules: &str, rest: &str, look: impl Fn(&Setup) -> T) -> T {
    let folder = Folder::with(&[("rules", rules), ("run.yaml", &format!("version: 1\nnetlist: rules\n{rest}"))]);
    look(&Setup::open(folder.path("run.yaml")).unwrap())
}

fn y_of(rules: &str, rest: &str) -> Vec<(f64, Logic)> {
    with_rules(rules, rest, |setup| changes(setup, "y", 10.0))
}

#[test]
fn each_rule_has_its_own_delay_in_the_chosen_unit() {
    let rules = "after 30 \"p.a\" -> y+\nafter 70 b -> \"p.y[0]\"+\n~a & ~b & Vdd -> y-\n= \"p.a\" a\n= y \"p.y[0]\"";
    let inputs = "inputs: {p.a: {0: 0, 1ns: 1, 2ns: 0}, b: {0: 0, 3ns: 1}}";
    assert_eq!(y_of(rules, inputs), [(1030.0, High), (2010.0, Low), (3070.0, High)]);
    assert_eq!(y_of(rules, &format!("{inputs}\nprs_unit: 2ps")), [(1060.0, High), (2020.0, Low), (3140.0, High)]);
}

#[test]
fn a_weak_rule_yields_and_equal_rules_fight() {
    let inputs = "inputs: {a: {0: 0, 1ns: 1, 2ns: 0}, b: 1}";
    assert_eq!(y_of("a -> y+\nweak b -> y-", inputs), [(1010.0, High), (2020.0, Low)]);
    assert_eq!(y_of("a -> y+\nb -> y-", inputs), [(1010.0, X), (2010.0, Low)]);
}

#[test]
fn a_guard_may_read_any_number_of_nodes() {
    let all = |not: &str| (0..30).map(|input| format!("{not}a{input}")).collect::<Vec<_>>().join(" & ");
    let rules = format!("{} & b -> y+\n{} & ~b -> y-", all(""), all("~"));
    let inputs = "inputs: {'a*': {0: 0, 1ns: 0x3fffffff, 3ns: 1, 5ns: 0}, b: {0: 0, 2ns: 1, 4ns: 0}}";
    assert_eq!(y_of(&rules, inputs), [(2010.0, High), (5010.0, Low)]);
}

#[test]
fn rules_are_checked_for_instability_unless_marked() {
    let run = |mark| with_rules(&format!("{mark} a => y+"), "inputs: {a: {0: 0, 100ps: 1, 103ps: 0}}", report_of);
    assert_eq!(faults(&run("")), ["instability y"]);
    assert_clean(&run("unstab"));
}

#[test]
fn an_exclusion_is_checked_or_enforced() {
    let rest = "sources: {p: {request: a, enable: x, tokens: 20}, q: {request: b, enable: y, tokens: 20},
  r: {request: c, enable: z, tokens: 20}}";
    let run = |directive| {
        let rules = "a & y & z -> x-\n~a -> x+\nb & x & z -> y-\n~b -> y+\nc & x & y -> z-\n~c -> z+";
        with_rules(&format!("{rules}\nexcllo(x, y, z)\n{directive}"), rest, report_of)
    };
    assert!(faults(&run("")).iter().any(|fault| fault.starts_with("exclusion")));
    let enforced = run("mk_excllo(x, y, z)");
    assert_clean(&enforced);
    assert!(enforced["channels"].as_array().unwrap().iter().all(|channel| channel["tokens"] == 20));
}

const GENLIB: &str = "GATE INV 1 ON=!I; PIN * INV 1 9 1 0 1 0
GATE SLOW 1 O=I; PIN I NONINV 1 9 2 0.5 3 0.5
LATCH CC 1 Q=A*B+(A+B)*OLD; PIN * NONINV 1 9 1 0 1 0 SEQ Q OLD ASYNCH\n";

const RING: &str = "module ring(c); output c;
  // This inverter should have a short delay
  INV bubble (.I(c), .ON(n));
  SLOW delay (.I(n), .O(late));
  CC join2 (.A(n), .B(late), .Q(c));
  // signal values at the initial state:
  // !c n late
endmodule\n";

#[test]
fn a_workcraft_netlist_runs_on_its_genlib() {
    let folder = Folder::with(&[("cells.lib", GENLIB), ("ring.v", RING)]);
    folder
        .run("sim ring.v --lib cells.lib --until 3ns --cycle c --delay inertial --strict --report r.json")
        .succeeded();
    // In units of 20 ps: nothing for the bubble, 2.5 and 3.5 for the delay, and twice 1.
    assert_eq!(picoseconds(&folder.json("r.json")["cycles"][0]["period_s"]), 160.0);
}

#[test]
fn inspect_knows_each_kind_by_its_content() {
    let models =
        "version: 1\nmodels: mine\n---\ncell: N\ninputs: {A: 1fF}\noutputs: {Y: {function: '!A', delay: 5ps}}\n";
    for (text, format, row) in [
        ("a => b-", "production rules", "rules 2"),
        (GENLIB, "genlib", "with state 1"),
        ("* cells\n.subckt r a b\nR1 a b 1k\n.ends\n", "SPICE", "subcircuits 1"),
        (models, "model file", "cells 1"),
        ("version: 1\ncircuit: {inputs: a, gates: {y: INV(a)}}", "run file", "instances 1"),
    ] {
        let printed = Folder::with(&[("file", text)]).run("inspect file").succeeded().stdout;
        let printed = printed.split_whitespace().collect::<Vec<_>>().join(" ");
        assert!(printed.starts_with(&format!("format {format}")) && printed.contains(row), "{printed}");
    }
    Folder::with(&[("file", &models.replace("!A", "!B"))]).run("inspect file").refused(&["file:4", "`B`"]);
}
