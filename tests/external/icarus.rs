//! Inertial delay against Icarus Verilog.

use std::fmt::Write;

use crate::shared;
use crate::support::Folder;
use crate::waves::Waves;

#[test]
fn the_workload_has_the_same_transitions() {
    let folder = Folder::with(&[]);
    folder.run_program("python3", [shared("reference/workload").to_str().unwrap(), ".", "25"]).succeeded();
    folder.run_program("iverilog", ["-o", "bench", "bench.v", "design.v"]).succeeded();
    folder.run_program("vvp", ["-n", "bench", "+vcd"]).succeeded();
    let reference = Waves::parse(&folder.read("icarus.vcd"));
    for energy in ["off", "e1"] {
        let own = folder
            .simulate(&format!("design.v --stimulus stimulus.vcd --delay inertial --energy-model {energy}"))
            .waves;
        let (mut all, mut different) = (0, 0);
        for (net, changes) in &own.bits {
            // Icarus starts from X, and has settled by the second vector.
            let theirs: Vec<_> = reference.of(&format!("dut.{net}")).iter().filter(|change| change.0 >= 1e4).collect();
            let ours: Vec<_> = changes[1..].iter().collect();
            all += theirs.len();
            different += ours.iter().filter(|change| !theirs.contains(change)).count()
                + theirs.iter().filter(|change| !ours.contains(change)).count();
        }
        println!("{different} of {all} transitions differ");
        assert_eq!((different, all), (0, 268_841));
    }
}

/// The names that the `.bench` file declares with `keyword`.
fn declared<'a>(bench: &'a str, keyword: &str) -> Vec<&'a str> {
    bench.lines().filter_map(|line| line.trim().strip_prefix(keyword)?.strip_prefix('(')?.strip_suffix(')')).collect()
}

#[test]
fn iscas_circuits_settle_to_the_same_values() {
    const VECTORS: usize = 40;
    let mut random = fastrand::Rng::with_seed(1);
    for name in
        ["c17", "c432", "c499", "c880", "c1355", "c1908", "c2670", "c3540", "c5315", "c6288", "c7552", "s27", "s1196"]
    {
        let path = shared(&format!("data/iscas/{name}.bench"));
        let bench = std::fs::read_to_string(&path).unwrap();
        let (inputs, outputs) = (declared(&bench, "INPUT"), declared(&bench, "OUTPUT"));
        let vectors: Vec<String> =
            (0..VECTORS).map(|_| inputs.iter().map(|_| random.char('0'..='1')).collect()).collect();
        let joined = |names: &[&str], form: fn(&str) -> String| {
            names.iter().map(|name| form(name.trim())).collect::<Vec<_>>().join(", ")
        };
        let wire = |name: &str| format!("n{name}");
        let mut module = format!("module bench;\nreg clk = 0, {};\n", joined(&inputs, wire));
        let gates: Vec<_> = bench
            .lines()
            .filter(|line| !line.starts_with('#'))
            .filter_map(|line| line.trim().strip_suffix(')')?.split_once('='))
            .collect();
        gates.iter().for_each(|(net, gate)| {
            writeln!(module, "{} n{net};", if gate.contains("DFF") { "reg" } else { "wire" }).unwrap()
        });
        for (net, gate) in gates {
            let (kind, pins) = gate.trim().split_once('(').unwrap();
            let pins = joined(&pins.split(',').collect::<Vec<_>>(), wire);
            match kind.to_lowercase().replace("buff", "buf").as_str() {
                "dff" => writeln!(module, "always @(posedge clk) n{net} <= {pins};").unwrap(),
                kind => writeln!(module, "{kind} #1 (n{net}, {pins});").unwrap(),
            }
        }
        let step = |vector: &String| {
            format!(
                "{{{}}} = 'b{vector}; #500 clk = 1; #500 clk = 0; $display(\"%b\", {{{}}});\n",
                joined(&inputs, wire),
                joined(&outputs, wire)
            )
        };
        module += &format!("initial begin\n{}end\nendmodule\n", vectors.iter().map(step).collect::<String>());

        let clock = if name.starts_with('s') { "clocks: {clk: {period: 20ns}}" } else { "" };
        let values = vectors.iter().map(|vector| format!("0b{vector}")).collect::<Vec<_>>().join(", ");
        let run_file = format!(
            "version: 1\nnetlist: {path:?}\n{clock}\nvectors: [{{nets: [{}], every: 20ns, values: [{values}]}}]",
            joined(&inputs, |name| format!("'{name}'"))
        );
        let folder = Folder::with(&[("bench.v", &module), ("run.yaml", &run_file)]);
        folder.run_program("iverilog", ["-o", "bench", "bench.v"]).succeeded();
        let expected = folder.run_program("vvp", ["-n", "bench"]).succeeded().stdout;
        let waves = folder.simulate(&format!("run.yaml --delay inertial --until {}ns", 20 * VECTORS)).waves;
        let line =
            |vector: usize| outputs.iter().map(|net| waves.before(net, 2e4 * vector as f64)).collect::<String>() + "\n";
        assert_eq!((1..=VECTORS).map(line).collect::<String>(), expected, "{name}");
    }
}
