#!/usr/bin/env python3
"""Time checked `mxc prog.mx`, compiling included, beside Lua 5.4, LuaJIT's interpreter and gcc -O2; then its start-up.

Needs lua5.4, luajit, gcc and GNU time. With MXC_SHARED set, it also times compiling the course's cases.
"""

from __future__ import annotations

import argparse
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
Command = Sequence[str | Path]

# Each program reads its size, so that no compiler can work out the answer. Lua 5.4 then takes about a second.
SIZES = {
    "calls": 36,
    "divisors": 3200,
    "knapsack": 2600,
    "matrix": 380,
    "objects": 100_000,
    "queens": 13,
    "sieve": 20,
    "sort": 1_500_000,
    "strings": 1_000_000,
    "trees": 550,
}
START_UP_RUNS = 50


def timed(command: Command, given: str = "") -> tuple[float, str]:
    """The seconds that a command takes, and its output."""
    start = time.perf_counter()
    result = subprocess.run(command, input=given, capture_output=True, text=True, check=True)
    return time.perf_counter() - start, result.stdout


def processor_time(command: Command, given: str) -> tuple[float, str]:
    """Like `timed`, but in user and system time, which other work on the machine disturbs less."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    _, output = timed(command, given)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, output


def native(source: Path, folder: Path) -> Path:
    """Builds a program with gcc -O2, through the independent translator to C. That code has no checks."""
    _, code = timed([sys.executable, HERE.parent / "tools" / "mx2c.py", source])
    executable = folder / source.stem
    timed(["gcc", "-O2", "-fwrapv", "-w", "-x", "c", "-", "-o", executable], code)
    return executable


def best_times(name: str, commands: Sequence[Command], runs: int) -> list[float]:
    """Takes turns, so that a busy moment hurts every command alike."""
    rounds = [[processor_time(command, f"{SIZES[name]}\n") for command in commands] for _ in range(runs)]
    outputs = {output for results in rounds for _, output in results}
    if len(outputs) != 1:
        sys.exit(f"error: the versions of {name} disagree: {sorted(outputs)}")
    return [min(seconds for seconds, _ in results) for results in zip(*rounds, strict=True)]


def speed_table(mxc: Command, names: Sequence[str], runs: int) -> None:
    print("| program | mxc (s) | Lua 5.4 (s) | luajit -joff (s) | gcc -O2 (s) | mxc / Lua 5.4 |")
    print("|---|--:|--:|--:|--:|--:|")
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            source, twin = HERE / f"{name}.mx", HERE / f"{name}.lua"
            peers: list[Command] = [["lua5.4", twin], ["luajit", "-joff", twin], [native(source, Path(folder))]]
            times = best_times(name, [[*mxc, source], *peers], runs)
            rows.append([*times, times[0] / times[1]])
            print_row(name, rows[-1])
    print_row("geometric mean", [statistics.geometric_mean(column) for column in zip(*rows, strict=True)])


def print_row(name: str, figures: Sequence[float]) -> None:
    print(f"| {name} | " + " | ".join(f"{figure:.2f}" for figure in figures) + " |", flush=True)


def start_up_table(mxc: Command) -> None:
    print("\n| start-up | median (ms) | peak memory (MB) |\n|---|--:|--:|")
    hellos: dict[str, Command] = {
        "mxc, hello world from source": [*mxc, ROOT / "examples" / "hello.mx"],
        "Lua 5.4, hello world": ["lua5.4", "-e", "print('Hello, world!')"],
    }
    for name, command in hellos.items():
        seconds = statistics.median(timed(command)[0] for _ in range(START_UP_RUNS))
        # A child of this script would inherit the script's own peak.
        _, report = timed(["time", "-f", "%M", "-o", "/dev/stdout", *command])
        print(f"| {name} | {seconds * 1000:.1f} | {int(report.split()[-1]) / 1000:.1f} |")
    if shared := os.environ.get("MXC_SHARED"):
        cases = [
            case for name in ("codegen", "optim", "optim-new") for case in Path(shared).glob(f"cases/mx/{name}/*.mx")
        ]
        times = [min(timed([*mxc, "-o", os.devnull, case])[0] for _ in range(3)) for case in cases]
        print(f"| mxc, compiling one of {len(cases)} course cases | {statistics.median(times) * 1000:.1f} | |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"the programs to run (default: {' '.join(SIZES)})")
    parser.add_argument("--mxc", type=Path, help="the executable to measure (default: build the release one)")
    parser.add_argument("-O", dest="level", choices="012", help="the level (default: mxc's own)")
    parser.add_argument("--runs", type=int, default=3, help="each time is the least of this many runs (default: 3)")
    options = parser.parse_args()
    if unknown := set(options.names) - set(SIZES):
        parser.error(f"there is no program {min(unknown)}")
    try:
        if not options.mxc:
            subprocess.run(["bash", ROOT / "build.bash"], check=True)
        mxc = [options.mxc or ROOT / "target" / "release" / "mxc", *([f"-O{options.level}"] if options.level else [])]
        speed_table(mxc, options.names or list(SIZES), options.runs)
        start_up_table(mxc)
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"error: {error}\n{getattr(error, 'stderr', None) or ''}")


if __name__ == "__main__":
    main()
