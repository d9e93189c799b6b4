#!/usr/bin/env python3
"""Measure mxc's RV32 code beside gcc and clang at -O3. docs/benchmarks.md describes each table."""

from __future__ import annotations

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent / "tools"))

import compile_time
import cycles
import harness
import peers
import validate
from suites import find_programs


def main() -> None:
    parser = harness.argument_parser(__doc__)
    parser.add_argument("--only", action="append", default=[], metavar="TEXT", help="programs whose name contains TEXT")
    parser.add_argument("--model", choices=peers.MODELS, default="ravel", help="the grader, which mxc is tuned for")
    parser.add_argument("--cache", action="store_true", help="with --model=reimu: switch its cache on")
    parser.add_argument("--predictor", action="store_true", help="with --model=reimu: switch its branch predictor on")
    parser.add_argument("--refresh", action="store_true", help="measure gcc and clang again instead of using peers.csv")
    table = parser.add_mutually_exclusive_group()
    table.add_argument("--record", action="store_true", help="write the cycles to recorded.csv")
    table.add_argument("--check", action="store_true", help="fail if a program is over 2%% slower than recorded")
    table.add_argument("--ablate", nargs="*", metavar="PASS", help="the cost of switching off each pass (default: all)")
    table.add_argument("--compile-time", action="store_true", help="mxc -O2 beside clang -O3")
    table.add_argument("--scaling", action="store_true", help="time and memory for generated 0.1 MB and 1 MB programs")
    table.add_argument("--validate", action="store_true", help="compare mxc sim with the real graders' counts")
    options = parser.parse_args()
    machine = peers.Machine(options.model, options.cache, options.predictor)
    if machine not in peers.MACHINES:
        parser.error("--cache and --predictor need --model=reimu")
    if machine.switches and (options.record or options.check):
        parser.error("recorded.csv has no cycles with --cache or --predictor")

    mxc = options.mxc or harness.build_mxc()
    programs = find_programs(options.only)
    if options.record:
        cycles.record(mxc, programs)
    elif options.check:
        cycles.check(mxc, programs)
    elif options.compile_time:
        compile_time.beside_clang(mxc, programs)
    elif options.scaling:
        compile_time.scaling(mxc)
    elif options.validate:
        validate.validate(mxc, programs)
    elif options.ablate is not None:
        cycles.ablate(mxc, programs, machine, options.ablate)
    else:
        cycles.beside_peers(mxc, programs, machine, options.refresh)


if __name__ == "__main__":
    harness.start(main)
