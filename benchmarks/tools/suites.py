"""The benchmark programs, and the CSV files that their cycles are kept in."""

from __future__ import annotations

import csv
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from harness import BENCHMARKS, SHARED, BenchmarkError

# The course's programs are not ours to ship, so their suites are empty unless SHARED exists.
SUITES = {
    "optim": SHARED / "cases/mx/optim",
    "programs": BENCHMARKS / "programs",
    "optim-new": SHARED / "cases/mx/optim-new",
}

Row = dict[str, str]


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


def read_csv(path: Path) -> list[Row]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file, delimiter=delimiter_of(path)))


def write_csv(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    draft = path.with_suffix(".tmp")
    with draft.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), delimiter=delimiter_of(path), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    draft.replace(path)


def delimiter_of(path: Path) -> str:
    return "\t" if path.suffix == ".tsv" else ","
