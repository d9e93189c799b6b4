"""Compares mxc sim with what the real ravel and the real REIMU counted for the peers' code."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from os import cpu_count
from pathlib import Path

import baseline
from harness import SHARED, BenchmarkError
from peers import RAVEL, REIMU, REIMU_ALL, REIMU_CACHE, REIMU_PREDICTOR, simulate
from suites import Program, Row, read_csv

# What reimu.csv calls the counts that the summary of mxc sim names otherwise.
REIMU_NAMES = {"br": "branch", "libcCycles": "libc_cycles"}


def validate(mxc: Path, programs: Sequence[Program]) -> None:
    compare(mxc, programs, "ravel", ravel_row)
    compare(mxc, programs, "reimu", reimu_row)


def compare(mxc: Path, programs: Sequence[Program], model: str, our_row: Callable[[Path, Program, str], Row]) -> None:
    """Check every column of the table that the real simulator produced."""
    named = {program.name: program for program in programs}
    rows = [row for row in read_csv(SHARED / f"baselines/{model}.csv") if row["program"] in named]
    if not rows:
        raise BenchmarkError(f"{model}.csv has none of these programs")

    def differences(real: Row) -> list[str]:
        name, compiler = real["program"], real["compiler"]
        ours = {"program": name, "compiler": compiler, **our_row(mxc, named[name], compiler)}
        return [
            f"{name} under {compiler}: `{column}` is {real.get(column)} in {model}, and {ours.get(column)} in mxc sim"
            for column in real | ours
            if real.get(column) != ours.get(column)
        ]

    with ThreadPoolExecutor(cpu_count()) as pool:
        found = [line for lines in pool.map(differences, rows) for line in lines]
    if found:
        raise BenchmarkError("\n".join(found))
    print(f"mxc sim matches {model} in every column of {len(rows)} rows")


def ravel_row(mxc: Path, program: Program, compiler: str) -> Row:
    return simulate(mxc, program, compiler, baseline.build(program.path.read_bytes(), compiler), RAVEL)


def reimu_row(mxc: Path, program: Program, compiler: str) -> Row:
    assembly = baseline.build(program.path.read_bytes(), compiler)
    machines = (REIMU, REIMU_CACHE, REIMU_PREDICTOR, REIMU_ALL)
    plain, cache, predictor, both = (simulate(mxc, program, compiler, assembly, machine) for machine in machines)
    return {
        **{REIMU_NAMES.get(name, name): count for name, count in plain.items()},
        "cycles_cache": cache["cycles"],
        "cycles_predictor": predictor["cycles"],
        "cycles_all": both["cycles"],
        "predicted": both["predicted"],
        "cache_hits": both["cacheHits"],
        "adapted": "+".join(baseline.adapt_to_reimu(assembly).changes),
    }
