use involute_design::Direction;

use super::*;
use crate::testing::cell;

/// The last stage's output for each pattern of the input ports, the first port in the lowest bit.
fn truth_table(circuit: &Circuit) -> Option<String> {
    let gates: Vec<_> = stages(circuit).into_iter().map(|stage| stage.gate).collect::<Option<_>>()?;
    let inputs: Vec<_> = circuit.ports_with(Direction::Input).collect();
    let row = |pattern: usize| {
        let mut values = vec![Logic::X; circuit.nodes.len()];
        inputs.iter().enumerate().for_each(|(bit, port)| values[port.node] = (pattern >> bit & 1 == 1).into());
        for gate in &gates {
            values[gate.output] = gate.function.eval(&|&node| values[node]);
        }
        values[gates.last().unwrap().output].to_string()
    };
    Some((0..1 << inputs.len()).map(row).collect())
}

#[test]
fn fingers_merge_and_stacks_run_from_the_output() {
    let nand = cell("a b y", "p y a vdd, p vdd a y, p y b vdd, n vss b m, n m a y, n y a k, n k b vss");
    assert_eq!(nand.transistors[0].count, 2.0);
    let gate = stages(&nand).remove(0).gate.unwrap();
    let Tree::Parallel(stacks) = &gate.pull_down else { panic!("{gate:?}") };
    let stack = |top, bottom| Tree::Series(vec![Tree::Transistor(top), Tree::Transistor(bottom)]);
    assert!(stacks.contains(&stack(3, 2)) && stacks.contains(&stack(4, 5)), "{stacks:?}");
    assert_eq!(gate.function.variables().len(), 2);
    assert_eq!(truth_table(&nand).unwrap(), "1110");
}

#[test]
fn mirrored_networks_and_inverted_selects_are_complementary() {
    let half = |kind, rail| {
        format!(
            "{kind} z a {kind}1, {kind} {kind}1 b {rail}, {kind} z c {kind}2, {kind} {kind}2 a {rail}, {kind} {kind}2 b {rail}"
        )
    };
    let majority = cell("a b c y", &format!("n y z vss, p y z vdd, {}, {}", half("n", "vss"), half("p", "vdd")));
    assert_eq!(truth_table(&majority).unwrap(), "00010111");
    let multiplexer = cell(
        "a b s y",
        "n y a i, n i t vss, n y b j, n j s vss, p y a k, p k s vdd, p y b l, p l t vdd, n t s vss, p t s vdd",
    );
    assert_eq!(truth_table(&multiplexer).unwrap(), "10101100");
}

#[test]
fn other_stages_have_no_function() {
    assert_eq!(truth_table(&cell("a e f y", "n y a i, n i e vss, p y a j, p j f vdd")), None);
    let bridge = "n y a i, n y b j, n i c j, n i a vss, n j b vss, p y a k, p k b vdd";
    assert_eq!(truth_table(&cell("a b c y", bridge)), None);
    let switch = cell("a y e f", "n y e a, p y f a");
    assert_eq!(truth_table(&switch), None);
    assert_eq!(switch.port("a").unwrap().direction, Direction::Inout);
}
