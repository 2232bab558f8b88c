use involute_formats::spef::{self, Spef};

use super::*;
use crate::parasitics::{Branch, Coupling, Coverage, Network, Parasitics, ParasiticsBuilder, SpefFile, Terminal};

pub(super) const CHAIN: &str = "module top (input a, output y); INV u (.A(a), .Y(m)); assign also = m;
    NAND2 v (.A(m), .B(also), .Y(y)); endmodule";

pub(super) const HEADER: &str = "*SPEF \"IEEE 1481-1999\" *DESIGN \"top\" *DIVIDER / *DELIMITER : *BUS_DELIMITER [ ] \
    *T_UNIT 1 NS *C_UNIT 1 FF *R_UNIT 1 KOHM *L_UNIT 1 UH\n";

fn parse(body: &str) -> Result<Spef> {
    Spef::parse(&Source::new("t.spef", format!("{HEADER}{body}")), Corner::Typ)
}

fn link(body: &str) -> (Netlist, Parasitics, Coverage, Vec<Diagnostic>) {
    let netlist = netlist(CHAIN);
    let mut builder = ParasiticsBuilder::new(&netlist);
    let (coverage, warnings) = builder.add_spefs(alone(parse(body)), &[]).unwrap();
    let parasitics = builder.finish();
    (netlist, parasitics, coverage[0], warnings)
}

pub(super) fn alone(spef: Result<Spef>) -> impl Iterator<Item = Result<SpefFile<'static>>> {
    std::iter::once(spef.map(|spef| SpefFile { spef, instance: None }))
}

fn cleaned(body: &str) -> Network<usize> {
    let net = &parse(body).unwrap().nets[0];
    Network::from_spef(net).cleaned(&[net.driver().unwrap().node]).0
}

fn pin(instance: usize, pin: u32) -> Terminal {
    Terminal::Pin { instance: InstanceId::new(instance), pin }
}

#[test]
fn names_units_and_corners_are_applied() {
    let text = "*SPEF \"x\" *DESIGN_FLOW \"NAME_SCOPE LOCAL\" \"PIN_CAP INPUT_OUTPUT\" *DELIMITER . *C_UNIT 10 PF *R_UNIT 1 OHM
        *NAME_MAP *1 m *2 v *3 A *4 u.Y /* note */ *PORTS a I *C 0 0
        *D_NET *1 1:2:3 *V 10 *CONN *I *2.*3 I *C 1 2 *L .5 *D NAND2 *I *4 O *N *1.1 *C 3 4
        *CAP 1 m.1 1:2:3// three corners\n *RES 1 u.Y *1.1 100:200:300 2 v.A m.1 50 *END";
    for (corner, capacitance, resistance) in [(Corner::Min, 1e4, 0.1), (Corner::Max, 3e4, 0.3)] {
        let spef = Spef::parse(&Source::new("t.spef", text), corner).unwrap();
        let net = &spef.nets[0];
        assert_eq!(
            net.pins.iter().map(|pin| (spef.pin_name(pin), pin.load)).collect::<Vec<_>>(),
            [("v.A".into(), 5e3), ("u.Y".into(), 0.0)]
        );
        assert_eq!(net.capacitance, [0.0, 0.0, capacitance]);
        assert_eq!(net.branches, [Branch::resistor(1, 2, resistance), Branch::resistor(0, 2, 0.05)]);
        assert!(net.includes_pin_capacitance);
    }
}

#[test]
fn pins_are_included_only_where_the_capacitors_hold_them() {
    for (flow, net, included) in [
        ("INPUT_OUTPUT", "*D_NET m 5 *CAP 1 m:1 3 2 m:1 a:1 2", true),
        ("INPUT_OUTPUT", "*D_NET m 5 *CONN *I v:A I *L 2 *CAP 1 v:A 3", false),
        ("INPUT_ONLY", "*D_NET m 5", true),
        ("NONE", "*D_NET m 5 *CAP 1 m:1 5", false),
        ("NONE", "*R_NET m 5", false),
    ] {
        let spef = parse(&format!("*DESIGN_FLOW \"PIN_CAP {flow}\" {net} *END")).unwrap();
        assert_eq!(spef.nets[0].includes_pin_capacitance, included, "{flow} {net}");
    }
}

#[test]
fn escapes_and_quotes_are_honoured() {
    let spef =
        parse(r#"*VENDOR "a \" b" *NAME_MAP *1 "w" *D_NET m 1 *CONN *I u:a\:b I *I v\\:A I *I *1:A I *END"#).unwrap();
    let parts = |pin: &spef::Pin| [pin.instance.unwrap(), pin.name].map(|symbol| spef.symbols[symbol].to_owned());
    assert_eq!(spef.nets[0].pins.iter().map(parts).collect::<Vec<_>>(), [["u", r"a\:b"], [r"v\\", "A"], ["w", "A"]]);
}

#[test]
fn cleaning_resolves_shorts_parallels_and_islands_and_keeps_loops() {
    let network = cleaned(
        "*D_NET m 0 *CONN *I v:A I *I u:Y O *I v:B I
         *CAP 1 u:Y 1 2 m:1 2 3 m:2 4 4 m:3 8 5 m:3 16 6 m:9 32
         *RES 1 u:Y m:1 0 2 m:1 v:A 6 3 v:A u:Y 3 4 m:2 m:2 5 5 v:A m:2 7 6 m:2 m:1 9 7 v:B m:3 11 *END",
    );
    assert_eq!(network.capacitance, [35.0, 0.0, 4.0, 24.0]);
    assert_eq!(network.terminals, [(0, 1), (1, 0), (2, 0)]);
    let resistors = [(0, 1, 2.0), (0, 2, 9.0), (0, 3, 11.0), (1, 2, 7.0)];
    assert_eq!(network.branches, resistors.map(|(a, b, resistance)| Branch::resistor(a, b, resistance)));
}

#[test]
fn an_inductor_joins_the_resistor_in_series_with_it() {
    let network = cleaned(
        "*D_NET m 3 *CONN *I u:Y O *I v:A I *I v:B I *CAP 1 v:A 1 2 v:B 2
         *RES 1 u:Y m:1 2 *INDUC 1 m:1 v:A 0.003 2 v:A v:B 0.001 *END",
    );
    let branch = |nodes, resistance, inductance| Branch { nodes, resistance, inductance };
    assert_eq!(network.branches, [branch([0, 1], 2.0, 3.0), branch([1, 2], 1e-6, 1.0)]);
}

#[test]
fn a_net_without_capacitors_has_its_total() {
    assert_eq!(cleaned("*D_NET m 5 *CONN *I u:Y O *I v:A I *END").capacitance, [5.0]);
}

#[test]
fn a_reduced_net_keeps_its_delays_and_two_moments() {
    for resistance in [0.1, 2.0, 50.0] {
        let network = cleaned(&format!(
            "*R_NET m 14 *DRIVER u:Y *CELL INV *C2_R1_C1 4 {resistance} 10 *LOADS *RC v:A 0.01 *RC v:B 0.03 *Q 1 -2.0 *K 1 3 *END"
        ));
        assert!(network.includes_pin_capacitance && network.branches.iter().all(|branch| branch.nodes[0] == 0));
        let capacitance = |node: u32| network.capacitance[node as usize];
        let delay = |node| {
            network
                .branches
                .iter()
                .find(|branch| branch.nodes[1] == node)
                .map_or(0.0, |branch| branch.resistance * capacitance(node))
        };
        let nodes = 0..network.capacitance.len() as u32;
        for (value, expected) in [
            (delay(network.node_of(1).unwrap()), 10.0),
            (delay(network.node_of(2).unwrap()), 30.0),
            (nodes.clone().map(capacitance).sum(), 14.0),
            (nodes.map(|node| capacitance(node) * delay(node)).sum(), resistance * 100.0),
        ] {
            assert!((value / expected - 1.0).abs() < 1e-9, "{value} for {expected}");
        }
    }
}

#[test]
fn each_coupling_counts_once_however_it_is_listed() {
    let (netlist, parasitics, _, warnings) = link(
        "*GROUND_NETS VSS *D_NET VSS 9 *CAP 1 VSS:1 a 9 *END
         *D_NET a 0 *CONN *P a I *I u:A I
           *CAP 1 a u:Y 1 2 u:Y a 2 3 u:A y 5 4 a VSS:1 16 5 u:A other:1 32 6 a u:A 64 7 u:A gone 128 *RES 1 a u:A 1 *END
         *D_NET m 0 *CONN *I u:Y O *I v:A I *I v:B I *CAP 1 u:Y a 3 *END
         *D_NET gone 0 *CONN *P gone I *END
         *D_NET y 0 *CONN *I v:Y O *P y O *L 7 *CAP 1 y:4 m 8 *RES 1 v:Y y 1 *END",
    );
    let [a, y, m] = ["a", "y", "m"].map(|name| net(&netlist, name));
    let expected = [([(a, 0), (m, 0)], 3.0), ([(a, 1), (y, 1)], 5.0), ([(y, 0), (m, 0)], 8.0)];
    assert_eq!(parasitics.couplings(), expected.map(|(ends, capacitance)| Coupling { ends, capacitance }));
    assert_eq!(parasitics.network(a).unwrap().capacitance, [16.0, 160.0]);
    assert_eq!(parasitics.network(y).unwrap().capacitance, [0.0, 7.0]);
    assert_eq!(parasitics.network(y).unwrap().node_of(Terminal::Port { port: 1, bit: 0 }), Some(1));
    assert_warnings(&warnings, &["supply nets", "ignored: gone"]);
}

#[test]
fn aliases_join_their_networks_and_gaps_are_counted() {
    let (netlist, parasitics, coverage, warnings) = link(
        "*D_NET also 1 *CONN *I v:B I *I w:Y O *CAP 1 v:B 1 2 v:B u:Y 9 *RES 1 w:Y v:B 2 *END
         *D_NET m 1 *CONN *I u:Y O *CAP 1 u:Y 4 *END
         *D_NET renamed 1 *CONN *I v:Y O *END",
    );
    let network = parasitics.network(net(&netlist, "m")).unwrap();
    assert_eq!(
        (&network.capacitance[..], &network.branches[..]),
        (&[4.0, 1.0][..], &[Branch::resistor(0, 1, 2.0)][..])
    );
    assert_eq!(network.terminals, [(pin(0, 1), 0), (pin(1, 0), 0), (pin(1, 1), 1)]);
    assert!(parasitics.couplings().is_empty() && parasitics.network(net(&netlist, "a")).is_none());
    assert_eq!(coverage.to_string(), "2 of 3 nets, 1 names matched tolerantly, 1 pins not found, 1 pins not listed");
    assert_warnings(&warnings, &["ignored: w:Y", "module's pin, on: v"]);
}

#[test]
fn code_adds_wires_too() {
    let netlist = netlist(CHAIN);
    let [a, m] = ["a", "m"].map(|name| net(&netlist, name));
    let mut builder = ParasiticsBuilder::new(&netlist);
    let (capacitance, branches) = (vec![1.0, 2.0], vec![Branch::resistor(0, 1, 3.0)]);
    builder.add_network(m, Network { capacitance, branches, terminals: vec![(pin(1, 0), 0)], ..Network::default() }, 1);
    builder.add_coupling([(m, 0), (a, 0)], 4.0);
    builder.add_coupling([(a, 0), (m, 0)], 1.0);
    let parasitics = builder.finish();
    assert_eq!(parasitics.network(m).unwrap().capacitance, [2.0, 1.0]);
    assert_eq!(parasitics.network(a).unwrap().terminals.len(), 2);
    assert_eq!(parasitics.couplings(), [Coupling { ends: [(a, 0), (m, 1)], capacitance: 5.0 }]);
}

#[test]
fn an_empty_file_warns_and_a_foreign_one_is_an_error() {
    assert_warnings(&link("").3, &["no nets"]);
    assert!(spef::summary(&Source::new("t.spef", HEADER)).unwrap().contains(&("nets", "0".into())));
    let error = ParasiticsBuilder::new(&netlist(CHAIN)).add_spefs(alone(parse("*D_NET n1 1 *END")), &[]).unwrap_err();
    assert!(error.cause().contains("no net of this SPEF is in `top`"));
}

#[test]
fn wrong_files_are_refused_at_their_line() {
    for (body, message) in [
        ("*D_NET m 1 *CAP 1 m -1 *END", "negative"),
        ("*D_NET m 1 *CAP 1 m nan *END", "no number that a wire can have"),
        ("*D_NET m 1 *RES 1 m m:1 1:2 *END", "expected a value for the resistance"),
        ("*D_NET m 1 *CAP 1 m *END", "expected a value for the capacitance"),
        ("*D_NET m 1 *CAP 1 m 1", "the file ends"),
        ("*D_NET *7 1 *END", "`*7` is not in the name map"),
        ("*D_NET m 1 *CONN *I u:Y Q *END", "a direction"),
        ("*D_NET m 1 *END *D_NET m 1 *END", "already described"),
        ("*NAME_MAP *1 a *1 b", "twice"),
        ("*C_UNIT 1 OHM", "not a unit of capacitance"),
        ("*C_UNIT 1e-300 PF", "above zero"),
        ("*D_NET m nan:1:2 *END", "no number that a wire can have"),
        ("*D_NET m 1 *CAP 1 m 1:2:1e300 *END", "no number that a wire can have"),
        ("*DESIGN_FLOW \"PIN_CAP NO\"", "PIN_CAP must be"),
        ("*WHAT", "a header keyword"),
    ] {
        let error = parse(body).unwrap_err();
        assert!(error.line() == Some(2) && error.cause().contains(message), "{error}");
    }
    let unitless = Spef::parse(&Source::new("t.spef", "*SPEF \"x\" *D_NET m 1 *END"), Corner::Typ);
    assert_eq!(unitless.unwrap_err().remedy(), Some("add *C_UNIT to the header"));
}
