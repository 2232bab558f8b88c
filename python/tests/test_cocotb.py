"""`involute cosim` under the cocotb that is first on PATH, with its makefiles and with its runner."""

import json
import os
import shutil
import subprocess
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pytest

RUNNER = """
try:
    from cocotb_tools.runner import get_runner
except ImportError:
    from cocotb.runner import get_runner
runner = get_runner("icarus")
runner.build(verilog_sources=["chip/chip.v"], hdl_toplevel="chip")
for _ in range(2):
    runner.test(hdl_toplevel="chip", test_module="accumulating")
"""


@pytest.fixture(autouse=True)
def with_benches(in_examples: None, monkeypatch: pytest.MonkeyPatch) -> None:
    shutil.copytree(Path(__file__).with_name("cocotb_bench"), ".", dirs_exist_ok=True)
    monkeypatch.setenv("PYTHONPATH", os.getcwd())


def cosim(design: str, *command: str) -> Any:
    # Under pytest, cocotb's runner would give its results another name.
    environment = {name: value for name, value in os.environ.items() if name != "PYTEST_CURRENT_TEST"}
    subprocess.run(["involute", "cosim", design, "--report", "out.json", "--", *command], check=True, env=environment)
    return json.loads(Path("out.json").read_text())


def passed_tests(results: str) -> int:
    cases = list(ElementTree.parse(results).iter("testcase"))
    assert not any(case.find(fault) is not None for case in cases for fault in ["failure", "error", "skipped"])
    return len(cases)


def test_make_runs_a_handshake_that_reads_and_forces_inner_nets() -> None:
    report = cosim("handshake/run.yaml", "make")
    assert passed_tests("results.xml") == 2
    assert report["bench"]["instance"] == "tb.dut" and report["energy"]["total_j"] > 0


def test_the_runner_runs_a_clocked_design_twice_with_no_verilog_bench() -> None:
    python = subprocess.run(["cocotb-config", "--python-bin"], check=True, capture_output=True, text=True).stdout
    report = cosim("chip/run.yaml", python.strip(), "-c", RUNNER)
    assert passed_tests("sim_build/results.xml") == 1
    assert {"clear", "a[0]", "b[1]"} <= set(report["bench"]["delayed_inputs"]) and report["violation_count"] == 0
    assert json.loads(Path("out.2.json").read_text())["transitions"] == report["transitions"]
