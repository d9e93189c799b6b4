#!/usr/bin/env python3
"""Time `mxc bench_*.mol`, compiling included, beside the Lua 5.4 twins; then measure the collector's memory.

Needs lua5.4 and GNU time. The twins are read from ../shared, or from the folder that MXC_SHARED names.
"""

from __future__ import annotations

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
ROUNDS = 560_000
NODES = 1_000_000
MEMORY_BOUND_MB = 64


class Run(NamedTuple):
    seconds: float
    megabytes: float


def measure(command: list[str | Path], expected: str, given: str = "") -> Run:
    """The processor time and the peak resident memory of a command, which must print what is expected."""
    with tempfile.NamedTemporaryFile("r") as report:
        timed = ["time", "-f", "%U %S %M", "-o", report.name, *command]
        output = subprocess.run(timed, input=given, capture_output=True, text=True, check=True).stdout
        user, system, kilobytes = map(float, report.read().split())
    if output != expected:
        sys.exit(f"error: {command[-1]} printed {output!r}, not {expected!r}")
    return Run(user + system, kilobytes * 1024 / 1e6)


def speed_table(mxc: Path, runs: int) -> None:
    cases = Path(os.environ.get("MXC_SHARED", ROOT.parent / "shared")) / "cases" / "moonlight"
    sources = sorted(cases.glob("bench_*.mol"))
    if not sources:
        sys.exit(f"error: there are no benchmarks in {cases}; set MXC_SHARED")
    print("| program | mxc (s) | Lua 5.4 (s) | mxc / Lua 5.4 |\n|---|--:|--:|--:|")
    ratios = []
    for source in sources:
        expected = source.with_suffix(".out").read_text()
        commands: list[list[str | Path]] = [[mxc, source], ["lua5.4", source.with_suffix(".lua")]]
        # They take turns, so that a busy moment hurts both alike.
        rounds = [[measure(command, expected).seconds for command in commands] for _ in range(runs)]
        ours, theirs = (min(times) for times in zip(*rounds, strict=True))
        ratios.append(ours / theirs)
        print(f"| {source.stem} | {ours:.2f} | {theirs:.2f} | {ratios[-1]:.2f} |", flush=True)
    print(f"| geometric mean | | | {statistics.geometric_mean(ratios):.2f} |\n")


def memory_table(mxc: Path) -> None:
    """The peak is that of the whole process, with the compiler and the VM or the simulator."""
    garbage_bytes = sum(4 + 8 * (3 + i % 800 if i % 100 else 12_000) for i in range(ROUNDS))
    garbage_sum = sum(i + i // 16_000 * 16_000 for i in range(ROUNDS)) % 1_000_003
    print("| program | target | time (s) | peak memory (MB) |\n|---|---|--:|--:|")
    for target in ("vm", "rv32"):
        command: list[str | Path] = [mxc, f"--target={target}", *(["--run"] if target == "rv32" else [])]
        garbage = measure([*command, HERE / "garbage.mol"], f"{garbage_sum}\n", str(ROUNDS))
        nodes = measure([*command, HERE / "list.mol"], f"{sum(i % 1000 for i in range(NODES))}\n", str(NODES))
        for name, run in [(f"{garbage_bytes / 1e9:.1f} GB of garbage", garbage), (f"{NODES:,} live nodes", nodes)]:
            print(f"| {name} | {target} | {run.seconds:.1f} | {run.megabytes:.0f} |", flush=True)
        if garbage.megabytes > MEMORY_BOUND_MB:
            sys.exit(f"error: the garbage took more than {MEMORY_BOUND_MB} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["speed", "memory"], help="print one table")
    parser.add_argument("--mxc", type=Path, help="the executable to measure (default: build the release one)")
    parser.add_argument("--runs", type=int, default=5, help="each time is the least of this many runs (default: 5)")
    options = parser.parse_args()
    mxc = options.mxc or ROOT / "target" / "release" / "mxc"
    try:
        if not options.mxc:
            subprocess.run(["bash", ROOT / "build.bash"], check=True)
        if options.only != "memory":
            speed_table(mxc, options.runs)
        if options.only != "speed":
            memory_table(mxc)
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"error: {error}\n{getattr(error, 'stderr', None) or ''}")


if __name__ == "__main__":
    main()
