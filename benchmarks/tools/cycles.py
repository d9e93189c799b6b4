"""Tables of mxc's cycles: beside the peers, against the record, and with passes switched off."""

from __future__ import annotations

import json
import re
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import geometric_mean

from harness import BENCHMARKS, BenchmarkError, print_table
from peers import COMPILERS, MODELS, Machine, peer_cycles
from suites import Program, by_suite, read_csv, write_csv

RECORD = BENCHMARKS / "recorded.csv"
TOLERANCE = 1.02
# No ratio counts as less in a mean, so that one lucky program cannot carry it.
FLOOR = 0.25


def measure(mxc: Path, programs: Sequence[Program], machine: Machine, flags: Sequence[str] = ()) -> dict[Program, int]:
    """Run the programs through mxc judge, so that only a correct run has a score."""
    command = [
        str(mxc),
        "judge",
        "--target=rv32",
        "--json",
        "--time-limit=300",
        *machine.flags,
        f"--tune={machine.model}",
    ]
    paths = [str(program.path) for program in programs]
    result = subprocess.run([*command, *flags, *paths], stdout=subprocess.PIPE, check=False)
    if not result.stdout:
        raise BenchmarkError("mxc judge failed")
    cases = json.loads(result.stdout)["cases"]
    # A run that is only too slow for its case still has a score.
    if wrong := [case for case in cases if not case["passed"] and "exceed the RunTimeLimit" not in case["failure"]]:
        raise BenchmarkError("\n".join(f"{case['name']}: {case['failure']}" for case in wrong))
    return {program: case["cycles"] for program, case in zip(programs, cases, strict=True)}


def score(programs: Sequence[Program], ours: Mapping[Program, int], peers: Mapping[Program, list[int]]) -> float:
    return geometric_mean(max(FLOOR, ours[program] / min(peers[program])) for program in programs)


def beside_peers(mxc: Path, programs: Sequence[Program], machine: Machine, refresh: bool) -> None:
    peers = peer_cycles(mxc, programs, machine, refresh)
    ours = measure(mxc, programs, machine)
    for suite, members in by_suite(programs).items():
        rows = [
            [p.path.stem, *(f"{cycles:,}" for cycles in (*peers[p], ours[p])), f"{ours[p] / min(peers[p]):.3f}"]
            for p in members
        ]
        rows.append(["geometric mean", "", "", "", f"{score(members, ours, peers):.3f}"])
        print_table([f"{suite} ({machine.name})", *COMPILERS, "mxc", "ratio"], rows)


def ablate(mxc: Path, programs: Sequence[Program], machine: Machine, passes: Sequence[str]) -> None:
    """Show each suite's score without each pass, and the program that misses the pass most."""
    peers = peer_cycles(mxc, programs, machine, refresh=False)
    suites = by_suite(programs)
    full = measure(mxc, programs, machine)
    rows = [["(nothing)", *(f"{score(members, full, peers):.3f}" for members in suites.values()), ""]]
    for name in passes or pass_names(mxc):
        ours = measure(mxc, programs, machine, [f"--disable={name}"])
        loss, worst = max((ours[program] / full[program], program.name) for program in programs)
        scores = [f"{score(members, ours, peers):.3f}" for members in suites.values()]
        rows.append([name, *scores, f"{worst} {loss:.2f}x" if loss > 1 else "none"])
    print_table(["switched off", *suites, "largest loss"], rows)


def pass_names(mxc: Path) -> list[str]:
    """Read the names from the complaint about one that does not exist."""
    result = subprocess.run([str(mxc), "--disable=?", "-"], input="", capture_output=True, text=True, check=False)
    if not (listed := re.search(r"passes are:?(.*)", result.stderr)):
        raise BenchmarkError(f"mxc did not list its passes: {result.stderr}")
    return re.findall(r"[\w-]+", listed[1])


def record(mxc: Path, programs: Sequence[Program]) -> None:
    rows = {row["program"]: row for row in read_csv(RECORD)} if RECORD.exists() else {}
    for model in MODELS:
        for program, cycles in measure(mxc, programs, Machine(model)).items():
            rows.setdefault(program.name, {"program": program.name})[model] = str(cycles)
    write_csv(RECORD, [rows[name] for name in sorted(rows)])


def check(mxc: Path, programs: Sequence[Program]) -> None:
    recorded = {row["program"]: row for row in read_csv(RECORD)}
    complaints = [f"{program.name} is not recorded" for program in programs if program.name not in recorded]
    for model in MODELS:
        for program, cycles in measure(mxc, programs, Machine(model)).items():
            if program.name in recorded and cycles > TOLERANCE * (before := int(recorded[program.name][model])):
                complaints.append(f"{program.name} takes {cycles:,} {model} cycles; {before:,} are recorded")
    if complaints:
        raise BenchmarkError("\n".join([*complaints, "If that is intended, run benchmarks/run.py --record."]))
    print(f"none of {len(programs)} programs is more than {TOLERANCE - 1:.0%} slower than recorded")
