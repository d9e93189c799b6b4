#!/usr/bin/env python3
"""Compile an Mx* program to RV32IM with clang or gcc at -O3, as a performance baseline.

Usage: baseline.py program.mx {clang,gcc} [extra compiler flags] > program.s
The assembly is valid for both ravel and GNU as. The environment variables MX_CLANG and MX_GCC
override the compiler commands.
"""

from __future__ import annotations

import argparse
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from harness import BenchmarkError
from mx2c import translate
from mx_syntax import MxError

COMPILERS = {
    "clang": ("clang-19", ["--target=riscv32-unknown-elf", "-fno-addrsig"]),
    "gcc": ("riscv64-unknown-elf-gcc", []),
}
# MX_CALLOC tells the optimiser that allocations are zeroed; the calls become malloc below.
FLAGS = """-O3 -march=rv32im -mabi=ilp32 -mcmodel=medlow -fwrapv -fno-pic -fno-stack-protector
    -fno-asynchronous-unwind-tables -fno-builtin-bcmp -fno-builtin-stpcpy -DMX_CALLOC -w""".split()
LIBC = set("puts scanf printf sprintf putchar malloc free memcpy strlen strcpy strcat strcmp memset".split())

# Routines that compilers may call but ravel lacks; each is added only if it is used.
SUPPORT = {
    "memmove": """void *memcpy(void *, const void *, unsigned);
        void *memmove(char *to, const char *from, unsigned n) {
          if ((unsigned)(to - from) >= n && (unsigned)(from - to) >= n) return memcpy(to, from, n);
          return memcpy(to, memcpy(__builtin_alloca(n), from, n), n);
        }""",
    "memcmp": """int memcmp(const unsigned char *a, const unsigned char *b, unsigned n) {
          for (; n; n--, a++, b++) if (*a != *b) return *a - *b;
          return 0;
        }""",
    "__clzsi2": "int __clzsi2(unsigned x) { int n = 32; for (; x; x >>= 1) n--; return n; }",
    "__ctzsi2": "int __ctzsi2(unsigned x) { int n = 32; for (; x; x <<= 1) n--; return n; }",
    "__popcountsi2": """int __popcountsi2(unsigned x) {
          x -= x >> 1 & 0x55555555;
          x = (x & 0x33333333) + (x >> 2 & 0x33333333);
          return ((x + (x >> 4)) & 0x0f0f0f0f) * 0x01010101 >> 24;
        }""",
}

IGNORED = set(".file .ident .option .attribute .type .size .local .globl".split())
WIDTHS = {".byte": 1, ".half": 2, ".short": 2, ".2byte": 2, ".word": 4, ".4byte": 4, ".quad": 8, ".dword": 8}
ESCAPES = {"b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t"}
REIMU_ESCAPES = {"011": r"\t", "012": r"\n", "015": r"\r", "042": r"\"", "134": r"\\"}
BRANCH_PAIRS = [pair.split("/") for pair in "beq/bne blt/bge bgt/ble bltu/bgeu bgtu/bleu".split()]
BRANCH_PAIRS += [pair.split("/") for pair in "beqz/bnez bltz/bgez bgtz/blez".split()]
OPPOSITE_BRANCHES = {a: b for a, b in BRANCH_PAIRS} | {b: a for a, b in BRANCH_PAIRS}
NUMBER = re.compile(r"-?(0x[0-9a-fA-F]+|\d+)")
IMMEDIATE_FORMS = {op: op + "i" for op in "add and or xor sll srl sra slt".split()} | {"sltu": "sltiu"}


class BaselineError(BenchmarkError):
    """The compiler failed, or produced something ravel cannot run."""


def compile_c(source: str, compiler: str, flags: Sequence[str]) -> str:
    default, target = COMPILERS[compiler]
    command = shlex.split(os.environ.get(f"MX_{compiler.upper()}", default))
    command += [*target, *FLAGS, *flags, "-S", "-x", "c", "-", "-o", "-"]
    result = subprocess.run(command, input=source, stdout=subprocess.PIPE, encoding="latin-1")
    if result.returncode:
        raise BaselineError(f"{command[0]} failed")
    return result.stdout


def statements(assembly: str) -> Iterator[tuple[str, str]]:
    """Yield the first word and the rest of each line, without comments."""
    for line in assembly.split("\n"):
        code = re.sub(r'("(?:\\.|[^"\\])*")|#.*', lambda m: m[1] or "", line)
        if words := code.split(None, 1):
            yield words[0], "".join(words[1:]).strip()


def decode(literal: str) -> bytes:
    def character(match: re.Match[str]) -> str:
        return chr(int(match[1], 8)) if match[1] else ESCAPES.get(match[2], match[2])

    return re.sub(r"\\(?:([0-7]{1,3})|(.))", character, literal[1:-1]).encode("latin-1")


def encode(data: bytes) -> Iterator[str]:
    """Spell bytes with .word, .zero and .string, the only data directives ravel knows."""
    if len(data) % 4 == 0 and data.strip(b"\0") and not re.fullmatch(rb"[\n -~]+\0+", data):
        for i in range(0, len(data), 4):
            yield f"\t.word {int.from_bytes(data[i : i + 4], 'little', signed=True)}"
        return
    # An unterminated tail gains a NUL. Compilers pad objects that are addressed from a shared
    # anchor to whole words, so no offset they rely on moves.
    for zeros, text in re.findall(rb"(\0+)|([^\0]+)\0?", data):
        body = "".join(chr(c) if 32 <= c < 127 and c not in b'"\\' else f"\\{c:03o}" for c in text)
        yield f"\t.zero {len(zeros)}" if zeros else f'\t.string "{body}"'


def instruction(op: str, operands: str, defined: set[str]) -> str:
    # ravel parses symbol+offset only, so a negative offset is written +-n.
    operands = re.sub(r"(%(?:hi|lo)\([\w.]+)-", r"\1+-", operands)
    args = [arg.strip() for arg in operands.split(",") if arg]
    if op in ("call", "tail"):
        # Allocations are calloc(bytes, 1), and fresh malloc memory is zero.
        args = ["malloc" if args[0] == "calloc" else args[0].removesuffix("@plt")]
        if args[0] in defined:  # relax as a linker would; ravel's `call` also clobbers t1
            op = "jal" if op == "call" else "j"
    elif op == "jump":
        op, args = "j", args[:1]
    elif op == "sgtu":
        op, args = "sltu", [args[0], args[2], args[1]]
    elif op in ("ebreak", "unimp"):  # a trap: fault on an invalid address instead
        op, args = "lw", ["zero", "-4(zero)"]
    elif op in IMMEDIATE_FORMS and NUMBER.fullmatch(args[2]):
        op = IMMEDIATE_FORMS[op]
    return f"\t{op} {', '.join(args)}".rstrip()


def clean(assembly: str) -> str:
    """Rewrite compiler output into the subset of GNU syntax that ravel handles correctly."""
    parsed = list(statements(assembly))
    defined = {op[:-1] for op, _ in parsed if op.endswith(":")}
    # Constants go to .data as well: ravel resolves `.word label` nowhere else.
    sections: dict[str, list[str | bytearray]] = {".text": ["\t.globl main"], ".data": [], ".bss": []}
    current = sections[".text"]

    def emit(data: bytes) -> None:
        if current and isinstance(current[-1], bytearray):
            current[-1] += data
        else:
            current.append(bytearray(data))

    for op, rest in parsed:
        args = [arg.strip() for arg in rest.split(",")]
        if op.endswith(":"):
            current.append(op)
        elif not op.startswith("."):
            current.append(instruction(op, rest, defined))
        elif op in (".section", *sections):
            name = args[0] if op == ".section" else op
            kind = ".text" if name.startswith(".text") else ".bss" if re.match(r"\.s?bss", name) else ".data"
            current = sections[kind]
        elif op in (".align", ".p2align"):
            current.append(f"\t.p2align {args[0]}")
        elif op == ".comm":
            alignment = int(args[2]).bit_length() - 1
            sections[".bss"] += [f"\t.p2align {alignment}", f"{args[0]}:", f"\t.zero {args[1]}"]
        elif op == ".set" and args[1] == ". + 0":  # a gcc section anchor
            current.append(f"{args[0]}:")
        elif op == ".zero":
            emit(bytes([int(args[1]) if args[1:] else 0]) * int(args[0]))
        elif op in (".ascii", ".asciz", ".string"):
            emit(decode(rest) + b"\0" * (op != ".ascii"))
        elif op in WIDTHS and NUMBER.fullmatch(rest):
            emit((int(rest, 0) % 256 ** WIDTHS[op]).to_bytes(WIDTHS[op], "little"))
        elif op == ".word" and re.fullmatch(r"[\w.]+", rest):
            current.append(f"\t.word {rest}")
        elif op not in IGNORED and not op.startswith(".cfi_"):
            raise BaselineError(f"cannot rewrite: {op} {rest}")
    lines = []
    for name, items in sections.items():
        lines.append(f"\t.section {name}")
        for item in items:
            lines += [item] if isinstance(item, str) else encode(bytes(item))
    return "\n".join(lines) + "\n"


def resolve_aliases(assembly: str) -> str:
    """Replace the `.set copy, original` aliases that gcc leaves for identical functions."""
    for match in list(re.finditer(r"^\t\.set\t([\w.]+),([\w.]+)\n", assembly, re.M)):
        alias = rf"(?<![\w.]){re.escape(match[1])}(?![\w.])"
        assembly = re.sub(alias, match[2], assembly.replace(match[0], ""))
    return assembly


def build(source: bytes, compiler: str, flags: Sequence[str] = ()) -> str:
    """Return ravel-ready assembly for an Mx* program."""
    assembly = resolve_aliases(compile_c(translate(source), compiler, flags))
    parsed = list(statements(assembly))
    called = {rest.removesuffix("@plt") for op, rest in parsed if op in ("call", "tail")}
    for name in sorted(called - LIBC - {"calloc"} - {op[:-1] for op, _ in parsed}):
        if name not in SUPPORT:
            raise BaselineError(f"ravel has no {name}")
        routine = compile_c(SUPPORT[name], compiler, ["-ffreestanding"])
        assembly += routine.replace(".L", f".L{name}_")
    return clean(assembly)


class Adapted(NamedTuple):
    assembly: str
    # The kinds of rewriting that it needed.
    changes: list[str]


def adapt_to_reimu(assembly: str) -> Adapted:
    """Rewrite what `build` returns for REIMU, which has neither `sgt` nor octal escapes, and relaxes no branch."""

    def escape(match: re.Match[str]) -> str:
        if match[1] not in REIMU_ESCAPES:
            raise BaselineError(f"REIMU has no escape for the byte {match[0]}")
        return REIMU_ESCAPES[match[1]]

    assembly, comparisons = re.subn(r"^\tsgt (\w+), (\w+), (\w+)$", r"\tslt \1, \3, \2", assembly, flags=re.M)
    assembly, escapes = re.subn(r"\\([0-7]{3})", escape, assembly)
    assembly, branches = relax_branches(assembly)
    counts = {"sgt": comparisons, "escapes": escapes, "branches": branches}
    return Adapted(assembly, [name for name, count in counts.items() if count])


def relax_branches(assembly: str) -> tuple[str, int]:
    """Turn each branch that is out of range into the opposite one over a jump, as GNU as does, and count them."""
    lines = assembly.split("\n")
    relaxed = 0
    # Each added jump may put another branch out of range.
    while far := far_branches(lines):
        for index in reversed(far):
            op, *registers, target = re.split(r",? ", lines[index].strip())
            skip = f".Lrelaxed{relaxed}"
            opposite = f"\t{OPPOSITE_BRANCHES[op]} {', '.join(registers)}, {skip}"
            lines[index : index + 1] = [opposite, f"\tj {target}", f"{skip}:"]
            relaxed += 1
    return "\n".join(lines), relaxed


def far_branches(lines: Sequence[str]) -> list[int]:
    """The indices of the branches that do not reach their label."""
    addresses = list(accumulate(map(size_in_reimu, lines), initial=0))
    labels = {line[:-1]: addresses[index] for index, line in enumerate(lines) if line.endswith(":")}
    return [
        index
        for index, words in enumerate(line.split() for line in lines)
        if words and words[0] in OPPOSITE_BRANCHES and not -4096 <= labels[words[-1]] - addresses[index] < 4096
    ]


def size_in_reimu(line: str) -> int:
    """The bytes of text that a line takes, in a program so small that every call is near."""
    op, *operands = re.split(r",? ", line.strip())
    if not op or op.startswith(".") or op.endswith(":"):
        return 0
    if op == "li":
        value = int(operands[1], 0)
        return 4 if (value + 2048) % 2**32 < 4096 or value % 4096 == 0 else 8
    is_access_by_symbol = re.fullmatch(r"[ls][bhw]u?", op) and "(" not in operands[1]
    return 8 if op in ("la", "lla") or is_access_by_symbol else 4


def main() -> None:
    parser = argparse.ArgumentParser(description="Compile Mx* to RV32IM assembly with a C compiler.")
    parser.add_argument("source", type=argparse.FileType("rb"))
    parser.add_argument("compiler", choices=COMPILERS)
    parser.add_argument("flags", nargs=argparse.REMAINDER, help="extra compiler flags")
    options = parser.parse_args()
    try:
        sys.stdout.write(build(options.source.read(), options.compiler, options.flags))
    except (MxError, BaselineError, OSError) as error:
        sys.exit(f"baseline: {error}")


if __name__ == "__main__":
    main()
