#!/usr/bin/env python3
"""Score mxc's algebra: the cycles per call of small kernels, beside the better of gcc and clang."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tools"))

import baseline
import harness
import kernel_driver
from harness import BENCHMARKS, BenchmarkError, print_table
from peers import COMPILERS
from suites import Row, read_csv, write_csv

KERNELS = BENCHMARKS / "algebra" / "kernels.tsv"
RECORD = BENCHMARKS / "algebra" / "recorded.csv"
COLUMNS = ("name", "family", "body", *COMPILERS, "best", "checksum", "steps", "best_form")
# Costs that differ by no more cycles than this count as equal.
TOLERANCE = 0.5


class Costs(NamedTuple):
    """A kernel's cycles per call."""

    ours: float
    peer: float
    best: float

    # The added cycle gives a kernel that costs nothing a ratio too.
    @property
    def ratio(self) -> float:
        return (self.ours + 1) / (self.peer + 1)

    @property
    def attainable(self) -> float:
        return (self.best + 1) / (self.peer + 1)


def main() -> None:
    parser = harness.argument_parser(__doc__)
    parser.add_argument("--kernels", type=Path, default=KERNELS, metavar="FILE", help="another table of kernels")
    parser.add_argument("--only", action="append", default=[], metavar="TEXT", help="kernels with TEXT in family/name")
    parser.add_argument("flags", nargs="*", metavar="-- FLAG", help="flags for mxc, such as --disable=egraph")
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--each", action="store_true", help="also print a row for each kernel")
    action.add_argument("--record", action="store_true", help="write the costs to recorded.csv")
    action.add_argument("--check", action="store_true", help="fail if a kernel is slower than recorded")
    action.add_argument("--measure-peers", action="store_true", help="fill in the columns gcc, clang and checksum")
    options = parser.parse_args()
    if (options.record or options.check) and (options.flags or options.kernels.resolve() != KERNELS):
        parser.error("recorded.csv has no costs for other kernels or flags")

    table = read_kernels(options.kernels)
    kernels = [row for row in table if not options.only or any(text in full_name(row) for text in options.only)]
    if not kernels:
        raise BenchmarkError("no kernel matches")
    mxc = options.mxc or harness.build_mxc()
    if options.measure_peers:
        measure_peers(mxc, kernels)
        write_csv(options.kernels, table)
        return
    ours = measure(mxc, options.flags, kernels)
    if options.record:
        record(ours, table)
    elif options.check:
        check(ours)
    else:
        if options.each:
            print_kernels(kernels, ours)
        print_families(kernels, ours)


def read_kernels(path: Path) -> list[Row]:
    """A new kernel needs only its name, family and body. The other columns are then empty."""
    kernels = [{column: row.get(column) or "" for column in COLUMNS} for row in read_csv(path)]
    names: set[str] = set()
    for number, kernel in enumerate(kernels, 1):
        if not (kernel["name"] and kernel["family"] and kernel["body"]):
            raise BenchmarkError(f"kernel {number} of {path} needs a name, a family and a body")
        if full_name(kernel) in names:
            raise BenchmarkError(f"{path} has {full_name(kernel)} twice")
        names.add(full_name(kernel))
    return kernels


def full_name(kernel: Row) -> str:
    return f"{kernel['family']}/{kernel['name']}"


def measure(mxc: Path, flags: Sequence[str], kernels: Sequence[Row]) -> dict[str, float]:
    """The cost of each kernel under mxc, by its full name."""
    for kernel in kernels:
        if not all(kernel[column] for column in (*COMPILERS, "checksum")):
            raise BenchmarkError(f"{full_name(kernel)} lacks the peers' columns; run with --measure-peers")

    def compile_source(source: bytes) -> str:
        return harness.run([mxc, "--target=rv32", "-S", *flags, "-"], source.decode()).output

    results = kernel_driver.measure([mxc, "sim"], compile_source, [kernel["body"] for kernel in kernels])
    costs = {}
    for kernel, result in zip(kernels, results, strict=True):
        if result.checksum != kernel["checksum"]:
            raise BenchmarkError(f"{full_name(kernel)} has the checksum {result.checksum}, not {kernel['checksum']}")
        costs[full_name(kernel)] = result.cost
    return costs


def measure_peers(mxc: Path, kernels: Sequence[Row]) -> None:
    """Fill in each kernel's costs under gcc and clang, and the checksum on which they agree."""
    bodies = [kernel["body"] for kernel in kernels]
    columns = [
        kernel_driver.measure([mxc, "sim", "--lax"], partial(baseline.build, compiler=compiler), bodies)
        for compiler in COMPILERS
    ]
    for kernel, *results in zip(kernels, *columns, strict=True):
        if len({result.checksum for result in results}) > 1:
            raise BenchmarkError(f"gcc and clang disagree on the checksum of {full_name(kernel)}")
        kernel["checksum"] = results[0].checksum
        for compiler, result in zip(COMPILERS, results, strict=True):
            kernel[compiler] = f"{result.cost:.1f}"
    rows = [[full_name(kernel), *(kernel[compiler] for compiler in COMPILERS)] for kernel in kernels]
    print_table(["kernel", *COMPILERS], rows)


def costs_of(kernel: Row, ours: Mapping[str, float]) -> Costs:
    peer = min(float(kernel[compiler]) for compiler in COMPILERS)
    return Costs(ours[full_name(kernel)], peer, float(kernel["best"] or peer))


def print_kernels(kernels: Sequence[Row], ours: Mapping[str, float]) -> None:
    rows = []
    for kernel in kernels:
        costs = costs_of(kernel, ours)
        peers = [kernel[compiler] for compiler in COMPILERS]
        rows.append([full_name(kernel), *peers, f"{costs.best:.1f}", f"{costs.ours:.1f}", f"{costs.ratio:.3f}"])
    print_table(["kernel", *COMPILERS, "best", "mxc", "ratio"], rows)


def print_families(kernels: Sequence[Row], ours: Mapping[str, float]) -> None:
    families: dict[str, list[Costs]] = {}
    for kernel in kernels:
        families.setdefault(kernel["family"], []).append(costs_of(kernel, ours))
    rows = [[family, *summary(members)] for family, members in families.items()]
    rows.append(["total", *summary([costs_of(kernel, ours) for kernel in kernels])])
    print_table(["family", "ratio", "better", "equal", "worse", "attainable", "gap"], rows)


def summary(members: Sequence[Costs]) -> list[str]:
    ratio = geometric_mean(costs.ratio for costs in members)
    attainable = geometric_mean(costs.attainable for costs in members)
    better = sum(costs.ours < costs.peer - TOLERANCE for costs in members)
    worse = sum(costs.ours > costs.peer + TOLERANCE for costs in members)
    counts = [better, len(members) - better - worse, worse]
    return [f"{ratio:.3f}", *map(str, counts), f"{attainable:.3f}", f"{ratio / attainable:.2f}"]


def read_record() -> dict[str, float]:
    return {row["kernel"]: float(row["cycles"]) for row in read_csv(RECORD)} if RECORD.exists() else {}


def record(ours: Mapping[str, float], table: Sequence[Row]) -> None:
    """A kernel of the table that was not measured keeps its recorded cost."""
    costs = {**read_record(), **ours}
    write_csv(RECORD, [{"kernel": name, "cycles": costs[name]} for name in map(full_name, table) if name in costs])


def check(ours: Mapping[str, float]) -> None:
    recorded = read_record()
    complaints = []
    for name, cost in ours.items():
        if name not in recorded:
            complaints.append(f"{name} is not recorded")
        elif cost > recorded[name] + TOLERANCE:
            complaints.append(f"{name} takes {cost} cycles; {recorded[name]} are recorded")
    if complaints:
        raise BenchmarkError("\n".join([*complaints, "If that is intended, run benchmarks/algebra/run.py --record."]))
    print(f"none of {len(ours)} kernels is more than {TOLERANCE} cycles slower than recorded")


if __name__ == "__main__":
    harness.start(main)
