"""Each example shows what it says, and the manual's code runs."""

import re
import subprocess
import sys
from pathlib import Path


def output_of(*arguments: str) -> str:
    return subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.PIPE, text=True).stdout


def test_inputs_that_switch_together_hasten_a_nor_s_fall_and_slow_its_rise() -> None:
    lines = output_of("python/charlie.py").splitlines()
    fall, rise = ([float(delay) for delay in re.findall(r"([\d.]+) ps", line)] for line in lines)
    assert fall[1] < 0.9 * min(fall[0], fall[2])
    assert rise[1] > min(rise[0], rise[2])
    assert "<svg" in Path("charlie.svg").read_text()


def test_the_lowest_supply_parts_those_that_work_from_those_that_fail() -> None:
    text = output_of("python/lowest_supply.py")
    works, fails = ([int(it) for it in re.findall(rf"(\d+) mV: {word}", text)] for word in ["works", "fails"])
    assert max(fails) + 10 == min(works) == int(text.split()[-2])


def test_the_manual_s_code_runs() -> None:
    page = (Path(__file__).parents[2] / "docs/python.md").read_text()
    code = "".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    assert output_of("-c", code).splitlines()[:4] == ["6", "12", "2", "8"]
