//! A recursive-descent parser for the fuzzer's tree. It trusts its input to be valid, and checks no types.
//!
//! ```text
//! a = b + 1;   =>   Evaluate[Assign[Name(a), Binary(+)[Name(b), Int(1)]]]
//! ```

use super::scan::{Scanner, is_word};
use super::{Kind, Node, Parsed, Type, level};

/// Keeps the recursion of this parser, and of all that walks its tree, within a thread's stack.
const MAX_NESTING: usize = 400;

pub fn parse(source: &str) -> Parsed<Node<'_>> {
    let mut parser = Parser {
        tokens: Scanner::new(source),
        nesting: 0,
    };
    let mut items = Vec::new();
    while !parser.tokens.peek().is_empty() {
        parser.item(&mut items)?;
    }
    Ok(parser.node(Kind::Program, items))
}

pub fn parse_expression(source: &str) -> Parsed<Node<'_>> {
    let mut parser = Parser {
        tokens: Scanner::new(source),
        nesting: 0,
    };
    let expression = parser.expression()?;
    match parser.tokens.peek() {
        "" => Ok(expression),
        token => Err(format!("`{token}` follows the expression")),
    }
}

#[derive(Clone)]
struct Parser<'a> {
    tokens: Scanner<'a>,
    nesting: usize,
}

impl<'a> Parser<'a> {
    fn item(&mut self, items: &mut Vec<Node<'a>>) -> Parsed<()> {
        if self.tokens.accept("class") {
            let name = self.tokens.word()?;
            let mut members = Vec::new();
            self.tokens.expect("{")?;
            while !self.tokens.accept("}") {
                self.nested(|parser| parser.item(&mut members))?;
            }
            items.push(self.node(Kind::Class(name), members));
        } else if !self.tokens.accept(";") {
            let ty = self.ty()?;
            let kind = match (self.tokens.peek(), self.tokens.second()) {
                ("(", _) => Kind::Function(None, ty.base),
                (_, "(") => Kind::Function(Some(ty), self.tokens.word()?),
                _ => return self.variables(ty, items),
            };
            self.tokens.expect("(")?;
            let mut children = self.list(")", Self::parameter)?;
            children.push(self.block()?);
            items.push(self.node(kind, children));
        }
        Ok(())
    }

    fn parameter(&mut self) -> Parsed<Node<'a>> {
        let start = self.clone();
        let ty = self.ty()?;
        let name = self.tokens.word()?;
        Ok(start.node(Kind::Variable(ty, name), []))
    }

    fn ty(&mut self) -> Parsed<Type<'a>> {
        let mut ty = Type {
            base: self.tokens.word()?,
            dimensions: 0,
        };
        while self.tokens.peek() == "[" && self.tokens.second() == "]" {
            self.tokens.expect("[")?;
            self.tokens.expect("]")?;
            ty.dimensions += 1;
        }
        Ok(ty)
    }

    fn variables(&mut self, ty: Type<'a>, into: &mut Vec<Node<'a>>) -> Parsed<()> {
        let variables = self.list(";", |parser| {
            let start = parser.clone();
            let name = parser.tokens.word()?;
            let mut value = None;
            if parser.tokens.accept("=") {
                value = Some(parser.expression()?);
            }
            Ok(start.node(Kind::Variable(ty, name), value))
        })?;
        into.extend(variables);
        Ok(())
    }

    /// Any statement, as a block.
    fn block(&mut self) -> Parsed<Node<'a>> {
        let mut statements = Vec::new();
        if self.tokens.accept("{") {
            while !self.tokens.accept("}") {
                self.nested(|parser| parser.statement(&mut statements))?;
            }
        } else {
            self.nested(|parser| parser.statement(&mut statements))?;
        }
        Ok(self.node(Kind::Block, statements))
    }

    fn statement(&mut self, into: &mut Vec<Node<'a>>) -> Parsed<()> {
        let start = self.clone();
        let statement = if self.tokens.peek() == "{" {
            self.block()?
        } else if self.tokens.accept("if") {
            self.tokens.expect("(")?;
            let condition = self.until(")")?;
            let then = self.block()?;
            let otherwise = if self.tokens.accept("else") {
                self.block()?
            } else {
                self.node(Kind::Block, [])
            };
            start.node(Kind::If, [condition, then, otherwise])
        } else if self.tokens.accept("while") {
            self.tokens.expect("(")?;
            start.node(Kind::While, [self.until(")")?, self.block()?])
        } else if self.tokens.accept("for") {
            self.tokens.expect("(")?;
            let mut first = Vec::new();
            self.nested(|parser| parser.statement(&mut first))?;
            let last = first.pop().ok_or_else(|| self.tokens.unexpected())?;
            let repeat = start.node(
                Kind::For,
                [last, self.until(";")?, self.until(")")?, self.block()?],
            );
            if first.is_empty() {
                repeat
            } else {
                start.node(Kind::Block, first.into_iter().chain([repeat]))
            }
        } else if self.tokens.accept("return") {
            start.node(Kind::Return, [self.until(";")?])
        } else if self.tokens.accept("break") {
            self.tokens.expect(";")?;
            start.node(Kind::Break, [])
        } else if self.tokens.accept("continue") {
            self.tokens.expect(";")?;
            start.node(Kind::Continue, [])
        } else if let Ok(ty) = self.ty()
            && ty.base != "new"
            && is_word(self.tokens.peek())
        {
            return self.variables(ty, into);
        } else {
            // It is no declaration, so backtrack over what looked like a type.
            *self = start.clone();
            start.node(Kind::Evaluate, [self.until(";")?])
        };
        into.push(statement);
        Ok(())
    }

    /// An optional expression, and the token that closes it.
    fn until(&mut self, close: &str) -> Parsed<Node<'a>> {
        let node = if self.tokens.peek() == close {
            self.node(Kind::Nothing, [])
        } else {
            self.expression()?
        };
        self.tokens.expect(close)?;
        Ok(node)
    }

    fn expression(&mut self) -> Parsed<Node<'a>> {
        self.nested(|parser| {
            let left = parser.binary(0)?;
            let (kind, children) = if parser.tokens.accept("?") {
                (
                    Kind::Choose,
                    vec![left, parser.until(":")?, parser.expression()?],
                )
            } else if parser.tokens.accept("=") {
                (Kind::Assign, vec![left, parser.expression()?])
            } else {
                return Ok(left);
            };
            Ok(parser.node(kind, children))
        })
    }

    /// Precedence climbing: parses operators of the level `lowest` and tighter.
    fn binary(&mut self, lowest: usize) -> Parsed<Node<'a>> {
        let mut left = self.unary()?;
        while let Some(level) = level(self.tokens.peek())
            && level >= lowest
        {
            self.deepen()?;
            let operator = self.tokens.next();
            let right = self.binary(level + 1)?;
            left = self.node(Kind::Binary(operator), [left, right]);
        }
        Ok(left)
    }

    fn unary(&mut self) -> Parsed<Node<'a>> {
        let kind = match self.tokens.peek() {
            "++" | "--" => Kind::Prefix(self.tokens.next()),
            "+" | "-" | "!" | "~" => Kind::Unary(self.tokens.next()),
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
        while matches!(self.tokens.peek(), "[" | "." | "++" | "--") {
            self.deepen()?;
            let (kind, rest) = match self.tokens.next() {
                "[" => (Kind::Index, vec![self.until("]")?]),
                "." => {
                    let name = self.tokens.word()?;
                    if self.tokens.accept("(") {
                        (Kind::Method(name), self.list(")", Self::expression)?)
                    } else {
                        (Kind::Member(name), Vec::new())
                    }
                }
                operator => (Kind::Postfix(operator), Vec::new()),
            };
            node = self.node(kind, [node].into_iter().chain(rest));
        }
        Ok(node)
    }

    fn primary(&mut self) -> Parsed<Node<'a>> {
        if self.tokens.accept_format() {
            return self.format();
        }
        let start = self.clone();
        let (kind, children) = match self.tokens.next() {
            "(" => return self.until(")"),
            "new" => return self.creation(),
            "{" => (Kind::ArrayLiteral, self.list("}", Self::expression)?),
            "null" => (Kind::Null, Vec::new()),
            word @ ("true" | "false") => (Kind::Bool(word == "true"), Vec::new()),
            name if is_word(name) && self.tokens.peek() == "(" => {
                self.tokens.expect("(")?;
                (Kind::Call(name), self.list(")", Self::expression)?)
            }
            name if is_word(name) => (Kind::Name(name), Vec::new()),
            token => match token
                .strip_prefix('"')
                .and_then(|rest| rest.strip_suffix('"'))
            {
                Some(text) => (Kind::String(text), Vec::new()),
                None => {
                    let value: u32 = token.parse().map_err(|_| start.tokens.unexpected())?;
                    (Kind::Int(value as i32), Vec::new())
                }
            },
        };
        Ok(start.node(kind, children))
    }

    fn creation(&mut self) -> Parsed<Node<'a>> {
        let mut ty = Type {
            base: self.tokens.word()?,
            dimensions: 0,
        };
        let mut sizes = Vec::new();
        while self.tokens.accept("[") {
            ty.dimensions += 1;
            let size = self.until("]")?;
            if size.kind != Kind::Nothing {
                sizes.push(size);
            }
        }
        if ty.dimensions > 0 {
            return Ok(self.node(Kind::NewArray(ty), sizes));
        }
        if self.tokens.accept("(") {
            self.tokens.expect(")")?;
        }
        Ok(self.node(Kind::NewObject(ty.base), []))
    }

    fn format(&mut self) -> Parsed<Node<'a>> {
        let mut parts = Vec::new();
        loop {
            let (text, continues) = self.tokens.format_text();
            parts.push(self.node(Kind::String(text), []));
            if !continues {
                return Ok(self.node(Kind::Format, parts));
            }
            parts.push(self.expression()?);
            if self.tokens.peek() != "$" {
                return Err(self.tokens.unexpected());
            }
        }
    }

    fn list(
        &mut self,
        close: &str,
        item: impl Fn(&mut Self) -> Parsed<Node<'a>>,
    ) -> Parsed<Vec<Node<'a>>> {
        let mut items = Vec::new();
        while !self.tokens.accept(close) {
            if !items.is_empty() {
                self.tokens.expect(",")?;
            }
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let outer = self.nesting;
        self.deepen()?;
        let parsed = parse(self)?;
        self.nesting = outer;
        Ok(parsed)
    }

    fn deepen(&mut self) -> Parsed<()> {
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            Err(format!("line {}: nested too deeply", self.tokens.line))
        } else {
            Ok(())
        }
    }

    fn node(&self, kind: Kind<'a>, children: impl IntoIterator<Item = Node<'a>>) -> Node<'a> {
        Node {
            kind,
            children: children.into_iter().collect(),
            line: self.tokens.line,
        }
    }
}
