"""The classes that the native part returns and raises."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


class Error(Exception):
    """Bad input, or a run that cannot go on. Its text has all of its attributes."""

    def __init__(self, text: str, cause: str, file: Path | None, line: int | None, remedy: str | None) -> None:
        super().__init__(text, cause, file, line, remedy)
        self.cause = cause
        self.file = file
        self.line = line
        self.remedy = remedy

    def __str__(self) -> str:
        return str(self.args[0])


Error.__module__ = "involute"


class Port(NamedTuple):
    """A port of the top module."""

    name: str
    direction: Literal["input", "output", "inout", "power"]
    width: int


class Waveform(NamedTuple):
    """A first value and each change, with times in seconds. Where a bit is X or Z, `known` is false and the value 0."""

    times: NDArray[np.float64]
    values: NDArray[np.uint64]
    known: NDArray[np.bool_]


class Voltages(NamedTuple):
    """Samples of a net, with times in seconds. They are NaN while it is X or Z."""

    times: NDArray[np.float64]
    volts: NDArray[np.float64]


def as_yaml(option: object) -> str:
    """The value of an option, as a run file would have it."""

    def plain(value: Any) -> object:
        if isinstance(value, os.PathLike):
            return os.path.abspath(value)
        if hasattr(value, "tolist"):
            return value.tolist()
        raise TypeError(f"a run file cannot hold {value!r}")

    return json.dumps(option, default=plain, ensure_ascii=False)
