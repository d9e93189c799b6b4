#!/usr/bin/env python3
"""Translate a valid Mx* program (2022 or 2024 edition, without lambdas) to one C file.

Usage: mx2c.py [program.mx] > program.c
Build the result with gcc or clang and -fwrapv, natively or for RV32. This is no semantic
checker. Where Mx* is silent: operands, arguments and the two sides of `=` are evaluated
left to right; variables, fields and elements start as zero; a missing return yields zero;
shift counts are taken modulo 32; getString reads one word. Unlike the spec, a string that was
never assigned is a null pointer, and getInt repeats its last value at the end of input.
"""

from __future__ import annotations

import argparse
import operator
import sys
from collections import ChainMap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from mx_syntax import BOOL, INT, NULL, STRING, VOID, Class, Function, MxError, Node, Parser, Type

RUNTIME = Path(__file__).with_name("prelude.c").read_text()

# Effects are sets of locations: a variable's C name, "Class.field", an array type or "io".
Effects = frozenset[str]
NONE: Effects = frozenset()
IO: Effects = frozenset({"io"})
BUILTINS = {"getInt": INT, "getString": STRING, "toString": STRING}
STRING_METHODS = {"length": INT, "ord": INT, "parseInt": INT, "substring": STRING}
PRINTF_ARGUMENTS = 7  # ravel's printf reads registers only
FOLD: dict[str, Callable[[int, int], int]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda a, b: int(a / b),
    "%": lambda a, b: a - int(a / b) * b,
    "<<": lambda a, b: a << (b & 31),
    ">>": lambda a, b: a >> (b & 31),
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "&&": operator.and_,
    "||": operator.or_,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
}


class Expr(NamedTuple):
    code: str
    type: Type
    reads: Effects = NONE
    writes: Effects = NONE
    value: int | str | None = None  # set for compile-time constants

    def conflicts(self, other: Expr) -> bool:
        return bool(self.writes & (other.reads | other.writes) or self.reads & other.writes)


class Place(NamedTuple):
    """An lvalue: a template to be filled with the operands, and the location it names."""

    template: str
    operands: list[Expr]
    type: Type
    location: Effects


def constant(type_: Type, value: int) -> Expr:
    value = (value + 2**31) % 2**32 - 2**31
    code = "(-2147483647 - 1)" if value == -(2**31) else f"({value})" if value < 0 else str(value)
    return Expr(code, type_, value=value)


def string(text: str) -> Expr:
    special = {'"': '\\"', "\\": "\\\\", "\n": "\\n", "?": "\\?"}
    body = "".join(special.get(c, c if " " <= c <= "~" else f"\\{ord(c):03o}") for c in text)
    return Expr(f'"{body}"', STRING, value=text)


def call_template(name: str, count: int) -> str:
    return f"{name}({', '.join(['{}'] * count)})"


def indent(lines: list[str]) -> list[str]:
    return ["  " + line for line in lines]


class Translator:
    def __init__(self, items: list[Class | Function | Node]) -> None:
        self.items = items
        self.classes = {item.name: item for item in items if isinstance(item, Class)}
        self.functions = {item.name: item for item in items if isinstance(item, Function)}
        self.effects: dict[str, tuple[Effects, Effects]] = {}  # reads and writes by function
        self.arrays: dict[str, str] = {}  # array types and allocators, defined on demand
        self.scope: ChainMap[str, Expr] = ChainMap()
        self.function: Function | None = None
        self.owner = Class("")  # the class of the current method; empty elsewhere
        self.reads, self.writes = NONE, NONE  # of the current function
        self.changed = NONE  # written by the global initialisers so far
        self.serial = 0

    def fresh(self, name: str) -> str:
        self.serial += 1
        return f"l_{name}_{self.serial}"

    def array_tag(self, type_: Type) -> str:
        tag = f"a{type_.dims}_{type_.base}"
        if tag not in self.arrays:
            self.arrays[tag] = f"ARRAY({tag}, {self.declare(type_.element, '').strip()})"
        return tag

    def declare(self, type_: Type, name: str) -> str:
        if type_.dims:
            return f"struct {self.array_tag(type_)} *{name}"
        if type_.base in self.classes:
            return f"struct c_{type_.base} *{name}"
        return {BOOL: "_Bool ", NULL: "void *"}.get(type_, type_.base + " ") + name

    def allocator(self, type_: Type, depth: int) -> str:
        """Name the function that allocates the outer `depth` dimensions of an array."""
        name = f"new{depth}_{self.array_tag(type_)}"
        if depth > 1 and name not in self.arrays:
            sizes = [f"n{i}" for i in range(depth)]
            row = f"{self.allocator(type_.element, depth - 1)}({', '.join(sizes[1:])})"
            self.arrays[name] = (
                f"static inline {self.declare(type_, name)}(int {', int '.join(sizes)}) {{\n"
                f"  {self.declare(type_, 'a')} = {self.allocator(type_, 1)}(n0);\n"
                f"  for (int i = 0; i < n0; i++) a->at[i].v = {row};\n  return a;\n}}"
            )
        return name

    def apply(
        self,
        template: str,
        operands: Sequence[Expr],
        type_: Type,
        reads: Effects = NONE,
        writes: Effects = NONE,
        ordered: bool = False,
    ) -> Expr:
        """Fill a template, saving in temporaries the operands whose order could matter."""
        setup, codes = "", []
        for i, operand in enumerate(operands):
            racing = operand.writes & (reads | writes) or any(map(operand.conflicts, operands[i + 1 :]))
            if racing and not ordered:
                codes.append(self.fresh("t"))
                setup += f"{self.declare(operand.type, codes[-1])} = {operand.code}; "
            else:
                codes.append(operand.code)
        code = template.format(*codes)
        reads = reads.union(*(operand.reads for operand in operands))
        writes = writes.union(*(operand.writes for operand in operands))
        return Expr(f"({{ {setup}{code}; }})" if setup else code, type_, reads, writes)

    def place(self, node: Node) -> Place:
        match node:
            case ("name", name):
                local = any(name in names for names in self.scope.maps[:-1])
                if not local and name in self.owner.fields:
                    return self.place(("member", ("name", "this"), name))
                variable = self.scope[name]
                return Place(variable.code, [], variable.type, variable.reads)
            case ("member", base, name):
                obj = self.expr(base)
                type_ = self.classes[obj.type.base].fields[name]
                return Place(f"{{}}->m_{name}", [obj], type_, frozenset({f"{obj.type.base}.{name}"}))
            case ("index", base, index):
                array = self.expr(base)
                location = frozenset({self.array_tag(array.type)})
                return Place("{}->at[{}].v", [array, self.expr(index)], array.type.element, location)
            case ("prefix", op, target):  # ++x is itself an lvalue
                inner, p = self.place(target), self.fresh("p")
                template = f"({{{{ __auto_type {p} = &{inner.template}; {op}*{p}; {p}; }}}})"
                pointer = self.apply(template, inner.operands, Type("__auto_type"), writes=inner.location)
                return Place("(*{})", [pointer], INT, inner.location)
        raise MxError(f"not an lvalue: {node[0]}")

    def expr(self, node: Node, want: Type | None = None) -> Expr:
        """Translate an expression; `want` gives array literals their type."""
        match node:
            case ("constant", type_, value):
                return constant(type_, value)
            case ("string", text):
                return string(text)
            case ("name", name) if not self.function and f"g_{name}" not in self.changed:
                known = self.scope[name]  # a global initialiser sees earlier constants' values
                if isinstance(known.value, int):
                    return constant(known.type, known.value)
                return known if known.value is None else string(known.value)
            case ("name" | "member" | "index", *_):
                place = self.place(node)
                return self.apply(place.template, place.operands, place.type, place.location)
            case ("assign", target, source):
                place = self.place(target)
                operands = [*place.operands, self.expr(source, place.type)]
                return self.apply(f"({place.template} = {{}})", operands, place.type, NONE, place.location)
            case ("prefix" | "postfix" as kind, op, target):
                place = self.place(target)
                template = f"({op}{place.template})" if kind == "prefix" else f"({place.template}{op})"
                return self.apply(template, place.operands, INT, place.location, place.location)
            case ("unary", op, operand):
                arg = self.expr(operand)
                if isinstance(n := arg.value, int):
                    return constant(arg.type, {"+": n, "-": -n, "~": ~n, "!": not n}[op])
                return self.apply(f"({op}{{}})", [arg], arg.type)
            case ("binary", op, left, right):
                return self.binary(op, self.expr(left), self.expr(right))
            case ("choose", test, yes, no):
                args = [self.expr(test), self.expr(yes, want), self.expr(no, want)]
                type_ = args[2].type if args[1].type == NULL else args[1].type
                if args[0].value is not None and NULL not in (args[1].type, args[2].type):
                    return args[1] if args[0].value else args[2]
                return self.apply("({} ? {} : {})", args, type_, ordered=True)
            case ("call", callee, arguments):
                return self.call(callee, arguments)
            case ("object", name):
                constructor = self.classes[name].methods.get("new")
                effects = self.effects.get(constructor.c_name, ()) if constructor else ()
                return Expr(f"new_c_{name}()", Type(name), *effects)
            case ("array", type_, sizes):
                template = call_template(self.allocator(type_, len(sizes)), len(sizes))
                return self.apply(template, [self.expr(size) for size in sizes], type_)
            case ("literal", type_, elements):
                return self.literal(type_ or want, elements)
            case ("format", _):
                result, *rest = self.pieces(node) or [string("")]
                result = self.text(result)
                for piece in rest:
                    result = self.binary("+", result, self.text(piece))
                return result
        raise MxError(f"unsupported expression: {node}")

    def binary(self, op: str, left: Expr, right: Expr) -> Expr:
        type_ = BOOL if op in ("&&", "||", "==", "!=", "<", ">", "<=", ">=") else left.type
        a, b = left.value, right.value
        if isinstance(a, int) and isinstance(b, int) and (b or op not in ("/", "%")):
            return constant(type_, FOLD[op](a, b))
        if isinstance(a, str) and isinstance(b, str) and op == "+":
            return string(a + b)
        template = f"({{}} {op} {{}})"
        if left.type == right.type == STRING:
            template = "mx_concat({}, {})" if op == "+" else f"(strcmp({{}}, {{}}) {op} 0)"
        elif op in ("<<", ">>"):
            right = self.binary("&", right, constant(INT, 31))
        return self.apply(template, [left, right], type_, ordered=op in ("&&", "||"))

    def literal(self, type_: Type | None, elements: list[Node]) -> Expr:
        if type_ is None or not type_.dims:
            raise MxError("array literal where no array is expected")
        a = self.fresh("a")
        values = [self.expr(element, type_.element) for element in elements]
        start = f"{self.declare(type_, a)} = {self.allocator(type_, 1)}({len(values)}); "
        stores = "".join(f"{a}->at[{i}].v = {{}}; " for i in range(len(values)))
        return self.apply(f"({{{{ {start}{stores}{a}; }}}})", values, type_, ordered=True)

    def call(self, callee: Node, arguments: list[Node]) -> Expr:
        name = callee[-1]
        if callee[0] == "name" and name in self.owner.methods:
            callee = ("member", ("name", "this"), name)
        args = [self.expr(callee[1])] if callee[0] == "member" else []
        if args and args[0].type.dims:
            return self.apply("{}->len.v", args, INT)
        if not args and name in ("print", "println", "printInt", "printlnInt"):
            return self.output(self.pieces(arguments[0]) + [string("\n")] * ("ln" in name))
        if args[0].type == STRING if args else name in BUILTINS:
            type_ = (STRING_METHODS if args else BUILTINS)[name]
            args += map(self.expr, arguments)
            writes = IO if name.startswith("get") else NONE
            return self.apply(call_template(f"mx_{name}", len(args)), args, type_, NONE, writes)
        function = (self.classes[args[0].type.base].methods if args else self.functions)[name]
        args += [self.expr(arg, type_) for arg, (type_, _) in zip(arguments, function.params)]
        result = self.apply(call_template(function.c_name, len(args)), args, function.result)
        reads, writes = self.effects.get(function.c_name, (NONE, NONE))
        return result._replace(reads=result.reads | reads, writes=result.writes | writes)

    def pieces(self, node: Node) -> list[Expr]:
        """Split a value to be printed or formatted into string and int parts."""
        match node:
            case ("string", ""):
                return []
            case ("format", parts):
                return [piece for part in parts for piece in self.pieces(part)]
            case ("call", ("name", "toString"), [number]) if "toString" not in self.owner.methods:
                return [self.expr(number)]
        value = self.expr(node)
        if value.type == STRING and node[:2] == ("binary", "+"):
            return self.pieces(node[2]) + self.pieces(node[3])
        return [self.apply('({} ? "true" : "false")', [value], STRING) if value.type == BOOL else value]

    def text(self, piece: Expr) -> Expr:
        return self.apply("mx_toString({})", [piece], STRING) if piece.type == INT else piece

    def output(self, pieces: list[Expr]) -> Expr:
        """Print with a single printf, as one would in C."""
        while sum(piece.value is None for piece in pieces) > PRINTF_ARGUMENTS:
            pieces[:2] = [self.binary("+", self.text(pieces[0]), self.text(pieces[1]))]
        layout = "".join(
            {INT: "%d", STRING: "%s"}[p.type] if p.value is None else str(p.value).replace("%", "%%") for p in pieces
        )
        args = [string(layout), *(piece for piece in pieces if piece.value is None)]
        return self.apply("(void)" + call_template("printf", len(args)), args, VOID, NONE, IO)

    def code(self, node: Node | None, want: Type | None = None) -> str:
        """Translate a full expression and add its effects to the current function's."""
        if node is None:
            return ""
        result = self.expr(node, want)
        self.reads |= result.reads
        self.writes |= result.writes
        return result.code

    def bind(self, type_: Type, name: str, c_name: str) -> str:
        self.scope[name] = Expr(c_name, type_, frozenset({c_name}))
        return self.declare(type_, c_name)

    def body(self, node: Node) -> list[str]:
        """Translate a statement or a block's contents in a scope of their own."""
        self.scope = self.scope.new_child()
        statements = node[1] if node[0] == "block" else [node]
        lines = [line for statement in statements for line in self.statement(statement)]
        self.scope = self.scope.parents
        return indent(lines)

    def statement(self, node: Node) -> list[str]:
        assert self.function
        match node:
            case ("var", type_, declarators):
                lines = []
                for name, init in declarators:
                    value = self.code(init, type_) or "0"  # before the name is in scope
                    lines.append(f"{self.bind(type_, name, self.fresh(name))} = {value};")
                return lines
            case ("if", test, then, otherwise):
                lines = [f"if ({self.code(test)}) {{", *self.body(then)]
                return lines + (["} else {", *self.body(otherwise), "}"] if otherwise else ["}"])
            case ("while", test, body):
                return [f"while ({self.code(test)}) {{", *self.body(body), "}"]
            case ("for", ("var", *_) as init, *rest):
                return self.statement(("block", [init, ("for", ("eval", None), *rest)]))
            case ("for", ("eval", init), test, step, body):
                head = "; ".join(map(self.code, (init, test, step)))
                return [f"for ({head}) {{", *self.body(body), "}"]
            case ("return", value):
                default = "" if self.function.result == VOID else "0"
                return [f"return {self.code(value, self.function.result) or default}".strip() + ";"]
            case ("jump", keyword):
                return [keyword + ";"]
            case ("eval", value):
                return [self.code(value) + ";"]
            case ("block", _):
                return ["{", *self.body(node), "}"]
        raise MxError(f"unsupported statement: {node[0]}")

    def define(self, function: Function) -> tuple[str, list[str]]:
        """Return a function's C signature and body, and record its effects."""
        self.function, self.reads, self.writes, self.serial = function, NONE, NONE, 0
        self.scope, self.owner = self.scope.new_child(), self.classes.get(function.owner, Class(""))
        params = [(Type(function.owner), "this")] * bool(function.owner) + function.params
        declared = ", ".join(self.bind(type_, name, self.fresh(name)) for type_, name in params)
        lines = self.body(function.body)
        if function.result != VOID and not (lines and lines[-1].startswith("  return")):
            lines.append("  return 0;")
        reads, writes = (frozenset(x for x in s if x[:2] != "l_") for s in (self.reads, self.writes))
        self.effects[function.c_name] = reads, writes
        self.scope, self.function, self.owner = self.scope.parents, None, Class("")
        return f"static {self.declare(function.result, function.c_name)}({declared or 'void'})", lines

    def global_variable(self, type_: Type, name: str, init: Node | None) -> tuple[str, list[str]]:
        """Return a global's definition and the start-up code it needs."""
        value = None
        if init:
            self.changed |= self.expr(init, type_).writes  # these are no longer known constants
            value = self.expr(init, type_)
        definition = "static " + self.bind(type_, name, f"g_{name}")
        if value is None or value.value is None or f"g_{name}" in self.changed:
            return definition + ";", [f"g_{name} = {value.code};"] if value else []
        self.scope[name] = self.scope[name]._replace(value=value.value)
        return f"{definition} = {value.code};", []

    def structure(self, cls: Class) -> tuple[str, list[str]]:
        """Return a class's struct and its allocator."""
        tag = f"struct c_{cls.name}"
        fields = " ".join(self.declare(type_, f"m_{name};") for name, type_ in cls.fields.items())
        lines = [f"{tag} *object = mx_alloc(sizeof *object);", "return object;"]
        if "new" in cls.methods:
            lines.insert(1, f"{cls.methods['new'].c_name}(object);")
        allocator = [f"static inline {tag} *new_c_{cls.name}(void) {{", *indent(lines), "}"]
        return f"{tag} {{ {fields or 'char unused;'} }};", allocator

    def unit(self) -> str:
        self.scope, self.changed = ChainMap(), NONE
        structs, declarations, allocators, bodies, startup = [], [], [], [], []
        for item in self.items:
            functions = [item] if isinstance(item, Function) else []
            if isinstance(item, Class):
                struct, allocator = self.structure(item)
                structs.append(struct)
                allocators += allocator
                functions += item.methods.values()
            elif isinstance(item, tuple):
                for name, init in item[2]:
                    definition, lines = self.global_variable(item[1], name, init)
                    declarations.append(definition)
                    startup += lines
            for function in functions:
                signature, lines = self.define(function)
                declarations.append(signature + ";")
                bodies += ["", signature + " {", *lines, "}"]
        entry = ["", "int main(void) {", *indent([*startup, "return f_main();"]), "}", ""]
        return "\n".join([RUNTIME, *structs, *self.arrays.values(), *declarations, *allocators, *bodies, *entry])

    def run(self) -> str:
        """Translate repeatedly, until effects have spread from every callee to its callers."""
        if "main" not in self.functions:
            raise MxError("no main function")
        while True:
            known, text = dict(self.effects), self.unit()
            if known == self.effects:
                return text


def translate(source: bytes) -> str:
    """Return the C translation of an Mx* program, or raise MxError."""
    sys.setrecursionlimit(max(sys.getrecursionlimit(), 100_000))
    try:
        return Translator(Parser(source.decode("latin-1")).program()).run()
    except KeyError as error:
        raise MxError(f"unknown name {error}") from None


def main() -> None:
    parser = argparse.ArgumentParser(description="Translate an Mx* program to C.")
    parser.add_argument("source", nargs="?", type=argparse.FileType("rb"), default=sys.stdin.buffer)
    try:
        sys.stdout.write(translate(parser.parse_args().source.read()))
    except MxError as error:
        sys.exit(f"mx2c: {error}")


if __name__ == "__main__":
    main()
