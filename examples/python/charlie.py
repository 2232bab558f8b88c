"""Plots the Charlie effect: a NOR's delay depends on how close together its two inputs switch.

Usage: python charlie.py [charlie.svg]
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import involute

NOR = """
version: 1
models: sky130_hd
circuit:
  inputs: [a, b]
  outputs: [y]
  gates: {y: "sky130_fd_sc_hd__nor2_1(a, b)"}
loads: {y: 5fF}
"""

PS = 1e-12
A_SWITCHES = 1000 * PS


def delays(level: int, separations: list[float]) -> list[float]:
    """The delays when both inputs go to `level`, counted from the input that decides: the first rise or last fall."""
    simulation = involute.Setup.from_yaml(NOR, inputs={"a": 1 - level, "b": 1 - level}).start()
    at_rest, found = simulation.snapshot(), []
    for separation in separations:
        simulation.restore(at_rest)
        times = [A_SWITCHES, A_SWITCHES + separation]
        simulation.set("a", level, at=times[0])
        simulation.set("b", level, at=times[1])
        simulation.run_to_change("y", until="3ns")
        found.append(simulation.now - (min(times) if level else max(times)))
    return found


def main() -> None:
    separations = np.linspace(-200, 200, 81) * PS
    figure = Figure(figsize=(8, 3), layout="constrained")
    for level, title in [(1, "y falls"), (0, "y rises")]:
        curve = np.array(delays(level, separations.tolist())) / PS
        axes = figure.add_subplot(1, 2, 2 - level, title=title, xlabel="b after a (ps)", ylabel="delay (ps)")
        axes.plot(separations / PS, curve)
        print(f"{title}: {curve[0]:.1f} ps with b first, {curve[40]:.1f} ps together, {curve[-1]:.1f} ps with a first")
    figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "charlie.svg")


if __name__ == "__main__":
    main()
