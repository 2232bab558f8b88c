//! Verilog benches in lock step, against what Icarus Verilog prints when it runs the netlist itself.

mod faults;

use crate::shared;
use crate::support::{Folder, Outcome};
use crate::waves::assert_near;

/// What the bench has printed, before the first summary.
fn prints(outcome: &Outcome) -> &str {
    outcome.stdout.split("\ndesign  ").next().unwrap().split("\nfiles  ").next().unwrap()
}

/// Runs `bench.v` both ways, and returns Involute's outcome. The two must print the same.
#[track_caller]
fn same_as_icarus(folder: &Folder, netlists: &str, options: &str) -> Outcome {
    let alone =
        folder.shell(&format!("iverilog -g2012 -s bench -o alone {netlists} bench.v && vvp -n alone")).succeeded();
    let coupled = folder.run(&format!("sim {netlists} --bench bench.v --report out.json {options}")).succeeded();
    assert!(alone.stdout.lines().count() > 5, "{}", alone.stdout);
    assert_eq!(prints(&coupled), alone.stdout, "{}", coupled.stderr);
    coupled
}

fn examples() -> Folder {
    let folder = Folder::with(&[]);
    folder.shell("involute examples . && cp handshake/* .").succeeded();
    folder
}

#[test]
fn a_handshake_has_the_times_that_icarus_gives_it() {
    let fifo = "`timescale 1ps/1ps
        module stage(input reset_n, request, taken, output full);
          not #13 (is_free, taken);
          and #(21, 17) (both, request, is_free), (held, either, full);
          or #19 (either, request, is_free), (next, both, held);
          and #(31, 23) (full, next, reset_n);
        endmodule
        module fifo(input reset_n, in_request, output in_acknowledge, out_request, input out_acknowledge);
          stage first(reset_n, in_request, out_request, in_acknowledge);
          stage second(reset_n, in_acknowledge, out_acknowledge, out_request);
        endmodule";
    let folder = examples();
    let monitor = "initial #999 $monitor(\"%0t %b %b %b\", $time, in_acknowledge, out_request, dut.first.next);";
    folder.write("bench.v", folder.read("bench.v").replace("time previous;", &format!("time previous; {monitor}")));
    folder.write("fifo.v", fifo);
    assert!(same_as_icarus(&folder, "fifo.v", "--delay inertial").stdout.contains("an input latency of 0\n"));
}

#[test]
fn under_every_model_the_bench_follows_the_circuit_after_the_stated_latency() {
    let folder = examples();
    let mut periods = Vec::new();
    for model in ["pure", "inertial", "exp", "sumexp", "hill", "hybrid", "device"] {
        let run = folder.simulate(&format!("run.yaml --delay {model}"));
        let latency = 1e12 * run.report["bench"]["latency_s"].as_f64().unwrap();
        let [requests, answers] = ["out_request", "out_acknowledge"].map(|net| run.waves.times(net));
        assert_eq!([requests.len(), answers.len()], [40, 40], "{model}");
        // Icarus gets each edge at its next picosecond.
        assert_near(&answers, &requests.iter().map(|time| time + latency + 0.5).collect::<Vec<_>>(), 0.501);
        periods.push(run.report["cycles"][0]["period_s"].as_f64().unwrap());

        folder.shell("mv out.vcd inputs.vcd").succeeded();
        let replayed = folder.simulate(&format!("run.yaml --delay {model} --stimulus inputs.vcd"));
        assert_near(&replayed.waves.times("out_request"), &requests, 0.5);
        assert_near(&[replayed.energy("total") / run.energy("total")], &[1.0], 0.002);
    }
    assert!(periods.iter().all(|period| (0.5e-9..3e-9).contains(period)), "{periods:?}");
}

/// A clock tree in front of a shift register.
const SHIFTER: &str = "module shifter(input clk, d, output [1:0] q, output one);
  wire [3:0] tree;
  sky130_fd_sc_hd__buf_1 buffers[3:0](.A({tree[2:0], clk}), .X(tree));
  sky130_fd_sc_hd__dfxtp_1 bits[1:0](.CLK(tree[3]), .D({q[0], d}), .Q(q));
  sky130_fd_sc_hd__conb_1 tie(.HI(one), .LO());
endmodule";

#[test]
fn data_that_answer_a_clock_edge_are_taken_at_the_next_as_in_rtl() {
    let rtl = "module shifter(input clk, d, output reg [1:0] q, output one);
        assign one = 1;
        always @(posedge clk) q <= {q[0], d};
        endmodule";
    let bench = |write: &str| {
        format!(
            "module bench; reg clk = 0, d = 0; wire [1:0] q; wire one; shifter dut(clk, d, q, one);
             always #5 clk = !clk; always @(posedge clk) {write}; always @(negedge clk) $display(q);
             initial begin #0 $display(one); #302 $finish; end endmodule"
        )
    };
    let library = shared("data/sky130/sky130hd_tt.lib.gz");
    let folder = Folder::with(&[("shifter.v", SHIFTER), ("rtl.v", rtl)]);
    let options =
        format!("shifter.v --lib {} --models sky130_hd --bench bench.v --report out.json --strict", library.display());
    for (write, model) in [("d <= $random", "hybrid"), ("#0 d = $random", "inertial"), ("d <= $random", "device")] {
        folder.write("bench.v", bench(write));
        let expected = folder.shell("iverilog -g2012 -o rtl bench.v rtl.v && vvp rtl").succeeded().stdout;
        let outcome = folder.run(&format!("sim {options} --delay {model}")).succeeded();
        // Transistors have no X, so the second bit is known a cycle earlier.
        let after_first_cycles = |text: &str| text.lines().skip(2).collect::<String>();
        assert_eq!(after_first_cycles(prints(&outcome)), after_first_cycles(&expected), "{model}");
        assert!(
            outcome.stdout.starts_with("1\n") && outcome.stdout.contains("changes at a clock's edge"),
            "{}",
            outcome.stdout
        );
        assert_eq!(folder.json("out.json")["bench"]["delayed_inputs"], serde_json::json!(["d"]));
        if model == "hybrid" {
            let raced = folder.run(&format!("sim {options} --input-delay 0"));
            assert!(prints(&raced) != expected && raced.stderr.contains("a cycle early"), "{}", raced.stderr);
        }
    }
}

#[test]
fn inouts_supplies_unknowns_and_two_instances_act_as_in_icarus() {
    let netlist = "`timescale 1ps/1ps
        module pad(inout VPWR, VGND, input enable, input [1:0] d, inout [1:0] bus, inout open, output [1:0] seen, tristate);
          bufif1 #30 drivers[1:0](bus, d, enable), more[1:0](tristate, d, enable);
          buf #20 receivers[1:0](seen, bus);
          pullup (open);
          bufif1 #25 (open, VGND, d[0]);
        endmodule";
    let bench = "`timescale 1ns/1ps
        module bench;
          reg [1:0] enable = 0, d = 0, e = 0, own = 2'bzz; reg low = 1'bz;
          supply1 power; supply0 ground;
          wire [1:0] bus = own; wire [1:0] seen_a, seen_b, shared; wire open = low;
          pulldown (bus[1]);
          pad a(power, ground, enable[0], d, bus, open, seen_a, shared), b(power, ground, enable[1], e, bus, , seen_b, shared);
          initial repeat (200) begin
            {d, e} = $random; low = $random & 1 ? 1'bz : 1'b0;
            {enable, own} = 4'b00zz;
            #0.5 case ($random & 7) 0, 1: enable = 1; 2, 3: enable = 2; 4, 5: own = $random; 6: own = 2'bx1; endcase
            #0.5 $display(\"%b %b %b %b %b\", bus, seen_a, seen_b, shared, open);
          end
        endmodule";
    let folder = Folder::with(&[("pad.v", netlist)]);
    // Under `hybrid`, a net that floats would keep its charge.
    for (model, pulls) in [("inertial", "pulldown"), ("hybrid", "pullup (bus[0]); pulldown")] {
        folder.write("bench.v", bench.replace("pulldown", pulls));
        let outcome = same_as_icarus(&folder, "pad.v", &format!("--delay {model} --vcd out.vcd"));
        assert!(!outcome.stderr.contains("against each other") && outcome.stdout.contains("out.2.vcd"));
        let instances = ["out.json", "out.2.json"].map(|name| folder.json(name)["bench"]["instance"].clone());
        assert_eq!(instances, ["bench.a", "bench.b"]);
    }
    folder.write("bench.v", bench.replace("enable = 1;", "{enable, own} = {2'b01, ~d};"));
    let fight = folder.run("sim pad.v --bench bench.v").succeeded();
    assert!(fight.stderr.contains("drive against each other") && prints(&fight).contains("\nxx "), "{}", fight.stderr);
}

#[test]
fn inner_names_are_read_and_forced_as_in_icarus() {
    let netlist = "`timescale 1ps/1ps
        module half(input [1:0] a, output [1:0] y); wire [1:0] n; not #10 one[1:0](n, a), two[1:0](y, n); endmodule
        module top(input [1:0] a, output [1:0] y, output z);
          wire [1:0] \\flat.name ;
          half first(a, \\flat.name ), second(\\flat.name , y);
          xor #10 (z, y[0], y[1]);
        endmodule";
    let steps = [
        "force dut.first.n = 2'b11",
        "a = 3",
        "force dut.first.n = 2'bx0",
        "release dut.first.n",
        "force dut.\\flat.name [1] = 0",
        "a = 2",
        "release dut.\\flat.name [1]",
        "force dut.y = 2'b11",
        "a = 0",
        "release dut.y",
        "force dut.second.n = 2'bz1",
        "a = 1",
        "release dut.second.n",
    ];
    let show = "#1 $display(\"%b %b %b %b %b\", dut.first.n, dut.\\flat.name , dut.second.n, y, z);";
    let body = steps.map(|step| format!("{step}; {show}\n")).concat();
    let bench = format!(
        "`timescale 1ns/1ps\nmodule bench; reg [1:0] a = 0; wire [1:0] y; wire z; top dut(a, y, z);
         initial begin {show} {body} end endmodule"
    );
    let folder = Folder::with(&[("top.v", netlist), ("bench.v", &bench)]);
    for model in ["inertial", "hybrid"] {
        same_as_icarus(&folder, "top.v", &format!("--delay {model}"));
    }

    let array = "module top(input [1:0] a, output [1:0] y, output z); wire [3:0] all; xor #10 (z, all[0], all[3]);
        half halves[1:0]({a, ~a}, all); assign y = all[2:1]; endmodule";
    folder.write("top.v", [netlist.split("module top").next().unwrap(), array].concat());
    let renamed = bench.replace("first", "halves[0]").replace("second", "halves[1]").replace("\\flat.name ", "all");
    folder.write("bench.v", renamed.replace("dut.y", "dut.z"));
    same_as_icarus(&folder, "top.v", "--delay inertial");

    folder.write("top.v", "module top(input a, output y); INV one(.A(a), .Y(n)), two(.A(n), .Y(y)); endmodule");
    let pins = "module bench; reg a = 0; top dut(a, y); initial begin
        #1 $write(dut.one.Y); force dut.one.Y = 0; #1 $display(y); end endmodule";
    folder.write("bench.v", pins);
    assert_eq!(prints(&folder.run("sim top.v --bench bench.v").succeeded()), "11\n");
}

#[test]
fn a_behavioural_memory_runs_in_icarus_wherever_its_source_is() {
    let memory = "module ram #(parameter WIDTH = 1, FILE = \"\") (input clk, write, input [1:0] address,
          input [WIDTH-1:0] d, output reg [WIDTH-1:0] q);
          reg [WIDTH-1:0] words[0:3];
          initial $readmemh(FILE, words);
          always @(posedge clk) begin q <= words[address]; if (write) words[address] <= d; end
        endmodule\n";
    let netlist = "`timescale 1ps/1ps
        module core(input clk, write, input [1:0] address, input [3:0] d, output [3:0] q);
          wire [3:0] inverse, stored;
          not #40 inward[3:0](inverse, d), outward[3:0](q, stored);
          ram #(.WIDTH(4), .FILE(\"words.hex\")) memory(.clk(clk), .write(write), .address(address), .d(inverse), .q(stored));
        endmodule
        module top(input clk, write, input [1:0] address, input [3:0] d, output [3:0] q);
          core core(clk, write, address, d, q);
        endmodule\n";
    let bench = "`timescale 1ns/1ps
        module bench; reg clk = 0, write = 0; reg [1:0] address = 0; reg [3:0] d = 0; wire [3:0] q;
          top dut(clk, write, address, d, q);
          initial repeat (40) begin
            #1 clk = 1; #1 clk = 0; {write, address, d} = $random; $display(q, , dut.core.memory.words[2]);
          end
        endmodule";
    let files = [("top.v", netlist), ("ram.v", memory), ("bench.v", bench), ("words.hex", "3 5 9 c")];
    let folder = Folder::with(&files);
    let expected = same_as_icarus(&folder, "top.v ram.v", "");
    assert!(expected.stdout.contains("in Icarus    core.memory"));
    folder.write("both.v", [netlist, memory].concat());
    for command in [
        "sim both.v --bench bench.v",
        "sim top.v --bench bench.v --bench ram.v",
        "cosim top.v -- sh -c 'iverilog -o compiled top.v ram.v bench.v && ./compiled'",
    ] {
        assert_eq!(prints(&folder.shell(&format!("involute {command}")).succeeded()), prints(&expected), "{command}");
    }
    folder.run("sim top.v --bench bench.v").refused(&["top.v:5", "`ram`"]);
}

#[test]
fn a_memory_behind_a_clock_buffer_takes_the_data_of_the_edge_that_the_bench_means() {
    let netlist = "`timescale 1ps/1ps
        module top(input clk, input [3:0] in, output [3:0] out); buf #300 (late, clk); store store(late, in, out); endmodule
        module store(input clk0, input [3:0] in, output reg [3:0] out); always @(posedge clk0) out <= in; endmodule";
    let bench = "`timescale 1ns/1ps
        module bench; reg clk = 0; reg [3:0] in = 0; wire [3:0] out; top dut(clk, in, out);
          initial repeat (20) #5 clk = !clk; always @(posedge clk) in <= in + 1; always @(negedge clk) $write(out);
        endmodule";
    let outcome = Folder::with(&[("top.v", netlist), ("bench.v", bench)]).run("sim top.v --bench bench.v").succeeded();
    assert_eq!(prints(&outcome), " 0 1 2 3 4 5 6 7 8 9");
}

#[test]
fn a_build_tool_compiles_again_both_for_cosim_and_after_it() {
    let folder = examples();
    let plain = "`timescale 1ps/1ps\nmodule fifo(input r, a, output b, c, input d); assign #7 b = a, c = a; endmodule";
    folder.write("plain.v", plain);
    folder.write("Makefile", "run: compiled\n\tvvp compiled\ncompiled: bench.v plain.v\n\tiverilog -o $@ $^\n");
    let first = folder.shell("make -s").succeeded().stdout;
    let expected = folder.run("sim run.yaml").succeeded();
    let coupled = folder.run("cosim run.yaml -- make -s").succeeded();
    assert!(coupled.stdout == expected.stdout && prints(&coupled) != first, "{}", coupled.stdout);
    assert_eq!(folder.run("sim run.yaml --set bench= --set command=[make,-s]").succeeded().stdout, expected.stdout);
    assert_eq!(folder.shell("make -s").succeeded().stdout, first);
}

#[test]
fn a_processor_runs_its_program_from_the_bench_s_memory() {
    let [design, library, bench] =
        ["data/designs/picorv32", "data/sky130/sky130hd_tt.lib.gz", "reference/picorv32_bench.v"]
            .map(|path| shared(path).display().to_string());
    let command =
        format!("sim {design}/picorv32.v.gz --lib {library} --spef {design}/picorv32.spef.gz --bench {bench} --strict");
    let outcome = Folder::with(&[]).run(&command).succeeded();
    assert_eq!(prints(&outcome), "3000 cycles, 569 fetches, 68 stores, trap 0, sum 317bbc95\n");
}
