#!/usr/bin/env python3
"""Involute side by side with Icarus Verilog, CVC and ngspice. docs/performance.md explains each part."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import circuits
import designs
import waves
from designs import Design
from measure import Bench, Cost, agree, show

ROOT = Path(__file__).resolve().parent.parent
WORKLOAD = "involute sim design.v --stimulus stimulus.vcd --jobs 1"
INERTIAL = "--delay inertial --energy-model off"
C6288_GATES = 2416


def write_workload(bench: Bench, vectors: int, copies: int = 1) -> None:
    bench.run(f"{sys.executable} $DATA/reference/workload . {vectors} {copies}")


def peers(bench: Bench, sources: str = "bench.v design.v") -> dict[str, str]:
    """Compiles the bench, and gives the commands that run it. Compiling is not counted."""
    bench.run(f"iverilog -gspecify -o bench {sources}")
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


def against_sdf(bench: Bench, design: Design) -> None:
    """Loading is left out on both sides: a peer's is a run of one cycle, and Involute's one of a femtosecond."""
    design.write(bench)
    bench.run(f"{sys.executable} $DATA/reference/peer design.v delays.sdf .")
    bench.write("sdf.v", '`define SDF "plain.sdf"\n')
    others = peers(bench, "sdf.v bench.v design.v cells.v")
    bench.run(f"vvp -n bench +cycles={design.cycles} +vcd=icarus.vcd")
    sim = f"involute sim design.v --lib $DATA/{designs.LIBERTY} --stimulus icarus.vcd"
    wired = f"{sim} --spef wires.spef"
    own = {
        "inertial, SDF, checks": (f"{sim} --sdf delays.sdf {INERTIAL}", design.cycles),
        "hybrid, Liberty, E1": (wired, design.cycles),
        "hybrid, sky130_hd, E1": (f"{wired} --models sky130_hd", design.cycles),
        "device": (f"{wired} --models sky130_hd --delay device", design.device_cycles),
    }
    runs = {
        name: (f"{command} +cycles=1", f"{command} +cycles={design.cycles}", design.cycles)
        for name, command in others.items()
    }
    for name, (command, cycles) in own.items():
        until = f"--until {cycles * design.period_ns}ns"
        check_answers(bench, design, f"{command} {until}", (name, cycles))
        for label, jobs in [(name, 1), (f"{name}, 2 jobs", 2)][: 1 + ("sky130_hd" in command)]:
            runs[label] = (f"{command} --jobs {jobs} --until 1fs", f"{command} --jobs {jobs} {until}", cycles)
    costs = bench.without_loading({name: (load, run) for name, (load, run, _) in runs.items()})
    for name, cost in costs.items():
        if name.endswith("2 jobs"):
            remark = f"{costs[name.removesuffix(', 2 jobs')].wall_s / cost.wall_s:8.2f} x one job, in elapsed time"
        else:
            remark = f"{costs['Icarus'].cpu_s * runs[name][2] / design.cycles / cost.cpu_s:8.3g} x Icarus"
        show(name, cost, remark)


def check_answers(bench: Bench, design: Design, command: str, run: tuple[str, int]) -> None:
    """Each bit that Icarus knows must be the same. `device` has no X, so it may know more."""
    bench.run(f"{command} --vcd own.vcd" + "".join(f" --dump {net}" for net in design.outputs.split()))
    expected, got = (design.answers(bench.folder / name) for name in ["icarus.vcd", "own.vcd"])
    pairs = [pair for words in zip(expected, got, strict=False) for pair in zip(*words, strict=True) if pair[0] in "01"]
    wrong, (name, cycles) = sum(theirs != own for theirs, own in pairs), run
    is_complete = len(got) >= len(expected) - (design.cycles - cycles) - 1 and len(pairs) > 0
    agree(is_complete and wrong == 0, f"{name}: {wrong} of {len(pairs)} output bits differ from Icarus's")


def picorv32(bench: Bench) -> None:
    against_sdf(bench, designs.PICORV32_CORE)


def cora16(bench: Bench) -> None:
    against_sdf(bench, designs.CORA16)


def self_timed(bench: Bench) -> None:
    against_sdf(bench, designs.SELF_TIMED)


def memory(bench: Bench) -> None:
    """What one more cell takes, so that the library and the program do not count."""
    sim = f"involute sim design.v --lib $DATA/{designs.LIBERTY} --sdf delays.sdf --jobs 1 --until 200ns"
    sim += " --stimulus $DATA/data/designs/picorv32/stimulus.vcd.gz"
    runs = {"inertial, energy off": f"{sim} {INERTIAL}", "hybrid, E1": sim}
    sizes = [
        (designs.write_copies(bench, copies), {name: bench.run(run) for name, run in runs.items()})
        for copies in [8, 24]
    ]
    (few, small), (many, large) = sizes
    for name, cost in large.items():
        show(
            name,
            cost,
            f"{1e6 * (cost.peak_mb - small[name].peak_mb) / (many - few):.0f} B for each further cell of {many}",
        )


def pipeline(bench: Bench) -> None:
    def write(until_ns: int) -> dict[str, str]:
        for name, text in circuits.muller_ring(600, until_ns).items():
            bench.write(name, text)
        return peers(bench)

    sim = "involute sim run.yaml --jobs 1"
    own = {"inertial, energy off": f"{sim} {INERTIAL}", "hybrid, E1": sim}
    costs = bench.side_by_side(write(1000) | own)
    show_ratios(costs, {name: bench.transitions(command) for name, command in own.items()})
    write(50)
    agree_with_icarus(bench, sim, "1ns")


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
    for name, value in waves.changes(bench.folder / "icarus.vcd"):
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
    has_klu = "KLU" in subprocess.run(["ngspice", "-v"], capture_output=True, text=True, check=True).stdout
    bench.write(".spiceinit", "set num_threads=1\n" + "option klu\n" * has_klu)
    spice = bench.run("ngspice -b -r out.raw deck.cir")
    own = min((bench.run(f"involute sim {run} --jobs 1") for _ in range(10)), key=lambda cost: cost.wall_s)
    show("ngspice with KLU" if has_klu else "ngspice, which lacks KLU", spice)
    # CPU time is counted in steps of 10 ms, so the elapsed time stands for it.
    show("device", own, f"{1e3 * own.wall_s:.0f} ms elapsed, {spice.cpu_s / own.wall_s:.0f} x ngspice")


def main() -> None:
    parts = {
        part.__name__: part for part in [picorv32, cora16, self_timed, memory, c6288, pipeline, million, sweep, device]
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}; by default all")
    parser.add_argument("--program", type=Path, help="by default, a release build is made")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each, of which the best counts")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {', '.join(sorted(unknown))}")
    if "INVOLUTE_DATA" not in os.environ:
        parser.error("set INVOLUTE_DATA to the folder with data/ and reference/")
    if missing := [tool for tool in ["time", "iverilog", "vvp", "ngspice", "sta"] if not shutil.which(tool)]:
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
