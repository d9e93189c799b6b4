"""What gcc and clang score. The counts are deterministic, so peers.csv keeps them until a program changes."""

from __future__ import annotations

import hashlib
import re
import subprocess
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from os import cpu_count
from pathlib import Path

import baseline
from harness import BENCHMARKS, SHARED, BenchmarkError
from suites import Program, Row, read_csv, write_csv

COMPILERS = ("gcc", "clang")
MODELS = ("ravel", "reimu")
CACHE = BENCHMARKS / "peers.csv"


def peer_cycles(mxc: Path, programs: Sequence[Program], model: str, refresh: bool) -> dict[Program, list[int]]:
    """The cycles of each program under each of COMPILERS."""
    rows = {(row["program"], row["compiler"]): row for row in read_csv(CACHE)} if CACHE.exists() else {}

    def measure(job: tuple[Program, str]) -> Row:
        program, compiler = job
        counts = {model: simulate(mxc, program, compiler, model)["cycles"] for model in MODELS}
        return {"program": program.name, "compiler": compiler, **counts, "digest": digest(program)}

    stale = [
        (program, compiler)
        for program in programs
        for compiler in COMPILERS
        if refresh or rows.get((program.name, compiler), {}).get("digest") != digest(program)
    ]
    if stale:
        with ThreadPoolExecutor(cpu_count()) as pool:
            rows |= {(row["program"], row["compiler"]): row for row in pool.map(measure, stale)}
        write_csv(CACHE, [rows[key] for key in sorted(rows)])
    return {program: [int(rows[program.name, compiler][model]) for compiler in COMPILERS] for program in programs}


def digest(program: Program) -> str:
    return hashlib.sha256(program.path.read_bytes() + program.stream("input", ".in")).hexdigest()[:12]


def simulate(mxc: Path, program: Program, compiler: str, model: str) -> Row:
    """Run a peer's code, check its output, and return the cycles and the counts by class."""
    with tempfile.NamedTemporaryFile("w", suffix=".s") as assembly:
        assembly.write(baseline.build(program.path.read_bytes(), compiler))
        assembly.flush()
        command = [str(mxc), "sim", "--lax", f"--model={model}", assembly.name]
        result = subprocess.run(command, input=program.stream("input", ".in"), capture_output=True, check=False)
    report = result.stderr.decode()
    if not report.startswith("cycles:") or result.stdout.split() != program.stream("output", ".out").split():
        raise BenchmarkError(f"{program.name} is wrong under {compiler}\n{report}")
    return dict(re.findall(r"(\w+): (\d+)", report))


def validate(mxc: Path, programs: Sequence[Program]) -> None:
    """Check every column of the table that the real ravel produced."""
    named = {program.name: program for program in programs}
    rows = [row for row in read_csv(SHARED / "baselines/ravel.csv") if row["program"] in named]
    if not rows:
        raise BenchmarkError("ravel.csv has none of these programs")
    for row in rows:
        name, compiler = row.pop("program"), row.pop("compiler")
        if (counts := simulate(mxc, named[name], compiler, "ravel")) != row:
            raise BenchmarkError(f"{name} under {compiler}: ravel counts {row}, mxc sim {counts}")
    print(f"mxc sim matches ravel in every column of {len(rows)} rows")
