"""Involute: an event-driven hybrid digital simulator.

>>> import involute
>>> circuit = "{version: 1, circuit: {inputs: a, gates: {y: INV(a)}}, inputs: {a: 0}}"
>>> simulation = involute.Setup.from_yaml(circuit).start()
>>> simulation.set("a", 1)
>>> simulation.run_until("2ns")
>>> simulation.value("y")
0
>>> simulation.finish()["transitions"]
1
"""

from ._native import VERSION, Setup, Simulation, Snapshot
from ._types import Error, Port, Voltages, Waveform

__version__ = VERSION
__all__ = ["Error", "Port", "Setup", "Simulation", "Snapshot", "Voltages", "Waveform"]
