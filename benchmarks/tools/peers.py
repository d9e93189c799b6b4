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
from typing import NamedTuple

import baseline
from harness import BENCHMARKS, BenchmarkError
from suites import Program, Row, read_csv, write_csv

COMPILERS = ("gcc", "clang")
MODELS = ("ravel", "reimu")
CACHE = BENCHMARKS / "peers.csv"


class Machine(NamedTuple):
    """A grader's model, and what is switched on in it."""

    model: str
    cache: bool = False
    predictor: bool = False

    @property
    def switches(self) -> list[str]:
        return ["cache"] * self.cache + ["predictor"] * self.predictor

    @property
    def name(self) -> str:
        return "+".join([self.model, *self.switches])

    @property
    def flags(self) -> list[str]:
        return [f"--model={self.model}", *(f"--{switch}" for switch in self.switches)]


RAVEL = Machine("ravel")
REIMU = Machine("reimu")
REIMU_CACHE = Machine("reimu", cache=True)
REIMU_PREDICTOR = Machine("reimu", predictor=True)
REIMU_ALL = Machine("reimu", cache=True, predictor=True)
MACHINES = (RAVEL, REIMU, REIMU_CACHE, REIMU_PREDICTOR, REIMU_ALL)


def peer_cycles(mxc: Path, programs: Sequence[Program], machine: Machine, refresh: bool) -> dict[Program, list[int]]:
    """The cycles of each program under each of COMPILERS."""
    rows = {(row["program"], row["compiler"]): row for row in read_csv(CACHE)} if CACHE.exists() else {}

    def measure(job: tuple[Program, str]) -> Row:
        program, compiler = job
        assembly = baseline.build(program.path.read_bytes(), compiler)
        counts = {each.name: simulate(mxc, program, compiler, assembly, each)["cycles"] for each in MACHINES}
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
    return {program: [int(rows[program.name, name][machine.name]) for name in COMPILERS] for program in programs}


def digest(program: Program) -> str:
    return hashlib.sha256(program.path.read_bytes() + program.stream("input", ".in")).hexdigest()[:12]


def simulate(mxc: Path, program: Program, compiler: str, assembly: str, machine: Machine) -> Row:
    """Run a peer's code, check its output, and return the cycles and the counts by class."""
    with tempfile.NamedTemporaryFile("w", suffix=".s") as file:
        file.write(baseline.adapt_to_reimu(assembly).assembly if machine.model == "reimu" else assembly)
        file.flush()
        command = [str(mxc), "sim", "--lax", *machine.flags, file.name]
        result = subprocess.run(command, input=program.stream("input", ".in"), capture_output=True, check=False)
    report = result.stderr.decode()
    if not report.startswith("cycles:") or result.stdout.split() != program.stream("output", ".out").split():
        raise BenchmarkError(f"{program.name} is wrong under {compiler} in {machine.name}\n{report}")
    return dict(re.findall(r"(\w+): (\d+)", report))
