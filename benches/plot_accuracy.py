#!/usr/bin/env python3
"""Draws one net of examples/sky130_pulses.yaml over ngspice's waveform, as SVG on standard output.

benches/plot_accuracy.py PROGRAM > docs/images/accuracy.svg
"""

import os
import re
import sys
import tempfile
from pathlib import Path

from measure import Bench

EXAMPLE = Path(__file__).resolve().parent.parent / "examples/sky130_pulses.yaml"
NET, SUPPLY_V, END_PS = "n3", 1.8, 3300
LEFT, WIDTH, HEIGHT, PITCH = 50, 800, 90, 125
Curve = list[tuple[float, float]]


def spice_curve(bench: Bench) -> Curve:
    sky130 = "$DATA/kits/sky130_layout"
    spice = f"--cells {sky130}/cells_rc.spice.gz --transistors {sky130}/models.lib:tt"
    bench.run(f"involute validate {EXAMPLE} {spice} --out . --deck-only")
    deck = (bench.folder / "deck.cir").read_text()
    node = re.findall(rf'\* (\w+) is the net "{NET}"', deck)[0]
    bench.write("plot.cir", deck.replace("\n.end\n", f"\n.control\nrun\nwrdata curve v({node})\nquit\n.endc\n.end\n"))
    bench.run("ngspice -b plot.cir")
    rows = map(str.split, (bench.folder / "curve").read_text().splitlines())
    return [(float(time) * 1e12, float(volts)) for time, volts in rows]


def own_curve(bench: Bench, model: str) -> Curve:
    """The voltage, or where the model has none, the logic value."""
    bench.run(f"involute sim {EXAMPLE} --delay {model} --vcd own.vcd")
    text = (bench.folder / "own.vcd").read_text()
    is_logic = model == "inertial"
    code = re.findall(rf"(\S+) {NET if is_logic else NET + '_V'} \$end", text)[0]
    curve: Curve = []
    time = 0.0
    for line in text.splitlines():
        if line[0] == "#":
            time = int(line[1:]) / 1e3
        elif is_logic and line[1:] == code:
            curve += [(time, volts) for _, volts in curve[-1:]] + [(time, SUPPLY_V * int(line[0]))]
        elif not is_logic and line[0] == "r" and line.split()[1] == code:
            curve.append((time, float(line.split()[0][1:])))
    return [*curve, (END_PS, curve[-1][1])]


def panel(row: int, title: str, reference: Curve, own: Curve) -> str:
    bottom = PITCH * (row + 1)

    def line(curve: Curve, style: str) -> str:
        points = " ".join(f"{LEFT + t / END_PS * WIDTH:.1f},{bottom - v / SUPPLY_V * HEIGHT:.1f}" for t, v in curve)
        return f'<polyline fill="none" {style} points="{points}"/>\n'

    text = f'<text x="{LEFT}" y="{bottom - HEIGHT - 8}">{title} (red) over ngspice (grey)</text>\n'
    for volts in [0, SUPPLY_V / 2, SUPPLY_V]:
        text += f'<text x="8" y="{bottom - volts / SUPPLY_V * HEIGHT + 4}">{volts:g} V</text>\n'
        text += line([(0, volts), (END_PS, volts)], 'stroke="#e5e5e5"')
    return text + line(reference[::2], 'stroke="#aaa" stroke-width="4"') + line(own, 'stroke="#c2410c"')


def main() -> None:
    if len(sys.argv) != 2 or "INVOLUTE_DATA" not in os.environ:
        raise SystemExit(f"{__doc__}\nINVOLUTE_DATA names the folder with kits/sky130_layout.")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(sys.argv[1]).resolve(), Path(os.environ["INVOLUTE_DATA"]).resolve(), Path(folder), 1)
        reference = spice_curve(bench)
        models = enumerate(["inertial", "hybrid", "device"])
        panels = "".join(panel(row, model, reference, own_curve(bench, model)) for row, model in models)
    ticks = "".join(
        f'<text x="{LEFT + time / END_PS * WIDTH:.0f}" y="{3 * PITCH + 22}" text-anchor="middle">{time / 1e3:g} ns</text>\n'
        for time in range(0, END_PS, 500)
    )
    size = f'width="{LEFT + WIDTH + 10}" height="{3 * PITCH + 35}"'
    print(f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">')
    print(f'<rect {size} fill="white"/>\n{panels}{ticks}</svg>')


if __name__ == "__main__":
    main()
