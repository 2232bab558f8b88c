"""The designs of sky130 cells: each writes design.v, wires.spef, delays.sdf and bench.v, and reads its answers."""

import gzip
import random
import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import waves
from measure import Bench

LIBERTY = "data/sky130/sky130hd_tt.lib.gz"
PICORV32 = "data/designs/picorv32/picorv32"
CELL = "sky130_fd_sc_hd__"
LANES, STAGES = 8, 60


@dataclass(frozen=True)
class Design:
    write: Callable[[Bench], None]
    answers: Callable[[Path], list[str]]
    outputs: str
    cycles: int
    period_ns: int
    # `device` runs only the first so many.
    device_cycles: int


def unzipped(bench: Bench, name: str) -> str:
    return gzip.decompress((bench.data / name).read_bytes()).decode()


def bench_module(body: str, period_ns: int) -> str:
    """With the options of the PicoRV32's bench."""
    return f"""`timescale 1ns/1ps
module bench;
{body}
  integer cycles = 0;
  reg [8*256:1] name;
  initial begin
    $sdf_annotate(`SDF, dut);
    if ($value$plusargs("cycles=%d", cycles));
    if ($value$plusargs("vcd=%s", name)) begin $dumpfile(name); $dumpvars(1, bench); end
    #(cycles * {period_ns}) $finish;
  end
endmodule
"""


def write_sdf(bench: Bench, top: str, constraints: str) -> None:
    bench.write("cells.lib", unzipped(bench, LIBERTY))
    steps = ["read_liberty cells.lib", "read_verilog design.v", f"link_design {top}", "read_spef wires.spef"]
    bench.write("sta.tcl", "\n".join([*steps, constraints, "write_sdf delays.sdf", ""]))
    bench.run("sta -no_splash -exit sta.tcl")


def write_picorv32(bench: Bench) -> None:
    for name, ending in [("design.v", "v"), ("wires.spef", "spef"), ("delays.sdf", "sdf")]:
        bench.write(name, unzipped(bench, f"{PICORV32}.{ending}.gz"))
    bench.write("bench.v", (bench.data / "reference/picorv32_bench.v").read_text())


def write_cora16(bench: Bench) -> None:
    """Random bits stand for its memory, so it runs random instructions, and is reset whenever those may have halted it."""
    netlist = unzipped(bench, "data/designs/tt06_cora16/cora16.v.gz")
    # The peers' cell models have no supply pins, and fillers have no others.
    netlist = re.sub(r"\.(VGND|VNB|VPB|VPWR)\(\w+\),?\s*", "", netlist)
    netlist = re.sub(r"sky130_\w+ \S+ \(\);", "", re.sub(r",\s*\);", ");", netlist))
    bench.write("design.v", netlist)
    bench.write("wires.spef", unzipped(bench, "data/designs/tt06_cora16/cora16.spef.gz"))
    body = """  reg clk = 0, rst_n = 0, ena = 1, VPWR = 1, VGND = 0;
  reg [7:0] ui_in = 0, uio_in = 0;
  wire [7:0] uo_out, uio_out, uio_oe;
  integer cycle = 0;
  tt_um_couchand_cora16 dut (VGND, VPWR, clk, ena, rst_n, ui_in, uio_in, uio_oe, uio_out, uo_out);
  always #10 clk = !clk;
  always @(posedge clk) begin
    cycle <= cycle + 1;
    {rst_n, ui_in, uio_in} <= #4 (cycle % 400 >= 10) << 16 | $random & 16'hffff;
  end"""
    bench.write("bench.v", bench_module(body, CORA16.period_ns))
    write_sdf(bench, "tt_um_couchand_cora16", "create_clock -period 20 clk\nset_propagated_clock clk")


def write_self_timed(bench: Bench) -> None:
    """Dual-rail weak-condition half buffers, which work with any delays. A majority gate makes each C-element."""
    cells: list[tuple[str, str, dict[str, str]]] = []
    for lane in range(LANES):

        def rail(name: str, stage: int, lane: int = lane) -> str:
            return {0: f"in_{name}[{lane}]", STAGES: f"out_{name}[{lane}]"}.get(stage, f"{name}{lane}_{stage}")

        for stage in range(1, STAGES + 1):
            place, after = f"{lane}_{stage}", min(stage + 1, STAGES)
            cells.append(("nor2_1", f"done{place}", {"A": rail("t", after), "B": rail("f", after), "Y": f"e{place}"}))
            for name in "tf":
                own, held = rail(name, stage), f"m{name}{place}"
                cells.append(
                    ("maj3_1", f"c{name}{place}", {"A": rail(name, stage - 1), "B": f"e{place}", "C": own, "X": held})
                )
                cells.append(("and2_1", f"r{name}{place}", {"A": held, "B": "rst_n", "X": own}))
    ports = f"input rst_n; input [{LANES - 1}:0] in_t, in_f; output [{LANES - 1}:0] out_t, out_f;"
    lines = [f"module pipeline (rst_n, in_t, in_f, out_t, out_f); {ports}"]
    lines += [
        f"wire {net};"
        for net in sorted({net for *_, pins in cells for net in pins.values()})
        if net not in ports and "[" not in net
    ]
    for kind, name, pins in cells:
        lines.append(f"{CELL}{kind} {name} ({', '.join(f'.{pin}({net})' for pin, net in pins.items())});")
    bench.write("design.v", "\n".join([*lines, "endmodule", ""]))
    bench.write("wires.spef", random_wires(cells))
    body = f"""  reg rst_n = 0;
  reg [{LANES - 1}:0] in_t = 0, in_f = 0, token;
  wire [{LANES - 1}:0] out_t, out_f;
  pipeline dut (rst_n, in_t, in_f, out_t, out_f);
  initial begin
    #3 rst_n = 1;
    forever begin token = $random; #3 {{in_t, in_f}} = {{token, ~token}}; #3 {{in_t, in_f}} = 0; end
  end"""
    bench.write("bench.v", bench_module(body, SELF_TIMED.period_ns))
    write_sdf(bench, "pipeline", "")


def random_wires(cells: list[tuple[str, str, dict[str, str]]]) -> str:
    """A star of resistors from each driver, and a capacitor from each net to the one before it."""
    rng, sinks = random.Random(1), dict[str, list[str]]()
    drivers = {net: f"{name}:{pin}" for _, name, pins in cells for pin, net in pins.items() if pin in "XY"}
    for _, name, pins in cells:
        for pin in pins.keys() - {"X", "Y"}:
            sinks.setdefault(pins[pin], []).append(f"{name}:{pin}")
    nets = list(drivers)
    couplings = [f"{drivers[a]} {drivers[b]} {rng.uniform(0.1, 0.8):.2f}" for a, b in pairwise(nets)]
    text = (
        '*SPEF "IEEE 1481-1998"\n*DESIGN "pipeline"\n*DATE ""\n*VENDOR ""\n*PROGRAM ""\n*VERSION ""\n*DESIGN_FLOW ""\n'
    )
    text += "*DIVIDER /\n*DELIMITER :\n*BUS_DELIMITER []\n*T_UNIT 1 PS\n*C_UNIT 1 FF\n*R_UNIT 1 OHM\n*L_UNIT 1 HENRY\n"
    for number, net in enumerate(nets):
        ends = sorted(sinks[net])
        capacitors = [f"{end} {rng.uniform(0.3, 2):.2f}" for end in ends] + couplings[max(number - 1, 0) : number + 1]
        total = sum(float(line.split()[-1]) for line in capacitors)
        text += f"*D_NET {net} {total:.2f}\n*CONN\n*I {drivers[net]} O\n" + "".join(f"*I {end} I\n" for end in ends)
        text += "*CAP\n" + "".join(f"{at} {line}\n" for at, line in enumerate(capacitors, 1))
        text += "*RES\n" + "".join(
            f"{at} {drivers[net]} {end} {rng.randint(20, 200)}\n" for at, end in enumerate(ends, 1)
        )
        text += "*END\n"
    return text


def write_copies(bench: Bench, copies: int) -> int:
    """Copies of the PicoRV32 on the same inputs, with one SDF for all. Returns the number of cells."""
    netlist = unzipped(bench, f"{PICORV32}.v.gz")
    inputs = re.findall(r"^\s*(input (?:\[\S+\] )?(\w+));", netlist, re.MULTILINE)
    connections = ", ".join(f".{name}({name})" for _, name in inputs)
    instances = "".join(f"picorv32 u{copy} ({connections});\n" for copy in range(copies))
    bench.write("design.v", f"{netlist}module top ({', '.join(port for port, _ in inputs)});\n{instances}endmodule\n")
    header, cell, cells = unzipped(bench, f"{PICORV32}.sdf.gz").rstrip()[:-1].partition(" (CELL\n")
    of_copies = (
        cell + cells.replace("(INSTANCE ", f"(INSTANCE u{n}/").replace("(INSTANCE)", f"(INSTANCE u{n})")
        for n in range(copies)
    )
    bench.write("delays.sdf", header.replace('"picorv32"', '"top"') + "".join(of_copies) + ")\n")
    return copies * netlist.count(CELL)


def sampled(outputs: str) -> Callable[[Path], list[str]]:
    return lambda path: waves.samples(path, "clk", outputs.split())


MEMORY_PORTS = "trap mem_valid mem_instr mem_addr mem_wdata mem_wstrb mem_la_read mem_la_write mem_la_addr"
PICORV32_CORE = Design(write_picorv32, sampled(MEMORY_PORTS), f"clk {MEMORY_PORTS}", 3000, 10, 100)
CORA16 = Design(write_cora16, sampled("uo_out uio_out"), "clk uo_out uio_out", 64000, 20, 500)
SELF_TIMED = Design(
    write_self_timed, lambda path: waves.tokens(path, "out_t", "out_f", LANES), "out_t out_f", 2400, 6, 40
)
