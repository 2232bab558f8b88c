use involute_base::logic::Expr;
use involute_formats::sdf::{CheckKind, Transition};

use super::*;
use crate::names::Spelling;
use crate::{CellCatalog, Direction, Pin, load};

const NETLIST: &str = r"
module top (input [1:0] a, output y, output q);
  wire n, bus;
  NAND \g.1 (.A(a[0]), .B(a[1]), .Y(n));
  NAND left (.A(n), .B(n), .Y(bus));
  NAND right (.A(n), .B(a[0]), .Y(bus));
  block u (.i(bus), .o(y));
  REG r (.D(a), .C(n), .Y(q));
  not #1 inverter (unused, n);
endmodule
module block (input i, output o); NAND g (.A(i), .B(i), .Y(o)); endmodule";

const EVERYTHING: &str = r#"
(CELL (CELLTYPE "top") (INSTANCE) (DELAY (ABSOLUTE
  (INTERCONNECT a[0] g\.1/A (1) (2)) (INTERCONNECT u/g/Y y (3)) (INTERCONNECT a[1:0] r/D (4))
  (INTERCONNECT left/Y u/g/A (5) (8)) (INTERCONNECT right/Y u/g/A (6) (7))
  (NETDELAY n (9)) (PORT r/C () (10))) (INCREMENT (PORT left/A (1)) (PORT g\.1/B (2)))))
(CELL (CELLTYPE "NAND") (INSTANCE *) (DELAY (ABSOLUTE (IOPATH A Y (1) (2)))))
(CELL (CELLTYPE "NAND") (INSTANCE u/*) (DELAY (ABSOLUTE (COND B == 1'b1 (IOPATH A Y (3) ())) (CONDELSE (IOPATH A Y (4))))))
(CELL (CELLTYPE "not") (INSTANCE inverter) (DELAY (ABSOLUTE (DEVICE (5)))))
(CELL (CELLTYPE "REG") (INSTANCE r) (TIMINGCHECK (SETUPHOLD D (posedge C) (1) (-2)) (HOLD D[0] (posedge C) (3))))"#;

struct Cells;

impl CellCatalog for Cells {
    fn pins(&self, cell: &str) -> Option<Vec<Pin>> {
        let names: &[&str] = if cell == "REG" { &["D[1]", "D[0]", "C", "Y"] } else { &["A", "B", "Y"] };
        let direction = |name| if name == "Y" { Direction::Output } else { Direction::Input };
        let pins = names.iter().map(|&name| Pin { name: name.to_owned(), direction: direction(name) });
        self.cell_names().contains(&cell).then(|| pins.collect())
    }

    fn cell_names(&self) -> Vec<&str> {
        vec!["NAND", "REG"]
    }
}

fn netlist() -> Netlist {
    load(vec![Source::new("top.v", NETLIST)], None, &Cells, Corner::Typ).unwrap().0
}

fn link(netlist: &Netlist, bodies: &[&str]) -> Result<Annotation> {
    let file = |body| Source::new("top.sdf", format!("(DELAYFILE (DIVIDER /) (TIMESCALE 1ps) {body})"));
    Annotation::link(netlist, &bodies.iter().map(file).collect::<Vec<_>>(), Corner::Typ)
}

fn instance(netlist: &Netlist, name: &str) -> InstanceId {
    netlist.find_instance(name, Spelling::Verilog).found().unwrap()
}

/// Rise and fall: `3` is absolute, `+3` an increment, `-` absent.
fn text(delays: &Delays) -> String {
    let each = |transition| match delays.get(transition) {
        Some(Delay::Absolute(time)) => format!("{time}"),
        Some(Delay::Increment(time)) => format!("+{time}"),
        None => "-".to_owned(),
    };
    [Transition::Rise, Transition::Fall].map(each).join(" ")
}

/// The delays of the arcs of `left`, after files that each have these delay sections for it.
fn arcs_after(header: &str, sections: &[&str]) -> Vec<String> {
    let netlist = netlist();
    let cell = |section| format!("{header} (CELL (CELLTYPE \"NAND\") (INSTANCE left) (DELAY {section}))");
    let bodies: Vec<_> = sections.iter().map(cell).collect();
    let annotation = link(&netlist, &bodies.iter().map(String::as_str).collect::<Vec<_>>()).unwrap();
    annotation.arcs(instance(&netlist, "left")).iter().map(|arc| text(&arc.delays)).collect()
}

#[test]
fn wire_delays_reach_pins_and_ports() {
    let netlist = netlist();
    let annotation = link(&netlist, &[EVERYTHING]).unwrap();
    for (name, pin, expected) in [
        ("g.1", 0, "1 2"),
        ("g.1", 1, "+2 +2"),
        ("r", 1, "4 4"),
        ("r", 2, "9 10"),
        ("u.g", 0, "6 8"),
        ("u.g", 1, "- -"),
        ("left", 0, "10 10"),
        ("inverter", 1, "9 9"),
    ] {
        assert_eq!(text(&annotation.wire(Sink::Pin(instance(&netlist, name), pin))), expected, "{name} {pin}");
    }
    let port = Sink::Port(netlist.find_port("y", Spelling::Verilog).found().unwrap());
    assert_eq!(text(&annotation.wire(port)), "3 3");
}

#[test]
fn wildcards_conditions_and_checks_are_linked() {
    let netlist = netlist();
    let annotation = link(&netlist, &[EVERYTHING]).unwrap();
    assert_eq!(annotation.coverage.to_string(), "5 of 6 instances, 11 wire delays, 4 checks");
    let arcs = |name| annotation.arcs(instance(&netlist, name));
    let inner: Vec<_> = arcs("u.g").iter().map(|arc| (arc.condition.clone(), text(&arc.delays))).collect();
    let expected = [(Condition::When(Expr::Var(1)), "3 -"), (Condition::Otherwise, "4 4"), (Condition::Always, "1 2")];
    assert_eq!(inner, expected.map(|(condition, delays)| (condition, delays.to_owned())));
    assert_eq!((arcs("left").len(), arcs("inverter")[0].input, arcs("inverter")[0].output), (1, None, 0));
    let holds = annotation.checks(instance(&netlist, "r")).into_iter().filter(|check| check.kind == CheckKind::Hold);
    assert_eq!(holds.map(|check| (check.constrained.pin, check.limit)).collect::<Vec<_>>(), [(0, -2.0), (1, 3.0)]);
}

#[test]
fn later_entries_replace_or_increment_earlier_ones() {
    let first = "(ABSOLUTE (IOPATH A Y (1) ()))";
    assert_eq!(arcs_after("", &[first, "(ABSOLUTE (IOPATH A Y () (-2)))"]), ["1 -2"]);
    assert_eq!(arcs_after("", &[first, "(INCREMENT (IOPATH A Y (2)) (IOPATH A Y (3)))"]), ["6 +5"]);
    assert_eq!(arcs_after("", &[first, "(INCREMENT (IOPATH (posedge A) Y (2)))"]), ["3 +2", "1 -"]);
    assert_eq!(arcs_after("", &[first, "(INCREMENT (DEVICE Y (2)))"]), ["3 -", "+2 +2"]);
    assert_eq!(arcs_after("", &[first, "(ABSOLUTE (DEVICE (2)))"]), ["2 -", "2 2"]);
    assert_eq!(arcs_after("", &["(ABSOLUTE (COND B (IOPATH A Y (7))) (IOPATH A Y (2)))"]), ["7 7", "2 2"]);
}

#[test]
fn only_the_zeros_of_opensta_are_dropped() {
    let section = ["(ABSOLUTE (IOPATH A Y (0.000:0.000:0.000)) (IOPATH B Y (0) (2)))"];
    assert_eq!(arcs_after("(PROGRAM \"STA\")", &section), ["- 2"]);
    assert_eq!(arcs_after("(PROGRAM \"other\")", &section), ["0 0", "0 2"]);
}

#[test]
fn negative_delays_of_wires_and_paths_are_named_at_their_line() {
    let text = EVERYTHING
        .replace("y (3)", "y (-3)")
        .replace("(DEVICE (5))", "(DEVICE (-5))")
        .replace("left/A (1)", "left/A (-1)");
    let warnings = link(&netlist(), &[&text]).unwrap().warnings;
    assert_eq!(warnings[0].cause(), "negative delays, for which zero is used: 2 (at line 3, at line 8)");
}

#[test]
fn entries_that_do_not_fit_are_counted_and_named() {
    let netlist = netlist();
    for (good, bad, words) in [
        ("INSTANCE inverter", "INSTANCE other", "instances that the netlist lacks: 1 (`other` at line 8)"),
        ("HOLD D[0]", "HOLD E", "pins that the cell lacks: 1 (`r.E` at line 9)"),
        ("u/g/Y y", "left/Y y", "not connected"),
        ("u/g/Y y", "u/p y", "pins that the module lacks"),
        ("u/g/Y y", "u/g/Y z", "ports that the netlist lacks"),
        ("COND B", "COND hidden", "not a pin"),
        ("IOPATH A Y (1)", "IOPATH Y A (1)", "end at an input"),
    ] {
        let annotation = link(&netlist, &[&EVERYTHING.replacen(good, bad, 1)]).unwrap();
        assert_eq!((annotation.coverage.unmatched_entries, annotation.warnings.len()), (1, 1), "{bad}");
        assert!(annotation.warnings[0].cause().contains(words), "{}", annotation.warnings[0]);
    }
}

#[test]
fn a_file_for_another_netlist_is_refused() {
    let netlist = netlist();
    let error = link(&netlist, &[&EVERYTHING.replace("\"REG\"", "\"LATCH\"")]).unwrap_err();
    assert_eq!((error.line(), error.cause()), (Some(9), "`r` is a `LATCH` here, but a `REG` in the netlist"));
    let error = link(&netlist, &["(CELL (CELLTYPE \"X\") (INSTANCE x) (DELAY (ABSOLUTE (DEVICE (1)))))"]).unwrap_err();
    assert!(error.cause().starts_with("nothing in this SDF file matches"), "{error}");
}

#[test]
fn damaged_files_never_panic() {
    let netlist = netlist();
    assert!(
        involute_formats::mutation::mutants(EVERYTHING).filter(|text| link(&netlist, &[text]).is_err()).count() > 100
    );
}
