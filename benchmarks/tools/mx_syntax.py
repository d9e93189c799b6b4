"""Parse Mx* into nested tuples, independently of the compiler's front end."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class MxError(Exception):
    """The input is not a program this translator understands."""


class Type(NamedTuple):
    base: str
    dims: int = 0

    @property
    def element(self) -> Type:
        return Type(self.base, self.dims - 1)


INT, BOOL, STRING, VOID, NULL = map(Type, ("int", "bool", "string", "void", "null"))

Node = tuple[Any, ...]  # (kind, child, ...); the parser shows each kind's shape


class Token(NamedTuple):
    kind: str  # num, id, str, text (inside an f-string), op (also keywords) or eof
    text: str
    offset: int


@dataclass
class Function:
    result: Type
    name: str
    params: list[tuple[Type, str]]
    body: Node
    owner: str = ""

    @property
    def c_name(self) -> str:
        return f"f{len(self.owner)}{self.owner}_{self.name}" if self.owner else f"f_{self.name}"


@dataclass
class Class:
    name: str
    fields: dict[str, Type] = field(default_factory=dict)
    methods: dict[str, Function] = field(default_factory=dict)  # the constructor is "new"


KEYWORDS = set("new class null true false this if else for while break continue return".split())
TOKEN = re.compile(
    r"""(?P<skip>\s+|//[^\n]*|/\*.*?\*/) | (?P<num>\d+) | (?P<str>"(?:\\.|[^"\\])*")
      | (?P<op>f"|\+\+|--|<<|>>|&&|\|\||[<>=!]=|[-+*/%<>=!~&|^?:;,.()\[\]{}$])
      | (?P<id>[A-Za-z_]\w*)""",
    re.S | re.X | re.A,
)
FORMAT_TEXT = re.compile(r'((?:\\.|\$\$|[^"\\$])*)(["$])', re.S)
LEVELS = ("||", "&&", "|", "^", "&", "== !=", "< > <= >=", "<< >>", "+ -", "* / %")
PRECEDENCE = {op: level for level, ops in enumerate(LEVELS, 1) for op in ops.split()}


def unescape(text: str) -> str:
    return re.sub(r"\\(.)", lambda m: {"n": "\n", "t": "\t"}.get(m[1], m[1]), text)


def syntax_error(source: str, offset: int) -> MxError:
    line = source.count("\n", 0, offset) + 1
    return MxError(f"line {line}: syntax error at {source[offset : offset + 20]!r}")


def tokenize(source: str) -> Iterator[Token]:
    pos = 0
    while pos < len(source):
        if not (match := TOKEN.match(source, pos)):
            raise syntax_error(source, pos)
        kind, text = "op" if match[0] in KEYWORDS else str(match.lastgroup), match[0]
        if kind != "skip":
            yield Token(kind, text, pos)
        if text in ('f"', "$"):  # literal text follows, up to the next `$` or the closing quote
            if not (match := FORMAT_TEXT.match(source, match.end())):
                raise syntax_error(source, pos)
            yield Token("text", unescape(match[1].replace("$$", "$")), pos)
            yield Token("op", match[2], pos)
        pos = match.end()
    yield from [Token("eof", "", pos)] * 2


class Parser:
    def __init__(self, source: str) -> None:
        self.source = source
        self.tokens = list(tokenize(source))
        self.pos = 0

    def at(self, text: str, ahead: int = 0) -> bool:
        return self.tokens[self.pos + ahead][:2] == ("op", text)

    def accept(self, *texts: str) -> bool:
        """Consume the given run of operators or keywords, if it comes next."""
        found = all(self.at(text, i) for i, text in enumerate(texts))
        self.pos += len(texts) * found
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise syntax_error(self.source, self.tokens[self.pos].offset)

    def take(self, kind: str) -> str:
        token = self.tokens[self.pos]
        if token.kind != kind:
            raise syntax_error(self.source, token.offset)
        self.pos += 1
        return token.text

    def listed(self, item: Callable[[], Any], close: str) -> list[Any]:
        items: list[Any] = []
        while not self.accept(close):
            if items:
                self.expect(",")
            items.append(item())
        return items

    def program(self) -> list[Class | Function | Node]:
        items: list[Class | Function | Node] = []
        while self.tokens[self.pos].kind != "eof":
            if not self.accept(";"):
                items.append(self.class_() if self.accept("class") else self.definition(""))
        return items

    def class_(self) -> Class:
        cls = Class(self.take("id"))
        self.expect("{")
        while not self.accept("}"):
            if self.accept(";"):
                continue
            if isinstance(item := self.definition(cls.name), Function):
                cls.methods[item.name] = item
            elif any(init for _, init in item[2]):
                raise MxError(f"class {cls.name}: field initialisers are not supported")
            else:
                cls.fields.update((name, item[1]) for name, _ in item[2])
        return cls

    def definition(self, owner: str) -> Function | Node:
        type_ = self.type()
        if owner and self.accept("(", ")"):
            return Function(VOID, "new", [], self.statement(), owner)
        if not self.at("(", 1):
            return self.variables(type_)
        name = self.take("id")
        self.expect("(")
        params = self.listed(lambda: (self.type(), self.take("id")), ")")
        return Function(type_, name, params, self.statement(), owner)

    def type(self) -> Type:
        base, dims = self.take("id"), 0
        while self.accept("[", "]"):
            dims += 1
        return Type(base, dims)

    def variables(self, type_: Type) -> Node:
        def declarator() -> tuple[str, Node | None]:
            return self.take("id"), self.expression() if self.accept("=") else None

        return ("var", type_, self.listed(declarator, ";"))

    def until(self, close: str) -> Node | None:
        node = None if self.at(close) else self.expression()
        self.expect(close)
        return node

    def statement(self) -> Node:
        if self.accept("{"):
            body = []
            while not self.accept("}"):
                body.append(self.statement())
            return ("block", body)
        if self.accept("if", "("):
            test, then = self.until(")"), self.statement()
            return ("if", test, then, self.statement() if self.accept("else") else None)
        if self.accept("while", "("):
            return ("while", self.until(")"), self.statement())
        if self.accept("for", "("):
            return ("for", self.statement(), self.until(";"), self.until(")"), self.statement())
        if self.accept("return"):
            return ("return", self.until(";"))
        for jump in ("break", "continue"):
            if self.accept(jump, ";"):
                return ("jump", jump)
        first, second = self.tokens[self.pos : self.pos + 2]
        if first.kind == "id" and (second.kind == "id" or self.at("[", 1) and self.at("]", 2)):
            return self.variables(self.type())
        return ("eval", self.until(";"))

    def expression(self) -> Node:
        node = self.binary(1)
        if self.accept("?"):
            return ("choose", node, self.until(":"), self.expression())
        return ("assign", node, self.expression()) if self.accept("=") else node

    def binary(self, lowest: int) -> Node:
        node = self.unary()
        while (level := PRECEDENCE.get(self.tokens[self.pos].text, 0)) >= lowest:
            node = ("binary", self.take("op"), node, self.binary(level + 1))
        return node

    def unary(self) -> Node:
        for op in ("++", "--", "+", "-", "!", "~"):
            if self.accept(op):
                return ("prefix" if len(op) == 2 else "unary", op, self.unary())
        node = self.primary()
        while True:
            if self.accept("["):
                node = ("index", node, self.until("]"))
            elif self.accept("."):
                node = ("member", node, self.take("id"))
            elif self.accept("("):
                node = ("call", node, self.listed(self.expression, ")"))
            elif self.at("++") or self.at("--"):
                node = ("postfix", self.take("op"), node)
            else:
                return node

    def primary(self) -> Node:
        kind = self.tokens[self.pos].kind
        if kind == "num":
            return ("constant", INT, int(self.take(kind)))
        if kind == "str":
            return ("string", unescape(self.take(kind)[1:-1]))
        for word, type_, value in (("true", BOOL, 1), ("false", BOOL, 0), ("null", NULL, 0)):
            if self.accept(word):
                return ("constant", type_, value)
        if self.accept("("):
            node = self.expression()
            self.expect(")")
            return node
        if self.accept("{"):
            return ("literal", None, self.listed(self.expression, "}"))
        if self.accept('f"'):
            parts: list[Node | None] = [("string", self.take("text"))]
            while self.accept("$"):
                parts += [self.until("$"), ("string", self.take("text"))]
            self.expect('"')
            return ("format", parts)
        if self.accept("new"):
            return self.creation()
        return ("name", "this" if self.accept("this") else self.take("id"))

    def creation(self) -> Node:
        base, sizes = self.take("id"), []
        while self.accept("["):
            sizes.append(self.until("]"))
        if not sizes:
            self.accept("(", ")")
            return ("object", base)
        if self.accept("{"):
            return ("literal", Type(base, len(sizes)), self.listed(self.expression, "}"))
        return ("array", Type(base, len(sizes)), [size for size in sizes if size])
