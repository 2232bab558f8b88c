"""Searches for the lowest supply at which a pipeline of sky130 cells adds correctly at its clock rate.

Usage: python lowest_supply.py
"""

import random
from pathlib import Path

import involute

PERIOD = 2.5e-9
CYCLES = 40


def energy_if_correct(millivolts: int) -> float | None:
    """The energy of a cycle in J, or None if a sum is wrong."""
    simulation = involute.Setup.open(
        Path(__file__).with_name("pipeline.v"),
        models="sky130_hd",
        supply=f"{millivolts}mV",
        clocks={"clk": {"period": f"{PERIOD}s"}},
    ).start()
    # The first sum after all zeros takes its carry through every bit.
    numbers = random.Random(1)
    operands = [(0, 0), (15, 1)] + [(numbers.randrange(16), numbers.randrange(16)) for _ in range(CYCLES - 2)]
    sums = []
    for a, b in operands:
        simulation.set("a", a)
        simulation.set("b", b)
        # The clock rises in the middle of each period, and the bench reads just before it does.
        simulation.run_for(PERIOD * 0.49)
        sums.append(simulation.value("sum"))
        simulation.run_for(PERIOD * 0.51)
    energy: float = simulation.finish()["energy"]["total_j"]
    return energy / CYCLES if sums[2:] == [a + b for a, b in operands[:-2]] else None


def main() -> None:
    fails, works = 1080, 1800
    while works - fails > 10:
        supply = (fails + works) // 20 * 10
        energy = energy_if_correct(supply)
        print(f"{supply} mV:", "fails" if energy is None else f"works, with {energy * 1e15:.0f} fJ a cycle")
        fails, works = (supply, works) if energy is None else (fails, supply)
    print(f"the lowest supply at {1e-6 / PERIOD:.0f} MHz is {works} mV")


if __name__ == "__main__":
    main()
