#!/usr/bin/env python3
"""Compare the delays of built-in models under `device` with those of a Liberty file.

    against_liberty.py PROGRAM MODELS LIBERTY

Every cell drives 10 fF, and its inputs toggle one at a time with a slew of 50 ps.
"""

import random
import re
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

MODELS = Path(__file__).resolve().parent.parent / "models"
TOGGLES = 200
GAP_PS = 10_000
PS = {"fs": 1e-3, "ps": 1.0, "ns": 1e3}
STORAGE = re.compile(r"_(s?e?df|s?dl[xrchl]|s?lgcp|lpflow_inputisolatch)")


def cells(models: str) -> dict[str, tuple[list[str], list[str]]]:
    """The inputs and the outputs of each cell."""
    text = (MODELS / f"{models}.yaml").read_text()
    if base := re.search(r"^cells_from: (\S+)", text, re.MULTILINE):
        return cells(base[1])
    found = re.findall(r"^cell: (\S+).*?^  ports: ([^\n]*)", text, re.MULTILINE | re.DOTALL)
    return {name: (re.findall(r"(\w+):input", ports), re.findall(r"(\w+):output", ports)) for name, ports in found}


def write_run(folder: Path, pins: dict[str, tuple[list[str], list[str]]]) -> None:
    inputs = [f"in{index}" for index in range(max(len(each[0]) for each in pins.values()))]
    lines = [f"module top({', '.join(inputs)});", f"input {', '.join(inputs)};"]
    for name, (reads, drives) in pins.items():
        nets = [*zip(reads, inputs, strict=False), *((pin, f"out_{name}_{pin}") for pin in drives)]
        lines.append(f"{name} u_{name}({', '.join(f'.{pin}({net})' for pin, net in nets)});")
    (folder / "top.v").write_text("\n".join([*lines, "endmodule"]))
    edges, draw = {net: ["0: 0"] for net in inputs}, random.Random(1)
    for toggle in range(1, TOGGLES + 1):
        chosen = edges[draw.choice(inputs)]
        chosen.append(f"{toggle * GAP_PS}ps: {len(chosen) % 2}")
    stimulus = ", ".join(f"{net}: {{{', '.join(each)}}}" for net, each in edges.items())
    run = f"version: 1\nnetlist: top.v\nloads: {{'out_*': 10fF}}\ninputs: {{{stimulus}}}\n"
    (folder / "run.yaml").write_text(f"{run}until: {(TOGGLES + 1) * GAP_PS}ps\n")


def delays(vcd: Path) -> dict[tuple[str, int, str], float]:
    """By output, toggle and new level, the delay of each edge from one logic level to the other."""
    head, body = vcd.read_text().split("$enddefinitions")
    number, unit = re.findall(r"\$timescale\s+(\d+)\s*(\w+)", head)[0]
    names = dict(re.findall(r"\$var \w+ 1 (\S+) (out_\S+)", head))
    levels: dict[str, str] = {}
    now, found = 0.0, {}
    for word in body.split():
        if word[0] == "#":
            now = int(word[1:]) * int(number) * PS[unit]
        elif net := names.get(word[1:]):
            if {levels.get(net), word[0]} == {"0", "1"} and now > GAP_PS:
                found[net, int(now // GAP_PS), word[0]] = now % GAP_PS
            levels[net] = word[0]
    return found


def main() -> None:
    program, models, liberty = sys.argv[1:]
    with tempfile.TemporaryDirectory() as scratch:
        folder, results = Path(scratch), []
        write_run(folder, {name: pins for name, pins in cells(models).items() if "lpflow" not in name})
        for options in [["--delay", "inertial"], ["--delay", "device", "--models", models]]:
            command = [program, "sim", f"{folder}/run.yaml", "--lib", liberty, "--vcd", f"{folder}/out.vcd", *options]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            results.append(delays(folder / "out.vcd"))
    stated, own = results
    for kind, is_storage in [("combinational", False), ("storage", True)]:
        edges = [edge for edge in own.keys() & stated.keys() if bool(STORAGE.search(edge[0])) == is_storage]
        deciles = statistics.quantiles([100 * (own[edge] / stated[edge] - 1) for edge in edges], n=10)
        print(f"{kind}: {len(edges)} edges, median {deciles[4]:+.1f} %, {deciles[0]:+.1f} to {deciles[8]:+.1f} %")


if __name__ == "__main__":
    main()
