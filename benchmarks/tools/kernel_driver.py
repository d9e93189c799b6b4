"""What one call of a kernel costs, where a kernel is the body of `int f(int a, int b, int c, int d)`.

The kernel is called once in the loop of DRIVER, where it is inlined and its constants are hoisted, as in a real
program. Its cost is (cycles - cycles with the body `return a;`) / CALLS, both from the same compiler and flags.

- The loop ends when a generator that is read at run time reaches a value that is read too. No compiler knows the trip
  count, so an unrolled loop still needs every test, and the driver costs the same per call however it is unrolled.
- All four arguments feed the checksum, so none of the driver dies when a kernel ignores one. They enter it through
  multiplications by an unknown number, so the driver shares no subexpression with a kernel.
- Arguments have both signs and all magnitudes. What is done once, like printing, vanishes in the rounding to 0.1.
"""

from __future__ import annotations

import re
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from os import cpu_count
from typing import NamedTuple

from harness import BenchmarkError, Command, run
from mx_syntax import MxError

CALLS = 20000
MULTIPLIER, SEED = 747796405, 2024
DRIVER = """
int f(int a, int b, int c, int d) { BODY }
int run(int k, int x, int last) {
  int s = 0;
  while (x != last) {
    x = x * k + 1;
    int t = (x ^ (x >> 15)) * k; int a = t >> (t >> 9);
    t = (t + a) * k; int b = t >> (t >> 9);
    t = (t + b) * k; int c = t >> (t >> 9);
    t = (t + c) * k; int d = t >> (t >> 9);
    s = (s + (t + d) * k) * k;
    s = (s ^ f(a, b, c, d)) * k;
    s = s ^ (s >> 15);
  }
  return s;
}
int main() { int k = getInt(); int x = getInt(); printlnInt(run(k, x, getInt())); return 0; }
"""
# Kernels whose costs are known. If they come out otherwise, the driver does not cancel and no cost can be trusted.
PROBES = {"return a + b;": 1.0, "return c * d;": 4.0}


class Result(NamedTuple):
    cost: float
    checksum: str


def measure(simulator: Command, compile_source: Callable[[bytes], str], bodies: Sequence[str]) -> list[Result]:
    """Measure each body, with a function that turns an Mx* program into assembly."""
    given = driver_input()

    def simulate(body: str) -> tuple[int, str]:
        try:
            with tempfile.NamedTemporaryFile("w", suffix=".s") as file:
                file.write(compile_source(DRIVER.replace("BODY", body).encode()))
                file.flush()
                result = run([*simulator, file.name], given)
        except (BenchmarkError, MxError) as error:
            raise BenchmarkError(f"in the kernel `{body}`: {error}") from error
        return int(re.findall(r"^cycles: (\d+)", result.messages, re.MULTILINE)[0]), result.output.strip()

    driver_cycles, _ = simulate("return a;")

    def measure_one(body: str) -> Result:
        cycles, checksum = simulate(body)
        return Result(max(0.0, round((cycles - driver_cycles) / CALLS, 1)), checksum)

    for body, expected in PROBES.items():
        if (cost := measure_one(body).cost) != expected:
            raise BenchmarkError(f"the driver does not cancel: `{body}` costs {cost}, not {expected}")
    with ThreadPoolExecutor(cpu_count()) as pool:
        return list(pool.map(measure_one, bodies))


def driver_input() -> str:
    last = SEED
    for _ in range(CALLS):
        last = (last * MULTIPLIER + 1 + 2**31) % 2**32 - 2**31
    return f"{MULTIPLIER} {SEED} {last}\n"
