"""The benchmark programs, and the tables that they are shown and stored in."""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

BENCHMARKS = Path(__file__).resolve().parent.parent
ROOT = BENCHMARKS.parent
SHARED = Path(os.environ.get("MXC_SHARED", ROOT.parent / "shared"))
# The course's programs are not ours to ship, so their suites are empty unless SHARED exists.
SUITES = {
    "optim": SHARED / "cases/mx/optim",
    "programs": BENCHMARKS / "programs",
    "optim-new": SHARED / "cases/mx/optim-new",
}

Row = dict[str, str]


class BenchmarkError(Exception):
    """A measurement could not be made, or missed its bound."""


class Program(NamedTuple):
    suite: str
    path: Path

    @property
    def name(self) -> str:
        return f"{self.suite}/{self.path.stem}"

    def stream(self, header_block: str, suffix: str) -> bytes:
        """The program's input or expected output, from its header or from the file beside it."""
        block = re.search(f"=== {header_block} ===\r?\n(.*?)=== end ===".encode(), self.path.read_bytes(), re.DOTALL)
        return block[1] if block else self.path.with_suffix(suffix).read_bytes()


def find_programs(only: Sequence[str]) -> list[Program]:
    programs = [Program(suite, path) for suite, folder in SUITES.items() for path in sorted(folder.glob("*.mx"))]
    programs = [program for program in programs if not only or any(text in program.name for text in only)]
    if not programs:
        raise BenchmarkError("no program matches")
    return programs


def by_suite(programs: Sequence[Program]) -> dict[str, list[Program]]:
    suites: dict[str, list[Program]] = {}
    for program in programs:
        suites.setdefault(program.suite, []).append(program)
    return suites


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a Markdown table whose first column is names and whose others are numbers."""
    lines = [headings, *rows]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    for name, *numbers in lines:
        cells = [name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:])]
        print(f"| {' | '.join(cells)} |")
    print(flush=True)


def read_csv(path: Path) -> list[Row]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def write_csv(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    draft = path.with_suffix(".tmp")
    with draft.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    draft.replace(path)
