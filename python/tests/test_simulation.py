"""Stepping, against arithmetic and against the program."""

import doctest
import json
import pickle
import signal
import subprocess
import threading
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest

import involute

WIDE = "module wide(input [99:0] a, output [99:0] y); wire [99:0] n; not #1 one[99:0](n, a); buf #1 two[99:0](y, n);"


def chip(**options: object) -> involute.Simulation:
    return involute.Setup.open("chip/run.yaml", stimulus=None, clocks={"clk": {"period": "2ns"}}, **options).start()


def wide() -> involute.Simulation:
    Path("wide.v").write_text(WIDE + " endmodule")
    return involute.Setup.open(Path("wide.v"), delay="inertial").start()


def test_the_package_s_own_example_runs() -> None:
    assert doctest.testmod(involute) == (0, 7)


def test_the_report_is_the_program_s() -> None:
    subprocess.run(["involute", "sim", "chip/run.yaml", "--supply", "1V", "--report", "out.json"], check=True)
    expected = json.loads(Path("out.json").read_text())
    setup = involute.Setup.open("chip/run.yaml", supply="1V")
    assert setup.start().run() == expected
    stepped = setup.start()
    stepped.record("sum")
    stepped.record_voltage("sum[0]", step="7ps")
    stepped.run_until(expected["end_s"])
    assert stepped.finish()["energy"] == pytest.approx(expected["energy"], rel=1e-9, abs=0)


def test_a_multiply_accumulator_computes_on_integers() -> None:
    simulation, total, totals = chip(inputs={"clear": 1, "a": 0, "b": 0}), 0, [0]
    assert involute.Port("sum", "output", 4) in simulation.ports
    assert simulation.value("sum") == "xxxx"
    simulation.record("sum")
    simulation.run_until("2ns")
    simulation.set("clear", False)
    for a, b in np.random.default_rng(1).integers(1, 4, (30, 2)):
        simulation.set("a", a)
        simulation.set("b", b)
        simulation.run_for(2e-9)
        total = (total + int(a * b)) % 16
        totals.append(total)
        assert simulation.value("sum") == total
    times, values, known = simulation.waveform("sum")
    assert not known[0] and known[-1] and np.all(np.diff(times) > 0)
    assert values[np.searchsorted(times, 2e-9 * np.arange(1, 32)) - 1].tolist() == totals


def test_buses_have_any_width_and_four_values() -> None:
    simulation = wide()
    simulation.set("a", 3**60)
    assert simulation.value("a") == 3**60
    assert simulation.run_to_change("y", "n", until="10ns") == ["n"]
    assert simulation.run_to_change("y", until="10ns") == ["y"]
    assert (simulation.now, simulation.value("y")) == (2e-9, 2**100 - 1 - 3**60)
    simulation.set("a", "01xz" * 25, at="5ns")
    assert simulation.next_event == 5e-9
    simulation.run_until("8ns")
    assert (simulation.value("y"), simulation.voltage("y[0]")) == ("10xx" * 25, None)
    assert (simulation.run_to_change("y", until="9ns"), simulation.now) == ([], 9e-9)


def test_a_force_holds_until_its_release_and_a_snapshot_undoes_it() -> None:
    simulation = wide()
    simulation.set("a", 0)
    simulation.run_until("3ns")
    simulation.record("n[0]", "y[0]")
    before = simulation.snapshot()
    for held in [2e-9, 5e-9]:
        simulation.restore(before)
        simulation.run_for("1ns")
        simulation.force("n[0]", 0)
        assert simulation.waveform("n[0]").values.tolist() == [1, 0]
        simulation.run_for(held)
        simulation.release("n[0]")
        simulation.run_for("5ns")
        times, values, _ = simulation.waveform("y[0]")
        assert values.tolist() == [1, 0, 1]
        assert times * 1e9 == pytest.approx([before.time * 1e9, 5, 6 + held * 1e9])


def test_voltages_cross_half_the_supply_where_the_net_changes() -> None:
    simulation = involute.Setup.open("charlie_nor.yaml").start()
    simulation.record("y")
    simulation.record_voltage("y", step="1ps")
    simulation.run_until("3ns")
    supply = simulation.finish()["supply_v"]
    times, volts = simulation.voltages("y")
    assert len(times) == 3001 and volts.max() == pytest.approx(supply)
    crossings = times[1:][np.diff(volts > supply / 2)]
    # This gate has a pure delay of 4 ps behind its voltage.
    assert len(crossings) == 6 and crossings == pytest.approx(simulation.waveform("y").times[1:], abs=5e-12)


def test_errors_have_their_file_and_line_also_in_another_process() -> None:
    Path("bad.v").write_text("module m(input a);\n  NO_SUCH_CELL u(.A(a));\nendmodule\n")
    with pytest.raises(involute.Error, match="bad.v:2: .*NO_SUCH_CELL") as caught:
        involute.Setup.open("bad.v").start()
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.file, error.line) == (Path("bad.v"), 2) and "--lib" in error.remedy
    with pytest.raises(involute.Error, match="suply"):
        involute.Setup.open("charlie_nor.yaml", suply="1V")


MISTAKES: list[tuple[Callable[[involute.Simulation], object], type[Exception], str]] = [
    (lambda it: it.set("a", 4), ValueError, "from 0 to 2"),
    (lambda it: it.set("a", -1), ValueError, "from 0 to 2"),
    (lambda it: it.set("a", "1"), ValueError, "2 of the characters"),
    (lambda it: it.set("sum", 0), involute.Error, "not an input"),
    (lambda it: it.value("claer"), involute.Error, "did you mean"),
    (lambda it: it.run_until(5), TypeError, "2ns"),
    (lambda it: it.run_until("5"), ValueError, "unit"),
    (lambda it: it.run_for(float("nan")), ValueError, "no time"),
    (lambda it: it.run_until("0.5ns"), involute.Error, "past"),
    (lambda it: it.waveform("sum"), KeyError, "record"),
    (lambda it: it.restore(chip().snapshot()), involute.Error, "another simulation"),
    (lambda it: (it.finish(), it.now), involute.Error, "finished"),
]


@pytest.mark.parametrize(("mistake", "kind", "words"), MISTAKES)
def test_mistakes_are_refused(
    mistake: Callable[[involute.Simulation], object], kind: type[Exception], words: str
) -> None:
    simulation = chip()
    simulation.run_until("1ns")
    with pytest.raises(kind, match=words):
        mistake(simulation)


@pytest.mark.parametrize("whole_run", [False, True])
def test_another_thread_runs_meanwhile_and_its_ctrl_c_ends_an_endless_run(whole_run: bool) -> None:
    simulation = involute.Setup.open("self_timed_ring.yaml", until="1000s", report=Path("ring.json")).start()
    # A shell starts its background jobs with this signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # The timer needs the interpreter's lock, so without its release this test would never end.
    threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        simulation.run() if whole_run else simulation.run_until("1000s")
    if not whole_run:
        simulation.finish()
    report = json.loads(Path("ring.json").read_text())
    assert report["partial"] == whole_run and report["transitions"] > 0
