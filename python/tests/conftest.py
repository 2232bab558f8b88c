"""The tests run in a scratch folder with the examples, against the installed wheel."""

import subprocess
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def in_examples(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    subprocess.run(["involute", "examples", "."], check=True, capture_output=True)
