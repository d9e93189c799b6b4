"""How long compiling takes: beside clang, and as programs grow."""

from __future__ import annotations

import random
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import baseline
from harness import Command, print_table, run, run_with_peak
from mx2c import translate
from suites import Program, by_suite

REPEATS = 3
SMALL, LARGE = 100_000, 1_000_000


def beside_clang(mxc: Path, programs: Sequence[Program]) -> None:
    """Both go from source to assembly; translating Mx* to C for clang is not counted."""

    def both(program: Program) -> tuple[float, float]:
        c_source = translate(program.path.read_bytes())
        clang = fastest(lambda: baseline.compile_c(c_source, "clang", []))
        return clang, fastest(lambda: run(to_assembly(mxc, program.path)))

    def row(name: str, members: Sequence[Program]) -> list[str]:
        clang, ours = (sum(times[program][side] for program in members) for side in (0, 1))
        return [name, f"{clang:.2f} s", f"{ours:.2f} s", f"{ours / clang:.2f}"]

    times = {program: both(program) for program in programs}
    rows = [row(suite, members) for suite, members in by_suite(programs).items()]
    print_table(["compile time", "clang -O3", "mxc -O2", "ratio"], [*rows, row("total", programs)])


def fastest(action: Callable[[], object]) -> float:
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def to_assembly(mxc: Path, source: Path) -> Command:
    return [mxc, "--target=rv32", "-O2", source]


def scaling(mxc: Path) -> None:
    def measure(size: int, split: bool) -> tuple[float, float]:
        with tempfile.NamedTemporaryFile("w", suffix=".mx") as source:
            source.write(generate(size, split))
            source.flush()
            runs = [run_with_peak(to_assembly(mxc, Path(source.name))) for _ in range(REPEATS)]
        return min(result.elapsed_seconds for result, _ in runs), max(peak for _, peak in runs)

    rows = []
    for name, split in (("many functions", True), ("one function", False)):
        (small, _), (large, peak) = measure(SMALL, split), measure(LARGE, split)
        rows.append([name, f"{small:.2f} s", f"{large:.2f} s", f"{large / small:.1f}", f"{peak:.0f} MB"])
    print_table(["generated program", "0.1 MB", "1 MB", "growth", "memory at 1 MB"], rows)


def generate(size: int, split: bool) -> str:
    """A program of about `size` bytes in which every statement reaches the output."""
    rng = random.Random(size)
    functions, body = ["int total = 0;\nint[] table = new int[64];\n"], []
    while size > 0:
        text = "".join(statement(rng) for _ in range(8))
        if split:
            name = f"step{len(functions)}"
            functions.append(f"int {name}(int a, int b, int c) {{\n{text}  return a + b + c;\n}}\n")
            body.append(f"  a = {name}(b, c, a);\n")
            size -= len(functions[-1])
        else:
            body.append(text)
        size -= len(body[-1])
    start = "int main() {\n  int a = getInt();\n  int b = getInt();\n  int c = getInt();\n"
    return "".join([*functions, start, *body, "  printlnInt(a + b + c + total);\n}\n"])


def statement(rng: random.Random) -> str:
    x, y, z = rng.sample("abc", 3)
    k = rng.randrange(2, 1000)
    return rng.choice(
        [
            f"  {x} = ({x} * {k} + {y}) ^ ({z} >> {k % 31});\n",
            f"  if ({x} % {k} < {y}) {z} = {z} + {x} / {k}; else total = total + {y};\n",
            f"  for (int i = 0; i < ({x} & 63); i++) table[i] = table[i] + {y} * i + {k};\n",
            f"  {x} = {x} - table[({y} + {k}) & 63];\n",
            f"  while ({x} > {k} && {y} != {z}) {{ {x} = {x} / 2; total++; }}\n",
            f'  if ({x} == {k}) println("found " + toString({y}));\n',
        ]
    )
