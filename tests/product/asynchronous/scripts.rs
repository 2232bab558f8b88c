//! The commands of prsim.

use crate::support::{Folder, Outcome};

const RULES: &str = "a & b -> n-\n~a & ~b -> n+\nafter 25 n => y-";

fn run(rules: &str, script: &str) -> Outcome {
    Folder::with(&[("r.prs", rules), ("s", script)]).run("sim r.prs --script s")
}

/// What the script prints, with single blanks.
fn answers(outcome: &Outcome) -> Vec<String> {
    let lines = outcome.stdout.lines().take_while(|line| !line.starts_with("design"));
    lines.map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect()
}

#[test]
fn a_script_sets_steps_watches_and_asks() {
    let script = "set a 0\nset b 0\nget a\ncycle\ntime\nstatus 0\nwatch y\nset a 1\nadvance 100\nwhy-not y
set b 1\nstep 2\nget n\npending\ncycle\nassert y 1\nfanin n\nfanout n\necho all done";
    let expected = "a: X|time: 35|a b y|y+|needs n-|needs b+: the input b is 0|n: 0|event queue:|y : 1|170 y : 1|a: 1|b: 1|y: 1|all done";
    assert_eq!(answers(&run(RULES, script).succeeded()).join("|"), expected);
}

#[test]
fn a_wrong_assertion_fails_the_run_and_a_wrong_command_names_its_line() {
    let failed = run(RULES, "set a 0\nset b 0\ncycle\nassert y 1\necho on");
    assert!(failed.status == 1 && answers(&failed) == ["WARNING: assertion on y at 35: s:4: y is 0, and not 1", "on"]);
    run(RULES, "\ncycel").refused(&["s:2", "`cycle`"]);
    run(RULES, "get z").refused(&["s:1", "`z`"]);
    run(RULES, "source s").refused(&["nest"]);
}

#[test]
fn a_ring_runs_to_a_breakpoint_and_its_delays_can_be_random_for_a_while() {
    let ring = "go & c -> a-\n~go | ~c -> a+\na => b-\nb => c-";
    let script = |mode: &str| format!("set go 0\ncycle\n{mode}\nset go 1\nbreak c\ncycle\nnorandom\ncycle\ncycle");
    let times = |mode: &str| {
        let lines = answers(&run(ring, &script(mode)).succeeded());
        lines.iter().map(|line| line.split(' ').next().unwrap().parse().unwrap()).collect::<Vec<f64>>()
    };
    assert_eq!(times(""), [60.0, 90.0, 120.0]);
    let [one, other] = ["random\nrandom_seed 1", "random\nrandom_seed 2"].map(times);
    assert!(one[0] != other[0] && (one[2] - one[1] - 30.0).abs() < 1e-6, "{one:?}");
}

#[test]
fn hazards_are_shown_as_they_come_except_in_the_reset_mode() {
    let pulse = "set a 1\nadvance 3\nset a 0\ncycle\n";
    let script = format!("set a 0\ncycle\nmode reset\n{pulse}mode run\nexit-on-warn\n{pulse}echo not reached");
    let lines = answers(&run("a => y+", &script).succeeded());
    assert!(lines.len() == 1 && lines[0].starts_with("WARNING: instability on y at 16"), "{lines:?}");
}

#[test]
fn vectors_and_inner_nodes_can_be_set() {
    let script = "vector in a b\nvector code :dualrail a b\nvset in 1\nset n 0\ncycle\nget y\nvget code
vset code neutral\ncycle\nvget code\nget y\nvset in 4";
    let outcome = run(RULES, script);
    assert_eq!(answers(&outcome), ["y: 1", "code: 1", "code: neutral", "y: 0"]);
    outcome.refused(&["s:12"]);
}

#[test]
fn channels_inject_expect_and_dump_files() {
    // The two rails are crossed, and a NOR takes each token.
    let rules = "L.d[0] => R.d[1]+\nL.d[1] => R.d[0]+\nR.d[0] | R.d[1] => R.e-\nR.e & ~Reset => L.e+";
    let script = "channel e1ofN 2 L\nchannel e1ofN 2 R\ninjectfile L in\nexpectfile R expected\ndumpfile R out
set Reset 1\ncycle\nset Reset 0\ncycle";
    let folder = Folder::with(&[("r.prs", rules), ("s", script), ("in", "0\n1\n1\n"), ("expected", "1\n0\n0\n")]);
    folder.run("sim r.prs --script s --strict").succeeded();
    assert_eq!(folder.read("out"), "1\n0\n0\n");
    for (expected, complaint) in [("1 1 0", "token 2 is 0, and 1 was expected"), ("1 0 0 1", "R got 3 of 4 tokens")] {
        folder.write("expected", expected);
        let outcome = folder.run("sim r.prs --script s");
        assert!(outcome.status == 1 && outcome.stdout.contains(complaint), "{}", outcome.stdout);
    }
}

#[test]
fn commands_come_from_standard_input_and_hackts_step_counts_times() {
    let folder = Folder::with(&[("r.prs", "a => b-\nb => c-"), ("s.prsimrc", "set a 0\nstep\nget b\nget c")]);
    assert_eq!(answers(&folder.run("sim r.prs --script s.prsimrc").succeeded()), ["b : 1", "c : X"]);
    assert_eq!(answers(&folder.shell("involute sim r.prs --script - < s.prsimrc").succeeded()), ["b: X", "c: X"]);
}
