//! Random netlists with three-state drivers, bidirectional ports and primitives, on 0, 1, X and Z. Under `inertial`,
//! every change of every net must be that of Icarus Verilog, at the same time.

mod netlists;

use std::fmt::Write;

use self::netlists::{CLEAN_INPUTS, INOUTS, INPUTS, LONGEST_DELAY, NETS, Netlist};
use crate::support::Folder;
use crate::waves::Waves;

const BATCHES: u64 = 30;
const NETLISTS_PER_BATCH: usize = 100;
const CHANGES_PER_NETLIST: usize = 80;

/// Icarus starts from X and takes its delays to settle, so the comparison begins here, in ps.
const START: u64 = 2 * NETS as u64 * LONGEST_DELAY;

/// Each port's values from time 0 on. No two change at once, and changes are at least `least_gap` apart.
fn stimulus(least_gap: u64, random: &mut fastrand::Rng) -> Vec<(String, Vec<(u64, char)>)> {
    let names = [("c", CLEAN_INPUTS), ("i", INPUTS), ("p", INOUTS)];
    let names = names.into_iter().flat_map(|(kind, count)| (0..count).map(move |index| format!("{kind}{index}")));
    let value = |name: &str, random: &mut fastrand::Rng| {
        let choices = match &name[..1] {
            "c" => "01",
            "i" => "000111xz",
            _ => "01xzzz",
        };
        char::from(random.choice(choices.bytes()).unwrap())
    };
    let mut ports: Vec<_> = names.map(|name| (name.clone(), vec![(0, value("c", random))])).collect();
    let mut time = START + 1;
    for _ in 0..CHANGES_PER_NETLIST {
        time += random.u64(least_gap..3 * LONGEST_DELAY);
        let port = random.usize(..ports.len());
        let next = value(&ports[port].0, random);
        ports[port].1.push((time, next));
    }
    ports.push(("reset".into(), vec![(0, '1'), (START + 1, '0')]));
    ports
}

/// The number of changes that were compared, and a description of each netlist that differs.
fn run_batch(seed: u64) -> (usize, Vec<String>) {
    let mut random = fastrand::Rng::with_seed(seed);
    let has_cells = seed.is_multiple_of(3);
    let netlists: Vec<_> =
        (0..NETLISTS_PER_BATCH).map(|index| Netlist::random(index, has_cells, &mut random)).collect();
    let (mut ports, mut body, mut bench, mut inputs) = (Vec::new(), String::new(), String::new(), String::new());
    for index in 0..netlists.len() {
        let mut connections = Vec::new();
        for (pin, changes) in stimulus(if has_cells { LONGEST_DELAY } else { 1 }, &mut random) {
            let net = format!("u{index}_{pin}");
            ports.push((if pin.starts_with('p') { "inout" } else { "input" }, net.clone()));
            connections.push(format!(".{pin}({net})"));
            let listed = |form: &dyn Fn(&(u64, char)) -> String| changes.iter().map(form).collect::<String>();
            let assignments = listed(&|(time, value)| format!("{net}_r <= #{time} 1'b{value}; "));
            writeln!(bench, "reg {net}_r; wire {net} = {net}_r; initial begin {assignments}end").unwrap();
            writeln!(inputs, "  {net}: {{{}}}", listed(&|(time, value)| format!("{time}ps: {value}, "))).unwrap();
        }
        writeln!(body, "m{index} u{index} ({});", connections.join(", ")).unwrap();
    }
    let joined = |form: fn(&(&str, String)) -> String| ports.iter().map(form).collect::<Vec<_>>().join(", ");
    let modules: String = netlists.iter().map(|netlist| netlist.text.as_str()).collect();
    let header = joined(|(direction, net)| format!("{direction} {net}"));
    let end = START * 2 + 3 * LONGEST_DELAY * CHANGES_PER_NETLIST as u64;
    let folder = Folder::with(&[
        (
            "top.v",
            &format!("`timescale 1ps/1ps\n{}{modules}module top ({header});\n{body}endmodule\n", netlists::LIBRARY),
        ),
        ("run.yaml", &format!("version: 1\nnetlist: top.v\nuntil: {end}ps\ninputs:\n{inputs}")),
        (
            "bench.v",
            &format!(
                "module bench;\n{bench}top top ({});\ninitial begin $dumpfile(\"icarus.vcd\"); $dumpvars(2, top); #{end} $finish; end\nendmodule\n",
                joined(|(_, net)| net.clone())
            ),
        ),
    ]);
    folder.run_program("iverilog", ["-gspecify", "-s", "bench", "-o", "bench", "top.v", "bench.v"]).succeeded();
    folder.run_program("vvp", ["-n", "bench"]).succeeded();
    let reference = Waves::parse(&folder.read("icarus.vcd"));
    // Without energy, gates with fixed delays take their fast path.
    let energy = ["off", "e1"][seed as usize % 2];
    let own = folder.simulate(&format!("run.yaml --top top --delay inertial --energy-model {energy}")).waves;
    let from_start = |waves: &Waves, net: &str| -> Vec<_> {
        let later = waves.of(net).iter().copied().filter(|change| change.0 >= START as f64);
        [(0.0, waves.before(net, START as f64))].into_iter().chain(later).collect()
    };
    let (mut changes, mut different) = (0, Vec::new());
    for (index, netlist) in netlists.iter().enumerate() {
        let traces = |net: &String| {
            [from_start(&reference, &format!("top.u{index}.{net}")), from_start(&own, &format!("u{index}.{net}"))]
        };
        let all: Vec<_> = netlist.nets.iter().map(|net| (net, traces(net))).collect();
        changes += all.iter().map(|(_, [theirs, _])| theirs.len() - 1).sum::<usize>();
        if let Some((net, [theirs, ours])) = all.iter().find(|(_, [theirs, ours])| theirs != ours) {
            let at = theirs.iter().zip(ours).take_while(|(a, b)| a == b).count();
            let [theirs, ours] = [theirs, ours].map(|trace| &trace[at.saturating_sub(1)..trace.len().min(at + 2)]);
            different.push(format!("batch {seed}, {net}: Icarus {theirs:?}, Involute {ours:?}\n{}", netlist.text));
        }
    }
    (changes, different)
}

#[test]
fn random_netlists_change_as_in_icarus() {
    let (changes, different): (Vec<_>, Vec<_>) = (0..BATCHES).map(run_batch).unzip();
    let (changes, different) = (changes.iter().sum::<usize>(), different.concat());
    println!("{} of {} netlists differ; {changes} changes", different.len(), BATCHES as usize * NETLISTS_PER_BATCH);
    assert!(different.is_empty(), "{}", different.join("\n"));
    assert!(changes > 50 * BATCHES as usize * NETLISTS_PER_BATCH);
}
