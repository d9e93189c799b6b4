//! Turns what the grammar expands to into a tree. It trusts its input to be valid, and checks no types.

use super::{Kind, Node, Type, level};

/// Keeps the recursion of this parser, and of all that walks its tree, within a thread's stack.
const MAX_NESTING: usize = 400;

type Parsed<T> = Result<T, String>;

pub fn parse(source: &str) -> Parsed<Node<'_>> {
    let mut parser = Parser { rest: source, line: 1, nesting: 0 };
    parser.advance(0);
    let mut items = Vec::new();
    while !parser.rest.is_empty() {
        parser.item(&mut items)?;
    }
    Ok(parser.node(Kind::Program, items))
}

#[derive(Clone)]
struct Parser<'a> {
    /// Starts at a token.
    rest: &'a str,
    line: u32,
    nesting: usize,
}

impl<'a> Parser<'a> {
    fn item(&mut self, items: &mut Vec<Node<'a>>) -> Parsed<()> {
        if self.accept("class") {
            let (name, mut members) = (self.word()?, Vec::new());
            self.expect("{")?;
            while !self.accept("}") {
                self.nested(|parser| parser.item(&mut members))?;
            }
            items.push(self.node(Kind::Class(name), members));
        } else if !self.accept(";") {
            let ty = self.ty()?;
            let kind = match (self.peek(), self.second()) {
                ("(", _) => Kind::Function(None, ty.base),
                (_, "(") => Kind::Function(Some(ty), self.word()?),
                _ => return self.variables(ty, items),
            };
            self.expect("(")?;
            let parameter =
                |parser: &mut Self| Ok(parser.clone().node(Kind::Variable(parser.ty()?, parser.word()?), []));
            let mut children = self.list(")", parameter)?;
            children.push(self.block()?);
            items.push(self.node(kind, children));
        }
        Ok(())
    }

    fn ty(&mut self) -> Parsed<Type<'a>> {
        let mut ty = Type { base: self.word()?, dimensions: 0 };
        while self.second() == "]" && self.accept("[") && self.accept("]") {
            ty.dimensions += 1;
        }
        Ok(ty)
    }

    fn variables(&mut self, ty: Type<'a>, into: &mut Vec<Node<'a>>) -> Parsed<()> {
        into.extend(self.list(";", |parser| {
            let (start, name) = (parser.clone(), parser.word()?);
            let value = parser.accept("=").then(|| parser.expression()).transpose()?;
            Ok(start.node(Kind::Variable(ty, name), value))
        })?);
        Ok(())
    }

    /// Any statement, as a block.
    fn block(&mut self) -> Parsed<Node<'a>> {
        let mut statements = Vec::new();
        if self.accept("{") {
            while !self.accept("}") {
                self.nested(|parser| parser.statement(&mut statements))?;
            }
        } else {
            self.nested(|parser| parser.statement(&mut statements))?;
        }
        Ok(self.node(Kind::Block, statements))
    }

    fn statement(&mut self, into: &mut Vec<Node<'a>>) -> Parsed<()> {
        let start = self.clone();
        let statement = if self.peek() == "{" {
            self.block()?
        } else if self.accept("if") && self.accept("(") {
            let (condition, then) = (self.until(")")?, self.block()?);
            let otherwise = if self.accept("else") { self.block()? } else { self.node(Kind::Block, []) };
            start.node(Kind::If, [condition, then, otherwise])
        } else if self.accept("while") && self.accept("(") {
            start.node(Kind::While, [self.until(")")?, self.block()?])
        } else if self.accept("for") && self.accept("(") {
            let mut first = Vec::new();
            self.nested(|parser| parser.statement(&mut first))?;
            let last = first.pop().ok_or_else(|| self.unexpected())?;
            let repeat = start.node(Kind::For, [last, self.until(";")?, self.until(")")?, self.block()?]);
            if first.is_empty() { repeat } else { start.node(Kind::Block, first.into_iter().chain([repeat])) }
        } else if self.accept("return") {
            start.node(Kind::Return, [self.until(";")?])
        } else if self.accept("break") && self.accept(";") {
            start.node(Kind::Break, [])
        } else if self.accept("continue") && self.accept(";") {
            start.node(Kind::Continue, [])
        } else if let Some(ty) = self.ty().ok().filter(|ty| ty.base != "new" && is_word(self.peek())) {
            return self.variables(ty, into);
        } else {
            *self = start.clone();
            start.node(Kind::Evaluate, [self.until(";")?])
        };
        into.push(statement);
        Ok(())
    }

    /// An optional expression, and the token that closes it.
    fn until(&mut self, close: &str) -> Parsed<Node<'a>> {
        let node = if self.peek() == close { self.node(Kind::Nothing, []) } else { self.expression()? };
        self.expect(close).map(|()| node)
    }

    fn expression(&mut self) -> Parsed<Node<'a>> {
        self.nested(|parser| {
            let left = parser.binary(0)?;
            let (kind, children) = if parser.accept("?") {
                (Kind::Choose, vec![left, parser.until(":")?, parser.expression()?])
            } else if parser.accept("=") {
                (Kind::Assign, vec![left, parser.expression()?])
            } else {
                return Ok(left);
            };
            Ok(parser.node(kind, children))
        })
    }

    fn binary(&mut self, lowest: usize) -> Parsed<Node<'a>> {
        let mut left = self.unary()?;
        while let Some(level) = level(self.peek()).filter(|&level| level >= lowest) {
            self.deepen()?;
            let (operator, right) = (self.next(), self.binary(level + 1)?);
            left = self.node(Kind::Binary(operator), [left, right]);
        }
        Ok(left)
    }

    fn unary(&mut self) -> Parsed<Node<'a>> {
        let kind = match self.peek() {
            "++" | "--" => Kind::Prefix(self.next()),
            "+" | "-" | "!" | "~" => Kind::Unary(self.next()),
            _ => return self.postfix(),
        };
        let operand = self.nested(Self::unary)?;
        Ok(match (kind, operand.kind) {
            (Kind::Unary("-"), Kind::Int(value)) => self.node(Kind::Int(value.wrapping_neg()), []),
            _ => self.node(kind, [operand]),
        })
    }

    fn postfix(&mut self) -> Parsed<Node<'a>> {
        let mut node = self.primary()?;
        while matches!(self.peek(), "[" | "." | "++" | "--") {
            self.deepen()?;
            let (kind, rest) = match self.next() {
                "[" => (Kind::Index, vec![self.until("]")?]),
                "." => match (self.word()?, self.accept("(")) {
                    (name, true) => (Kind::Method(name), self.list(")", Self::expression)?),
                    (name, false) => (Kind::Member(name), Vec::new()),
                },
                operator => (Kind::Postfix(operator), Vec::new()),
            };
            node = self.node(kind, [node].into_iter().chain(rest));
        }
        Ok(node)
    }

    fn primary(&mut self) -> Parsed<Node<'a>> {
        if self.rest.starts_with("f\"") {
            return self.format();
        }
        let start = self.clone();
        let (kind, children) = match self.next() {
            "(" => return self.until(")"),
            "new" => return self.creation(),
            "{" => (Kind::ArrayLiteral, self.list("}", Self::expression)?),
            "null" => (Kind::Null, Vec::new()),
            word @ ("true" | "false") => (Kind::Bool(word == "true"), Vec::new()),
            name if is_word(name) && self.accept("(") => (Kind::Call(name), self.list(")", Self::expression)?),
            name if is_word(name) => (Kind::Name(name), Vec::new()),
            token => match token.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
                Some(text) => (Kind::String(text), Vec::new()),
                None => (Kind::Int(token.parse::<u32>().map_err(|_| start.unexpected())? as i32), Vec::new()),
            },
        };
        Ok(start.node(kind, children))
    }

    fn creation(&mut self) -> Parsed<Node<'a>> {
        let mut ty = Type { base: self.word()?, dimensions: 0 };
        let mut sizes = Vec::new();
        while self.accept("[") {
            ty.dimensions += 1;
            sizes.extend(Some(self.until("]")?).filter(|size| size.kind != Kind::Nothing));
        }
        if ty.dimensions == 0 && self.accept("(") {
            self.expect(")")?;
        }
        Ok(self.node(if ty.dimensions == 0 { Kind::NewObject(ty.base) } else { Kind::NewArray(ty) }, sizes))
    }

    fn format(&mut self) -> Parsed<Node<'a>> {
        let mut parts = Vec::new();
        self.rest = &self.rest[1..];
        loop {
            let (text, rest) = self.rest[1..].split_at(text_length(&self.rest[1..], true));
            parts.push(self.node(Kind::String(text), []));
            self.rest = rest;
            self.advance(rest.len().min(1));
            if !rest.starts_with('$') {
                return Ok(self.node(Kind::Format, parts));
            }
            parts.push(self.expression()?);
            if !self.rest.starts_with('$') {
                return Err(self.unexpected());
            }
        }
    }

    fn list(&mut self, close: &str, item: impl Fn(&mut Self) -> Parsed<Node<'a>>) -> Parsed<Vec<Node<'a>>> {
        let mut items = Vec::new();
        while !self.accept(close) {
            if !items.is_empty() {
                self.expect(",")?;
            }
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let outer = self.nesting;
        self.deepen()?;
        parse(self).inspect(|_| self.nesting = outer)
    }

    fn deepen(&mut self) -> Parsed<()> {
        self.nesting += 1;
        if self.nesting > MAX_NESTING { Err(format!("line {}: nested too deeply", self.line)) } else { Ok(()) }
    }

    fn node(&self, kind: Kind<'a>, children: impl IntoIterator<Item = Node<'a>>) -> Node<'a> {
        Node { kind, children: children.into_iter().collect(), line: self.line }
    }

    fn word(&mut self) -> Parsed<&'a str> {
        if is_word(self.peek()) { Ok(self.next()) } else { Err(self.unexpected()) }
    }

    fn expect(&mut self, token: &str) -> Parsed<()> {
        if self.accept(token) { Ok(()) } else { Err(self.unexpected()) }
    }

    fn unexpected(&self) -> String {
        format!("line {}: unexpected `{}`", self.line, self.peek())
    }

    fn accept(&mut self, token: &str) -> bool {
        self.rest.starts_with(token) && self.peek() == token && self.next() == token
    }

    fn next(&mut self) -> &'a str {
        let token = self.peek();
        self.advance(token.len());
        token
    }

    fn second(&self) -> &'a str {
        let mut ahead = self.clone();
        ahead.next();
        ahead.peek()
    }

    fn peek(&self) -> &'a str {
        let in_word = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
        let length = match self.rest.as_bytes() {
            [b'"', ..] => text_length(&self.rest[1..], false) + 2,
            [first, ..] if in_word(first) => self.rest.bytes().take_while(in_word).count(),
            [b'<' | b'>' | b'=' | b'!', b'=', ..] => 2,
            [first @ (b'+' | b'-' | b'<' | b'>' | b'&' | b'|'), second, ..] if first == second => 2,
            _ => 1,
        };
        &self.rest[..self.rest.ceil_char_boundary(length)]
    }

    /// Skips `length` bytes, then white space and comments.
    fn advance(&mut self, length: usize) {
        let mut rest = self.rest[length..].trim_start();
        while let Some((_, close)) = [("//", "\n"), ("/*", "*/")].iter().find(|(open, _)| rest.starts_with(open)) {
            rest = rest[2..].split_once(close).map_or("", |(_, after)| after).trim_start();
        }
        self.line += self.rest[..self.rest.len() - rest.len()].bytes().filter(|&byte| byte == b'\n').count() as u32;
        self.rest = rest;
    }
}

fn is_word(token: &str) -> bool {
    token.starts_with(|first: char| first.is_ascii_alphabetic())
}

/// How far the text of a string goes: up to its quote, or in an f-string up to a single `$`.
fn text_length(text: &str, in_format: bool) -> usize {
    let mut length = 0;
    loop {
        length += match text.as_bytes()[length..] {
            [b'\\', _, ..] => 2,
            [b'$', b'$', ..] => 2,
            [b'$', ..] if in_format => return length,
            [] | [b'"', ..] => return length,
            _ => 1,
        };
    }
}
