"""A ring of gate primitives, with its bench."""

import random

DUMP = 'initial if ($test$plusargs("vcd")) begin $dumpfile("icarus.vcd"); $dumpvars(1, dut); end'


def muller_ring(stages: int, until_ns: int) -> dict[str, str]:
    """A closed pipeline of C-elements with a wavefront in every third stage, and its bench and run file."""
    rng = random.Random(1)

    def delays() -> str:
        return f"#({rng.randint(20000, 60000)}, {rng.randint(20000, 60000)})"

    lines = ["`timescale 1fs/1fs", "module ring (input reset);"]
    lines += [f"  wire c{stage}, n{stage};" for stage in range(stages)]
    for stage in range(stages):
        own, before, after = f"c{stage}", f"c{(stage - 1) % stages}", f"n{(stage + 1) % stages}"
        majority = f"({before} & {after} | {own} & ({before} | {after}))"
        start = "reset |" if stage // 3 % 2 else "~reset &"
        lines += [f"  assign {delays()} {own} = {start} {majority};", f"  not {delays()} (n{stage}, {own});"]
    bench = (
        "`timescale 1fs/1fs\nmodule bench;\n  reg reset = 1;\n  ring dut (reset);\n"
        f"  {DUMP}\n  initial begin #1000000 reset = 0; #(64'd{(until_ns - 1) * 10**6}) $finish; end\nendmodule\n"
    )
    return {
        "design.v": "\n".join(lines) + "\nendmodule\n",
        "bench.v": bench,
        "run.yaml": f"version: 1\nnetlist: design.v\ninputs: {{reset: {{0: 1, 1ns: 0}}}}\nuntil: {until_ns}ns\n",
    }
