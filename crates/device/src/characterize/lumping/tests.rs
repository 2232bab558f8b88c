//! Lumped cells against the solver on all their nodes, and against Elmore's sums.

use involute_formats::transistors::{Circuit, Passive};

use super::lumped;
use crate::bench::Bench;
use crate::testing::{SUPPLY_VOLTAGE, cell, tables};

/// Resistors are in kΩ and capacitors, to ground, in fF.
fn extracted(transistors: &str, resistors: &[(&str, &str, f64)], capacitors: &[(&str, f64)]) -> Circuit {
    let mut circuit = cell("a y", transistors);
    for &(from, to, value) in resistors {
        let nodes = [from, to].map(|name| circuit.add_node(name));
        circuit.resistors.push(Passive { nodes, value });
    }
    for &(name, value) in capacitors {
        let nodes = [circuit.add_node(name), 0];
        circuit.capacitors.push(Passive { nodes, value });
    }
    circuit
}

/// The delays of `y` after a rise and a fall of `a`.
fn delays(circuit: &Circuit) -> Vec<f64> {
    let [a, y] = ["a", "y"].map(|name| circuit.port(name).unwrap().node);
    let input = vec![(0.0, 0.0), (100.0, 0.0), (160.0, SUPPLY_VOLTAGE), (1100.0, SUPPLY_VOLTAGE), (1160.0, 0.0)];
    let trace = Bench::new(circuit, &tables(), vec![a]).unwrap().simulate(&[input], &[(y, 5.0)], &[], 2000.0);
    trace.crossings.iter().filter(|it| it.0 == y).map(|it| it.1 % 1000.0 - 130.0).collect()
}

#[test]
fn a_buffer_keeps_the_delay_that_its_resistors_add() {
    let transistors = "n d1 g1 s1, p d2 g1 s2, n d3 g2 s1, p d4 g2 s2";
    let with = |scale: f64| {
        let wires = [("a", "g1", 0.8), ("d1", "m", 0.2), ("d2", "m", 0.5), ("m", "g2", 0.6), ("d3", "y", 0.2)];
        let more = [("d4", "y", 0.4), ("s1", "<ground>", 0.15), ("s2", "<supply>", 0.3)];
        let resistors: Vec<_> = wires.iter().chain(&more).map(|it| (it.0, it.1, scale * it.2)).collect();
        extracted(transistors, &resistors, &[("m", 1.0), ("g2", 0.5)])
    };
    let small = lumped(&with(1.0), &tables(), |_| true).unwrap();
    assert!(small.resistors.is_empty() && small.nodes.len() == 5, "{small:?}");
    let [shorted, whole, found] = [&with(1e-3), &with(1.0), &small].map(delays);
    for edge in 0..2 {
        let added = whole[edge] - shorted[edge];
        assert!((found[edge] - whole[edge]).abs() < 0.25 * added, "{shorted:?} {whole:?} {found:?}");
    }
}

#[test]
fn fingers_share_their_trunk_and_a_gate_has_its_elmore_delay() {
    let resistors = [("a", "g", 0.5), ("y", "t", 0.1), ("t", "d1", 0.2), ("t", "d2", 0.2)];
    let circuit = extracted("n d1 g vss, n d2 g vss", &resistors, &[("g", 1.0)]);
    let [merged] = &lumped(&circuit, &tables(), |_| true).unwrap().transistors[..] else { panic!("two fingers") };
    let elmore = 0.5 * (1.0 + 2.0 * tables().get("n").unwrap().gate_capacitance);
    assert!(merged.count == 2.0 && (merged.parasitics.gate_delay - elmore).abs() < 0.01, "{merged:?}");
    assert_eq!(merged.parasitics.resistance, [0.1 + 0.2 / 2.0, 0.0]);
}

#[test]
fn a_resistor_that_is_a_part_of_the_circuit_stays() {
    for (from, to) in [("a", "g"), ("y", "<supply>"), ("g", "<supply>")] {
        let circuit = extracted("n y g vss, n g a vss", &[(from, to, 100.0)], &[]);
        assert_eq!(lumped(&circuit, &tables(), |_| true).unwrap().resistors.len(), 1, "{from} {to}");
    }
}
