#!/usr/bin/env python3
"""Time `mxc bench_*.mol`, compiling included, beside the Lua 5.4 twins; then measure the collector's memory.

Needs lua5.4 and GNU time. The twins are read from ../shared, or from the folder that MXC_SHARED names.
"""

from __future__ import annotations

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tools"))

import harness
from harness import BENCHMARKS, SHARED, BenchmarkError, column_means, decimals, least_times, print_table, run_with_peak

HERE = BENCHMARKS / "moonlight"
ROUNDS = 560_000
NODES = 1_000_000
MEMORY_BOUND_MB = 64


def main() -> None:
    parser = harness.argument_parser(__doc__, runs=5)
    parser.add_argument("--only", choices=["speed", "memory"], help="print one table")
    options = parser.parse_args()
    mxc = options.mxc or harness.build_mxc()
    if options.only != "memory":
        speed_table(mxc, options.runs)
    if options.only != "speed":
        memory_table(mxc)


def speed_table(mxc: Path, runs: int) -> None:
    cases = SHARED / "cases" / "moonlight"
    figures = {}
    for source in sorted(cases.glob("bench_*.mol")):
        expected = source.with_suffix(".out").read_text()
        ours, theirs = least_times([[mxc, source], ["lua5.4", source.with_suffix(".lua")]], runs, expected=expected)
        figures[source.stem] = [ours, theirs, ours / theirs]
    if not figures:
        raise BenchmarkError(f"there are no benchmarks in {cases}; set MXC_SHARED")
    figures["geometric mean"] = column_means(figures.values())
    rows = [[name, *decimals(row)] for name, row in figures.items()]
    print_table(["program", "mxc (s)", "Lua 5.4 (s)", "mxc / Lua 5.4"], rows)


def memory_table(mxc: Path) -> None:
    """The peak is that of the whole process, with the compiler and the VM or the simulator."""
    garbage_bytes = sum(4 + 8 * (3 + i % 800 if i % 100 else 12_000) for i in range(ROUNDS))
    garbage_sum = sum(i + i // 16_000 * 16_000 for i in range(ROUNDS)) % 1_000_003
    list_sum = sum(i % 1000 for i in range(NODES))
    rows, garbage_peaks = [], []
    for target, flags in {"vm": [], "rv32": ["--target=rv32", "--run"]}.items():
        garbage = run_with_peak([mxc, *flags, HERE / "garbage.mol"], str(ROUNDS), f"{garbage_sum}\n")
        nodes = run_with_peak([mxc, *flags, HERE / "list.mol"], str(NODES), f"{list_sum}\n")
        named = {f"{garbage_bytes / 1e9:.1f} GB of garbage": garbage, f"{NODES:,} live nodes": nodes}
        rows += [[name, target, f"{run.processor_seconds:.1f}", f"{peak:.0f}"] for name, (run, peak) in named.items()]
        garbage_peaks.append(garbage[1])
    print_table(["program", "target", "time (s)", "peak memory (MB)"], rows)
    if max(garbage_peaks) > MEMORY_BOUND_MB:
        raise BenchmarkError(f"the garbage took more than {MEMORY_BOUND_MB} MB")


if __name__ == "__main__":
    harness.start(main)
