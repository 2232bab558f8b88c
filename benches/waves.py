"""Reads what the simulators wrote."""

from collections.abc import Iterator
from pathlib import Path


def changes(path: Path) -> Iterator[tuple[str, str]]:
    """Name and value of each change in a VCD. A vector has its full width."""
    variables: dict[str, list[tuple[str, int]]] = {}
    with path.open() as lines:
        for words in map(str.split, lines):
            if words[:1] == ["$var"]:
                variables.setdefault(words[3], []).append((words[4], int(words[2])))
            elif words and words[0][0] in "b01xz" and len(words) == 1 + (words[0][0] == "b"):
                value, code = (words[0][1:], words[1]) if len(words) == 2 else (words[0][0], words[0][1:])
                for name, width in variables.get(code, []):
                    yield name, value.rjust(width, value[0].replace("1", "0"))


def samples(path: Path, clock: str, outputs: list[str]) -> list[str]:
    """The bits of the outputs before each rise of the clock."""
    values: dict[str, str] = {}
    found = []
    for name, value in changes(path):
        if (name, value) == (clock, "1"):
            found.append("".join(values[output] for output in outputs))
        values[name] = value
    return found


def tokens(path: Path, true: str, false: str, lanes: int) -> list[str]:
    """The words on a dual-rail bus, whose lanes need not keep step."""
    values = dict.fromkeys([true, false], "x" * lanes)
    bits = [""] * lanes
    for name, value in changes(path):
        if name in values:
            for lane in (lane for lane in range(lanes) if (values[name][lane], value[lane]) == ("0", "1")):
                bits[lane] += "1" if name == true else "0"
            values[name] = value
    return ["".join(word) for word in zip(*bits, strict=False)]
