#!/usr/bin/env python3
"""Time checked `mxc prog.mx`, compiling included, beside Lua 5.4, LuaJIT's interpreter and gcc -O2; then its start-up.

Needs lua5.4, luajit, gcc and GNU time. It also times compiling the course's cases, if it finds them.
"""

from __future__ import annotations

import os
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from statistics import median

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tools"))

import harness
from harness import BENCHMARKS, ROOT, SHARED, Command, column_means, decimals, least_times, print_table, run
from mx2c import translate

HERE = BENCHMARKS / "vm"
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


def main() -> None:
    parser = harness.argument_parser(__doc__, runs=3)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"the programs to run (default: {' '.join(SIZES)})")
    parser.add_argument("-O", dest="level", choices=["0", "1", "2"], help="the level (default: mxc's own)")
    options = parser.parse_args()
    if unknown := set(options.names) - set(SIZES):
        parser.error(f"there is no program {min(unknown)}")
    mxc = [options.mxc or harness.build_mxc(), *([f"-O{options.level}"] if options.level else [])]
    speed_table(mxc, options.names or list(SIZES), options.runs)
    start_up_table(mxc)


def speed_table(mxc: Command, names: Sequence[str], runs: int) -> None:
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            source, twin = HERE / f"{name}.mx", HERE / f"{name}.lua"
            peers: list[Command] = [["lua5.4", twin], ["luajit", "-joff", twin], [native(source, Path(folder))]]
            times = least_times([[*mxc, source], *peers], runs, f"{SIZES[name]}\n")
            figures[name] = [*times, times[0] / times[1]]
    figures["geometric mean"] = column_means(figures.values())
    rows = [[name, *decimals(row)] for name, row in figures.items()]
    print_table(["program", "mxc (s)", "Lua 5.4 (s)", "luajit -joff (s)", "gcc -O2 (s)", "mxc / Lua 5.4"], rows)


def native(source: Path, folder: Path) -> Path:
    """Build a program with gcc -O2, through the independent translator to C. That code has no checks."""
    executable = folder / source.stem
    run(["gcc", "-O2", "-fwrapv", "-w", "-x", "c", "-", "-o", executable], translate(source.read_bytes()))
    return executable


def start_up_table(mxc: Command) -> None:
    hellos: dict[str, Command] = {
        "mxc, hello world from source": [*mxc, ROOT / "examples" / "hello.mx"],
        "Lua 5.4, hello world": ["lua5.4", "-e", "print('Hello, world!')"],
    }
    rows = []
    for name, command in hellos.items():
        seconds = median(run(command).elapsed_seconds for _ in range(START_UP_RUNS))
        _, peak = harness.run_with_peak(command)
        rows.append([name, f"{seconds * 1000:.1f}", f"{peak:.1f}"])
    if cases := [case for name in ("codegen", "optim", "optim-new") for case in SHARED.glob(f"cases/mx/{name}/*.mx")]:
        times = [min(run([*mxc, "-o", os.devnull, case]).elapsed_seconds for _ in range(3)) for case in cases]
        rows.append([f"mxc, compiling one of {len(cases)} course cases", f"{median(times) * 1000:.1f}", ""])
    print_table(["start-up", "median (ms)", "peak memory (MB)"], rows)


if __name__ == "__main__":
    harness.start(main)
