"""What the benchmark commands share: building mxc, timing a command, and printing a table."""

from __future__ import annotations

import argparse
import os
import resource
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

BENCHMARKS = Path(__file__).resolve().parent.parent
ROOT = BENCHMARKS.parent
SHARED = Path(os.environ.get("MXC_SHARED", ROOT.parent / "shared"))

Command = Sequence[str | Path]


class BenchmarkError(Exception):
    """A measurement could not be made, or missed its bound."""


class Run(NamedTuple):
    output: str
    messages: str
    # User and system time, which other work on the machine disturbs less than the time on the clock.
    processor_seconds: float
    elapsed_seconds: float


def start(main: Callable[[], None]) -> None:
    """Run a command's `main`, and report a failed measurement or a missing tool without a traceback."""
    try:
        main()
    except (BenchmarkError, OSError) as error:
        sys.exit(f"error: {error}")


def argument_parser(description: str | None, runs: int | None = None) -> argparse.ArgumentParser:
    """A parser with `--mxc`, and with `--runs` if that has a default."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--mxc", type=Path, help="the executable to measure (default: build the release one)")
    if runs:
        meaning = "each time is the least of this many runs (default: %(default)s)"
        parser.add_argument("--runs", type=positive, default=runs, help=meaning)
    return parser


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def build_mxc() -> Path:
    if subprocess.run(["bash", ROOT / "build.bash"], check=False).returncode:
        raise BenchmarkError("mxc does not build")
    return ROOT / "target" / "release" / "mxc"


def run(command: Command, given: str = "", expected: str | None = None) -> Run:
    """Time a command, which must succeed, and print what is expected if anything is."""
    words = [str(word) for word in command]
    before, started = processor_seconds_of_children(), time.perf_counter()
    result = subprocess.run(words, input=given, capture_output=True, text=True, check=False)
    elapsed = time.perf_counter() - started
    shown = shlex.join(words)
    if result.returncode:
        raise BenchmarkError(f"{shown} ended with status {result.returncode}\n{result.stderr}")
    if expected is not None and result.stdout != expected:
        raise BenchmarkError(f"{shown} printed {result.stdout!r}, not {expected!r}")
    return Run(result.stdout, result.stderr, processor_seconds_of_children() - before, elapsed)


def processor_seconds_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run_with_peak(command: Command, given: str = "", expected: str | None = None) -> tuple[Run, float]:
    """Like `run`, with the peak resident memory in MB."""
    # GNU time stands in between, because a child of this script would inherit the script's own peak.
    with tempfile.NamedTemporaryFile("r") as report:
        result = run(["time", "-f", "%M", "-o", report.name, *command], given, expected)
        return result, int(report.read()) * 1024 / 1e6


def least_times(commands: Sequence[Command], runs: int, given: str = "", expected: str | None = None) -> list[float]:
    """The least processor time of each command. All must print the same."""
    times: list[list[float]] = [[] for _ in commands]
    # They take turns, so that a busy moment hurts them all alike.
    for _ in range(runs):
        for command, its_times in zip(commands, times, strict=True):
            result = run(command, given, expected)
            expected = result.output
            its_times.append(result.processor_seconds)
    return [min(its_times) for its_times in times]


def column_means(rows: Iterable[Sequence[float]]) -> list[float]:
    """The geometric mean of each column."""
    return [geometric_mean(column) for column in zip(*rows, strict=True)]


def decimals(figures: Iterable[float]) -> list[str]:
    return [f"{figure:.2f}" for figure in figures]


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a Markdown table whose first column is names and whose others are numbers."""
    lines = [headings, *rows]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    for name, *numbers in lines:
        cells = [name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:])]
        print(f"| {' | '.join(cells)} |")
    print(flush=True)
