#!/usr/bin/env python3
"""Compare Pascal and qwq programs with their twins in Mx*, all checked: ravel cycles on RV32, and time on the VM."""

from __future__ import annotations

import argparse
import os
import re
import statistics
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
LANGUAGES = {"Pascal": "pas", "qwq": "qwq"}


def simulate(mxc: Path, source: Path) -> tuple[int, str]:
    """The cycles at -O2, and the output."""
    result = subprocess.run([mxc, "--checks", "--target=rv32", "--run", source], capture_output=True, text=True)
    if result.returncode != 0:
        sys.exit(f"error: {source.name} fails\n{result.stderr}")
    return int(re.findall(r"^cycles: (\d+)", result.stderr, re.MULTILINE)[0]), result.stdout


def seconds(mxc: Path, source: Path, expected: str) -> float:
    """The processor time of `mxc FILE`, compiling included."""
    with subprocess.Popen([mxc, source], stdout=subprocess.PIPE, text=True) as child:
        if child.stdout is None or child.stdout.read() != expected:
            sys.exit(f"error: {source.name} prints something else on the VM")
        usage = os.wait4(child.pid, 0)[2]
    return usage.ru_utime + usage.ru_stime


def compare(mxc: Path, source: Path, runs: int) -> tuple[float, float]:
    """Prints a row, and returns its two ratios."""
    pair = source, source.with_suffix(".mx")
    (cycles, output), (twin_cycles, twin_output) = (simulate(mxc, path) for path in pair)
    if output != twin_output:
        sys.exit(f"error: {source.name} disagrees with its twin")
    # Taking turns lets a busy moment hurt both alike.
    rounds = [[seconds(mxc, path, output) for path in pair] for _ in range(runs)]
    time, twin_time = map(min, zip(*rounds, strict=True))
    ratios = cycles / twin_cycles, time / twin_time
    print(f"| {source.name} | {cycles:,} | {ratios[0]:.2f} | {time:.2f} | {ratios[1]:.2f} |", flush=True)
    return ratios


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mxc", type=Path, help="the executable to measure (default: build the release one)")
    parser.add_argument("--runs", type=int, default=3, help="each time is the least of this many runs (default: 3)")
    options = parser.parse_args()
    if not options.mxc:
        subprocess.run(["bash", ROOT / "build.bash"], check=True)
    mxc = options.mxc or ROOT / "target" / "release" / "mxc"
    print("| program | RV32 (cycles) | / Mx* | VM (s) | / Mx* |\n|---|--:|--:|--:|--:|")
    for language, extension in LANGUAGES.items():
        rows = [compare(mxc, source, options.runs) for source in sorted(HERE.glob(f"*.{extension}"))]
        on_rv32, on_vm = map(statistics.geometric_mean, zip(*rows, strict=True))
        print(f"| {language}, geometric mean | | {on_rv32:.2f} | | {on_vm:.2f} |")


if __name__ == "__main__":
    main()
