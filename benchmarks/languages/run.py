#!/usr/bin/env python3
"""Compare Pascal and qwq programs with their twins in Mx*, all checked: ravel cycles on RV32, and time on the VM."""

from __future__ import annotations

import re
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tools"))

import harness
from harness import BENCHMARKS, column_means, decimals, least_times, print_table, run

LANGUAGES = {"Pascal": "pas", "qwq": "qwq"}


def main() -> None:
    options = harness.argument_parser(__doc__, runs=3).parse_args()
    mxc = options.mxc or harness.build_mxc()
    rows = []
    for language, extension in LANGUAGES.items():
        ratios = []
        for source in sorted(BENCHMARKS.glob(f"languages/*.{extension}")):
            twin = source.with_suffix(".mx")
            twin_cycles, output = simulate(mxc, twin)
            cycles, _ = simulate(mxc, source, output)
            time, twin_time = least_times([[mxc, source], [mxc, twin]], options.runs, expected=output)
            ratios.append([cycles / twin_cycles, time / twin_time])
            rows.append([source.name, f"{cycles:,}", *decimals([cycles / twin_cycles, time, time / twin_time])])
        on_rv32, on_vm = decimals(column_means(ratios))
        rows.append([f"{language}, geometric mean", "", on_rv32, "", on_vm])
    print_table(["program", "RV32 (cycles)", "/ Mx*", "VM (s)", "/ Mx*"], rows)


def simulate(mxc: Path, source: Path, expected: str | None = None) -> tuple[int, str]:
    """The cycles at -O2, and the output."""
    result = run([mxc, "--checks", "--target=rv32", "--run", source], expected=expected)
    return int(re.findall(r"^cycles: (\d+)", result.messages, re.MULTILINE)[0]), result.output


if __name__ == "__main__":
    harness.start(main)
