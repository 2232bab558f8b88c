use super::cache::Cache;
use super::*;
use crate::testing::{cell, tables};

fn inverter(output: &str, input: &str) -> String {
    format!("n {output} {input} vss, p {output} {input} vdd")
}

/// It conducts while `high` is high, and `low` is its complement.
fn pass_gate(ends: [&str; 2], high: &str, low: &str) -> String {
    format!("n {0} {high} {1}, p {0} {low} {1}", ends[0], ends[1])
}

/// From `input` to `output` through the node `name`, transparent while `open` is high.
fn latch(name: &str, [input, output]: [&str; 2], [open, closed]: [&str; 2]) -> String {
    let keeper = format!("{name}_keeper");
    let parts = [
        pass_gate([input, name], open, closed),
        inverter(output, name),
        inverter(&keeper, output),
        pass_gate([&keeper, name], closed, open),
    ];
    parts.join(",")
}

/// Each stage as its output and its goals for the inputs in alphabetical order, the first in the lowest bit.
fn goals(circuit: &Circuit) -> Vec<String> {
    let describe = |stage: &Stage| {
        let mut inputs: Vec<_> = stage.inputs.iter().map(|&net| &circuit.nodes[net][..]).zip(0..).collect();
        inputs.sort_unstable();
        let goal = |row: usize| {
            let levels = inputs.iter().enumerate().map(|(place, (_, bit))| (row as u16 >> place & 1) << bit).sum();
            stage.goal(levels).map_or(if stage.three_state { 'z' } else { '-' }, |high| if high { '1' } else { '0' })
        };
        let names: Vec<_> = inputs.iter().map(|input| input.0).collect();
        format!(
            "{}({}) {}",
            circuit.nodes[stage.output],
            names.join(" "),
            (0..stage.goals.len()).map(goal).collect::<String>()
        )
    };
    partition::stages(&Topology::new(circuit)).unwrap().iter().map(describe).collect()
}

#[test]
fn a_flip_flop_is_two_stages_that_hold_and_read_the_clock_pin() {
    let parts = [
        inverter("cn", "c"),
        inverter("cp", "cn"),
        inverter("dn", "d"),
        latch("m", ["dn", "mn"], ["cn", "cp"]),
        latch("s", ["mn", "sn"], ["cp", "cn"]),
        inverter("q", "sn"),
    ];
    assert_eq!(goals(&cell("c d q", &parts.join(","))), ["m(c d) 1-0-", "s(c m) -1-0", "sn(s) 10", "q(sn) 10"]);
}

#[test]
fn pass_gates_keepers_and_enables_are_absorbed() {
    let sources = [inverter("an", "a"), inverter("bn", "b"), inverter("sn", "s"), inverter("y", "m")].join(",");
    let gates = [pass_gate(["an", "m"], "sn", "s"), pass_gate(["bn", "m"], "s", "sn")].join(",");
    assert_eq!(goals(&cell("a b s y", &format!("{sources},{gates}"))), ["m(a b s) 10101100", "y(m) 10"]);
    let c_element = format!("n m a i, n i b vss, p m a j, p j b vdd, {}, {}", inverter("y", "m"), inverter("m", "y"));
    assert_eq!(goals(&cell("a b y", &c_element)), ["m(a b) 1--0", "y(m) 10"]);
    let driver = format!("n y a i, n i e vss, p y a j, p j en vdd, {}", inverter("en", "e"));
    assert_eq!(goals(&cell("a e y", &driver)), ["y(a e) zz10"]);
}

#[test]
fn a_cell_that_cannot_be_divided_says_why() {
    let cause =
        |ports, transistors| derive("cell", &cell(ports, transistors), &tables()).unwrap_err().cause().to_owned();
    assert!(cause("a y e f", "n y e a, p y f a").contains("conducts both ways"));
    assert!(cause("a y", "n y a vss").contains("not driven to both levels"));
}

#[test]
fn the_cache_gives_back_only_whole_entries() {
    let folder = tempfile::tempdir().unwrap();
    let cache = Cache::new(Some(folder.path().join("new")));
    assert_eq!(cache.read(1), None);
    cache.write(1, "cell: a\n");
    assert_eq!((cache.read(1).as_deref(), cache.read(2)), (Some("cell: a\n"), None));
    let entry = std::fs::read_dir(folder.path().join("new")).unwrap().next().unwrap().unwrap().path();
    std::fs::write(&entry, std::fs::read_to_string(&entry).unwrap().replace("cell: a", "cell: b")).unwrap();
    assert_eq!(cache.read(1), None);
    let below_a_file = Cache::new(Some(entry.join("cache")));
    below_a_file.write(1, "cell: a\n");
    assert_eq!(below_a_file.read(1), None);
}
