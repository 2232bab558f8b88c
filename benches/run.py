#!/usr/bin/env python3
"""Involute side by side with Icarus Verilog, CVC and ngspice. docs/performance.md explains each part."""

import argparse
import gzip
import os
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import circuits
from measure import Bench, Cost, agree, show

ROOT = Path(__file__).resolve().parent.parent
WORKLOAD = "involute sim design.v --stimulus stimulus.vcd"
INERTIAL = "--delay inertial --energy-model off"
C6288_GATES = 2416


def write_workload(bench: Bench, vectors: int, copies: int = 1) -> None:
    bench.run(f"{sys.executable} $DATA/reference/workload . {vectors} {copies}")


def peers(bench: Bench, sources: str = "bench.v design.v") -> dict[str, str]:
    """Compiles the bench, and gives the commands that run it. Compiling is not counted."""
    bench.run(f"iverilog -o bench {sources}")
    commands = {"Icarus": "vvp -n bench"}
    if cvc := shutil.which("cvc64") or shutil.which("cvc"):
        bench.run(f"{cvc} -O -o cvcsim {sources}")
        commands["CVC"] = "./cvcsim"
    return commands


def show_ratios(costs: dict[str, Cost], transitions: dict[str, int]) -> None:
    for name, cost in costs.items():
        base = costs["Icarus, VCD" if name.endswith("VCD") else "Icarus"]
        rate = f"{transitions[name] / cost.cpu_s / 1e6:6.2f} M transitions/s" if name in transitions else ""
        show(name, cost, f"{base.cpu_s / cost.cpu_s:6.1f} x Icarus  {rate}")


def agree_with_icarus(bench: Bench, command: str, start: str) -> None:
    """From `start` on, when Icarus has left its initial X, the two must make the same pulses."""
    bench.run("vvp -n bench +vcd")
    bench.run(f"{command} {INERTIAL} --vcd own.vcd")
    bench.run(f"involute compare icarus.vcd own.vcd --from {start} --report difference.json")
    total = bench.json("difference.json")["total"]
    wrong, count = total["missed_pulses"] + total["invented_pulses"], total["reference_transitions"]
    agree(count > 0 and wrong == 0, f"{wrong} pulses differ from Icarus's in {count} transitions")


def c6288(bench: Bench) -> None:
    write_workload(bench, 2000)
    own = {
        "inertial, energy off": f"{WORKLOAD} {INERTIAL}",
        "exp, E1": f"{WORKLOAD} --delay exp",
        "hybrid, E1": f"{WORKLOAD} --delay hybrid",
    }
    dumping = {"Icarus, VCD": "vvp -n bench +vcd", "inertial, VCD": f"{WORKLOAD} {INERTIAL} --vcd own.vcd"}
    costs = bench.side_by_side(peers(bench) | own | dumping)
    counts = {name: bench.transitions(command) for name, command in own.items()}
    show_ratios(costs, counts | {"Icarus": counts["inertial, energy off"]})
    write_workload(bench, 200)
    peers(bench)
    show("inertial, VCD, a tenth as long", bench.run(dumping["inertial, VCD"]))
    agree_with_icarus(bench, WORKLOAD, "10ns")


def routed(bench: Bench) -> None:
    design = "$DATA/data/designs/gcd_sky130hd/gcd_sky130hd"
    liberty = gzip.decompress((bench.data / "data/sky130/sky130hd_tt.lib.gz").read_bytes()).decode()
    netlist = Path(f"{design}.v".replace("$DATA", str(bench.data))).read_text()
    bench.write("cells.v", circuits.cell_modules(liberty, netlist))
    bench.write("bench.v", circuits.gcd_bench(20_000))
    others = peers(bench, f"bench.v cells.v {design}.v")
    bench.run("vvp -n bench +vcd")
    command = f"involute sim {design}.v --lib $DATA/data/sky130/sky130hd_tt.lib.gz --spef {design}.spef.gz"
    command += " --stimulus icarus.vcd"
    own = {"hybrid, energy off": f"{command} --energy-model off", "hybrid, E1": command}
    own["characterised hybrid, E1"] = f"{command} --models sky130_hd"
    costs = bench.side_by_side(others | own)
    show_ratios(costs, {name: bench.transitions(command) for name, command in own.items()})
    print(f"  E1 adds {100 * (costs['hybrid, E1'].cpu_s / costs['hybrid, energy off'].cpu_s - 1):.0f} %")
    bench.run(f"{command} --vcd own.vcd")
    expected, got = (circuits.responses(bench.folder / name) for name in ["icarus.vcd", "own.vcd"])
    agree(len(got) > 0 and got == expected, f"{len(got)} answers are Icarus's")


def pipeline(bench: Bench) -> None:
    def write(until_ns: int) -> dict[str, str]:
        for name, text in circuits.muller_ring(600, until_ns).items():
            bench.write(name, text)
        return peers(bench)

    own = {"inertial, energy off": f"involute sim run.yaml {INERTIAL}", "hybrid, E1": "involute sim run.yaml"}
    costs = bench.side_by_side(write(1000) | own)
    show_ratios(costs, {name: bench.transitions(command) for name, command in own.items()})
    write(50)
    agree_with_icarus(bench, "involute sim run.yaml", "1ns")


def million(bench: Bench) -> None:
    copies, vectors = 414, 20
    write_workload(bench, 1000)
    small = bench.transitions(f"{WORKLOAD} {INERTIAL}") / bench.run(f"{WORKLOAD} {INERTIAL}").cpu_s
    # The first copy has the same delays and inputs as a lone one, which Icarus can simulate in good time.
    write_workload(bench, vectors)
    peers(bench)
    bench.run("vvp -n bench +vcd")
    expected: Counter[str] = Counter()
    levels: dict[str, str] = {}
    for name, value in circuits.changes(bench.folder / "icarus.vcd"):
        expected[name] += (levels.get(name), value) == ("0", "1")
        levels[name] = value
    write_workload(bench, vectors, copies)
    load = bench.side_by_side({"load": f"{WORKLOAD} {INERTIAL} --until 1fs"})["load"]
    show("load", load)
    cost = bench.run(f"{WORKLOAD} {INERTIAL}")
    bench.run(f"{WORKLOAD} {INERTIAL} --cycle 'c0_*' --report big.json")
    report = bench.json("big.json")
    rate = report["transitions"] / (cost.cpu_s - load.cpu_s)
    per_gate = 1e6 / (copies * C6288_GATES)
    remark = (
        f"{cost.peak_mb * per_gate:.0f} B a gate, {rate / 1e6:.2f} M transitions/s, {rate / small:.2f} of one copy's"
    )
    show("inertial, energy off", cost, remark)
    cost = bench.run(f"{WORKLOAD} --until 20ns")
    show("hybrid, E1, one vector", cost, f"{cost.peak_mb * per_gate:.0f} B a gate")
    wrong = sum(abs(cycle["rises"] - expected[cycle["net"]]) for cycle in report["cycles"])
    agree(
        len(report["cycles"]) == C6288_GATES and wrong == 0,
        f"{wrong} rises of the first copy differ from Icarus's {expected.total()}",
    )


def sweep(bench: Bench) -> None:
    write_workload(bench, 50)
    bench.write("run.yaml", "version: 1\nnetlist: design.v\nstimulus: stimulus.vcd\nvariation: 0.1\n")
    costs = {jobs: bench.run(f"involute sweep run.yaml --runs 64 --jobs {jobs} --out on{jobs}") for jobs in [1, 2]}
    for jobs, cost in costs.items():
        show(f"64 runs, {jobs} at a time", cost, f"{cost.wall_s:.2f} s elapsed, {costs[1].wall_s / cost.wall_s:.2f} x")
    agree(bench.json("on1/summary.json") == bench.json("on2/summary.json"), "the summaries are equal")


def device(bench: Bench) -> None:
    case, sky130 = "$DATA/reference/layout/mult3", "$DATA/kits/sky130_layout"
    run = f"{case}/netlist.v --spef {case}/wires.spef --stimulus {case}/stimulus.vcd --models sky130_hd --delay device"
    spice_files = f"--cells {sky130}/cells_rc.spice.gz --transistors {sky130}/models.lib:tt"
    bench.run(f"involute validate {run} {spice_files} --out . --deck-only")
    # Its threads would only add time.
    bench.write(".spiceinit", "set num_threads=1\n")
    spice = bench.run("ngspice -b -r out.raw deck.cir")
    own = min((bench.run(f"involute sim {run}") for _ in range(10)), key=lambda cost: cost.wall_s)
    show("ngspice", spice)
    # CPU time is counted in steps of 10 ms, so the elapsed time stands for it.
    show("device", own, f"{1e3 * own.wall_s:.0f} ms elapsed, {spice.cpu_s / own.wall_s:.0f} x ngspice")


def main() -> None:
    parts = {part.__name__: part for part in [c6288, routed, pipeline, million, sweep, device]}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}; by default all")
    parser.add_argument("--program", type=Path, help="by default, a release build is made")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each, of which the best counts")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {', '.join(sorted(unknown))}")
    if "INVOLUTE_DATA" not in os.environ:
        parser.error("set INVOLUTE_DATA to the folder with data/ and reference/")
    if missing := [tool for tool in ["time", "iverilog", "vvp", "ngspice"] if not shutil.which(tool)]:
        parser.error(f"install {', '.join(missing)}")
    if not arguments.program:
        subprocess.run(["cargo", "build", "--release"], cwd=ROOT, check=True)
    program = (arguments.program or ROOT / "target/release/involute").resolve()
    for name in arguments.parts or parts:
        print(name, flush=True)
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Bench(program, Path(os.environ["INVOLUTE_DATA"]).resolve(), Path(folder), arguments.repeats))


if __name__ == "__main__":
    main()
