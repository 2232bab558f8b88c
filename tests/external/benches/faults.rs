//! Benches that are wrong, that fail, and runs of which one side is killed.

use super::prints;
use crate::support::Folder;
use crate::waves::Waves;

const NETLIST: &str = "module top(input a, output y); INV one(.A(a), .Y(y)); endmodule";

fn with_bench(body: &str) -> Folder {
    let bench = format!("module bench;\nreg a = 0;\ntop dut(a, y);\n{body}\nendmodule\n");
    Folder::with(&[("top.v", NETLIST), ("bench.v", &bench)])
}

#[test]
fn a_failure_comes_through_with_its_message_and_whole_outputs() {
    let folder = with_bench("initial begin #1 a = 1; #1 $fatal(1, \"y is %b\", y); end");
    let outcome = folder.run("sim top.v --bench bench.v --vcd out.vcd");
    assert!(outcome.status == 1 && prints(&outcome).contains("bench.v:4: y is 0"), "{}", outcome.stdout);
    assert_eq!(Waves::parse(&folder.read("out.vcd")).values("y"), "10");
    assert_eq!(folder.shell("involute cosim top.v -- sh -c 'iverilog bench.v && vvp a.out; exit 7'").status, 7);
}

#[test]
fn mistakes_are_named_with_their_place() {
    let folder = with_bench("initial a = ;");
    folder.run("sim top.v --bench bench.v").refused(&["bench.v:4", "syntax error"]);
    folder.run("sim top.v --bench missing.v").refused(&["missing.v"]);
    folder.run("sim top.v --bench bench.v --vcd bench.v").refused(&["bench.v", "input"]);
    folder.run("sim top.v --bench bench.v --stimulus bench.v").refused(&["both"]);
    folder.run("cosim top.v -- true").refused(&["has not called Icarus"]);
    folder.run("cosim top.v -- no-such-program").refused(&["cannot run `no-such-program`"]);
    with_bench("initial $display(dut.nothing);")
        .run("sim top.v --bench bench.v")
        .refused(&["bench.v:4", "dut.nothing"]);
    with_bench("`include \"missing.vh\"").run("sim top.v --bench bench.v").refused(&["bench.v:", "missing.vh"]);
    folder.write("bench.v", "module bench; top dut(); endmodule");
    assert!(folder.run("sim top.v --bench bench.v").succeeded().stderr.contains("leaves these inputs open: a"));
    folder.write("bench.v", "module bench; initial $display(1); endmodule");
    folder.run("sim top.v --bench bench.v").refused(&["bench.v", "no instance of `top`"]);
}

#[test]
fn a_bench_may_be_old_verilog_in_any_encoding_and_take_arguments() {
    let body = "reg [3:0] final; initial if ($value$plusargs(\"n=%d\", final)) #1 $display(final + `STEP, y);";
    let folder = with_bench(body);
    let utf16 =
        format!("\u{feff}{}", folder.read("bench.v")).encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    folder.write("bench.v", utf16);
    let outcome = folder.run("sim top.v --bench bench.v --bench-arg +n=5 --bench-arg -DSTEP=4'd2").succeeded();
    assert_eq!(prints(&outcome), " 71\n");
}

#[test]
fn an_end_time_stops_a_bench_that_has_none() {
    let folder = with_bench("always #1 a = !a;");
    let run = folder.simulate("top.v --bench bench.v --until 10.5ns --trace-voltage y");
    assert_eq!((run.waves.end, run.waves.times("y").len()), (10_500.0, 10));
    assert!(run.waves.reals["traces.y_V"].iter().any(|&(_, volts)| 0.3 < volts && volts < 0.9));
}

/// Starts a bench that never ends, and once it runs, does `action` with the numbers of both processes.
fn interrupt(folder: &Folder, action: &str) -> String {
    let script = format!(
        "set -m
         TMPDIR=$PWD involute cosim top.v --vcd out.vcd --report out.json -- \
             sh -c 'iverilog bench.v && echo $$ > pid && exec vvp a.out' > log 2>&1 &
         involute=$!
         for _ in $(seq 600); do [ -s running ] || sleep 0.1; done
         vvp=$(cat pid)
         {action}
         wait $involute
         echo status $?
         for _ in $(seq 600); do grep -qs '^State:.[RSD]' /proc/$vvp/status && sleep 0.1 || break; done
         grep -qs '^State:.[RSD]' /proc/$vvp/status && kill -KILL $vvp && echo left behind
         cat log"
    );
    let text = folder.shell(&script).stdout;
    assert!(!text.contains("left behind"), "{text}");
    text
}

fn endless(step: &str) -> Folder {
    let announce = "integer file; initial begin #100 file = $fopen(\"running\"); $fdisplay(file); $fclose(file); end";
    let folder = with_bench(&format!("{announce} always #1 {step};"));
    folder.write("bench.v", format!("`timescale 1ns/1ps\n{}", folder.read("bench.v")));
    folder
}

#[test]
fn when_the_bench_is_killed_or_interrupted_the_outputs_hold_the_run_so_far() {
    let cases = [("kill -KILL $vvp", "status 2"), ("kill $vvp", "status 2"), ("kill -INT $involute", "status 130")];
    for (action, status) in cases {
        let folder = endless("a = !a");
        let text = interrupt(&folder, action);
        assert!(text.contains(status) && (status != "status 2" || text.contains("was killed by signal")), "{text}");
        assert_eq!(folder.json("out.json")["partial"], true);
        assert!(Waves::parse(&folder.read("out.vcd")).times("y").len() > 90);
    }
}

#[test]
fn when_involute_is_killed_the_bench_ends_even_if_it_changes_no_input() {
    for step in ["a = !a", "a = 0"] {
        let folder = endless(step);
        folder.write("out.vcd", "$comment Involute $end");
        let text = interrupt(&folder, "kill -KILL $involute");
        assert!(text.contains("because Involute has ended"), "{text}");
        assert_eq!(folder.read("out.vcd"), "$comment Involute $end");
    }
}
