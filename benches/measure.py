"""Runs programs, and measures their time and memory."""

import json
import shlex
import subprocess
import time
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

# The step in which CPU time is counted.
TICK_S = 0.01


@dataclass(frozen=True)
class Cost:
    cpu_s: float
    wall_s: float
    peak_mb: float


@dataclass(frozen=True)
class Bench:
    """A scratch folder, in which `involute` and `$DATA` stand for the program and the data folder."""

    program: Path
    data: Path
    folder: Path
    repeats: int

    def write(self, name: str, text: str) -> None:
        (self.folder / name).write_text(text)

    def json(self, name: str) -> Any:
        return json.loads((self.folder / name).read_text())

    def run(self, command: str) -> Cost:
        words = [word.replace("$DATA", str(self.data)) for word in shlex.split(command)]
        if words[0] == "involute":
            words[0] = str(self.program)
        # A child of Python would count Python's memory as its own; one of GNU time does not.
        timed = ["time", "--format=%U %S %M", "--output=cost", *words]
        start = time.monotonic()
        done = subprocess.run(timed, cwd=self.folder, capture_output=True, text=True, check=False)
        wall = time.monotonic() - start
        if done.returncode:
            raise SystemExit(f"`{command}` failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
        user, system, peak_kb = map(float, (self.folder / "cost").read_text().split())
        return Cost(max(user + system, TICK_S), wall, peak_kb * 1.024e-3)

    def side_by_side(self, commands: dict[str, str]) -> dict[str, Cost]:
        """The best of several runs each. They take turns, so that a busy moment hits all alike."""
        rounds = [{name: self.run(command) for name, command in commands.items()} for _ in range(self.repeats)]
        return {name: min((costs[name] for costs in rounds), key=lambda cost: cost.cpu_s) for name in commands}

    def without_loading(self, commands: dict[str, tuple[str, str]]) -> dict[str, Cost]:
        """Each has a command that only loads, and one that also runs. The least time of each counts."""
        rounds = [{name: [self.run(it) for it in both] for name, both in commands.items()} for _ in range(self.repeats)]

        def least(name: str, command: int) -> Cost:
            costs = [astuple(each[name][command]) for each in rounds]
            return Cost(*map(min, zip(*costs, strict=True)))

        pairs = {name: (least(name, 0), least(name, 1)) for name in commands}
        return {
            name: Cost(max(run.cpu_s - load.cpu_s, TICK_S), max(run.wall_s - load.wall_s, TICK_S), run.peak_mb)
            for name, (load, run) in pairs.items()
        }

    def transitions(self, command: str) -> int:
        self.run(f"{command} --report count.json")
        return int(self.json("count.json")["transitions"])


def show(name: str, cost: Cost, remark: str = "") -> None:
    print(f"  {name:34}{cost.cpu_s:8.2f} s{cost.peak_mb:8.0f} MB   {remark}", flush=True)


def agree(holds: bool, what: str) -> None:
    if not holds:
        raise SystemExit(f"the results differ: {what}")
    print(f"  checked: {what}", flush=True)
