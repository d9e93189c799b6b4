//! Reads `PATTERN => RESULT if CONDITION...`, and refuses what the e-graph could not run.
//!
//! The limits are part of the format of rule files: a later release may raise them, but never lower them.

use std::ops::Range;

use smallvec::SmallVec;

use super::Rule;
use super::file::Problem;
use crate::egraph::term::{Head, Literal, Term};

/// Bounds the nesting of parentheses, and so every recursion over a rule.
const MAX_DEPTH: usize = 16;
/// Bounds the operations, variables and numbers of a rule. The operand of `power` counts twice.
const MAX_SIZE: usize = 200;
/// Bounds the operations of a pattern. A search may take time exponential in them.
const MAX_PATTERN_OPERATIONS: usize = 16;
const MAX_VARIABLES: usize = 8;
/// Bounds the orders of a pattern's commutative operands, each of which is searched for.
const MAX_ORDERS: usize = 64;
const MAX_WORD_BYTES: usize = 64;

/// A word, a parenthesis, a colon or an arrow. The text is empty at the end of the line.
#[derive(Clone, Copy)]
pub struct Token<'t> {
    pub text: &'t str,
    start: usize,
}

impl Token<'_> {
    pub fn span(self) -> Range<usize> {
        self.start..self.start + self.text.len()
    }

    pub fn unexpected(self, expected: &str) -> Problem {
        let found = match self.text {
            "" => "the end of the line".to_owned(),
            text if text.len() > MAX_WORD_BYTES => "a very long word".to_owned(),
            text => format!("`{text}`"),
        };
        Problem::new(self.span(), format!("expected {expected}, found {found}"))
    }
}

/// The tokens of one line, which has no comment.
pub struct Tokens<'t> {
    rest: &'t str,
    /// The offset in the file of the end of the last token.
    offset: usize,
}

impl<'t> Tokens<'t> {
    pub fn new(line: &'t str, offset: usize) -> Tokens<'t> {
        Tokens { rest: line, offset }
    }

    pub fn peek(&self) -> Token<'t> {
        let text = self.rest.trim_ascii_start();
        let ends_word =
            |byte: u8| byte.is_ascii_whitespace() || matches!(byte, b'(' | b')' | b':' | b'=');
        let length = match text.as_bytes() {
            [b'=', b'>', ..] => 2,
            [byte, ..] if ends_word(*byte) => 1,
            _ => text.bytes().position(ends_word).unwrap_or(text.len()),
        };
        Token {
            text: &text[..length],
            start: self.offset + self.rest.len() - text.len(),
        }
    }

    pub fn take(&mut self) -> Token<'t> {
        let token = self.peek();
        self.rest = &self.rest[token.span().end - self.offset..];
        self.offset = token.span().end;
        token
    }

    pub fn expect(&mut self, text: &str) -> Result<(), Problem> {
        let token = self.take();
        if token.text != text {
            return Err(token.unexpected(&format!("`{text}`")));
        }
        Ok(())
    }

    pub fn is_at_end(&self) -> bool {
        self.peek().text.is_empty()
    }

    /// From the start of an earlier token to the end of the last one.
    fn since(&self, first: Token) -> Range<usize> {
        first.start..self.offset
    }
}

/// Whether a word can name a rule, or a variable after its `?` or `#`.
pub fn is_name(word: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_' | b'.');
    word.starts_with(|c: char| c.is_ascii_alphanumeric())
        && word.len() <= MAX_WORD_BYTES
        && word.bytes().all(is_allowed)
}

/// Reads the rest of the line.
pub fn rule(name: &'static str, is_late: bool, tokens: &mut Tokens) -> Result<Rule, Problem> {
    let mut parser = Parser {
        tokens,
        variables: Vec::new(),
        is_in_pattern: true,
        size: 0,
    };
    let pattern = parser.pattern()?;
    parser.is_in_pattern = false;
    parser.tokens.expect("=>")?;
    let result = parser.term(0)?;
    let conditions = parser.conditions()?;
    Ok(Rule {
        name,
        pattern,
        result,
        conditions,
        variables: parser.variables,
        is_late,
    })
}

struct Parser<'p, 't> {
    tokens: &'p mut Tokens<'t>,
    variables: Vec<String>,
    is_in_pattern: bool,
    /// What counts against [`MAX_SIZE`] so far.
    size: usize,
}

impl Parser<'_, '_> {
    fn pattern(&mut self) -> Result<Term, Problem> {
        let first = self.tokens.peek();
        let pattern = self.term(0)?;
        let span = self.tokens.since(first);
        if pattern.operands().is_empty() {
            let problem = Problem::new(span, "a pattern must start with an operation");
            return Err(
                problem.hint("write the side with the operation first, as in `(add ?x 0) => ?x`")
            );
        }
        if operation_count(&pattern) > MAX_PATTERN_OPERATIONS {
            let title = format!("the pattern has more than {MAX_PATTERN_OPERATIONS} operations");
            return Err(Problem::new(span, title));
        }
        if self.order_count(&pattern) > MAX_ORDERS {
            let title =
                format!("the pattern's commutative operands have more than {MAX_ORDERS} orders");
            return Err(Problem::new(span, title));
        }
        Ok(pattern)
    }

    fn order_count(&self, term: &Term) -> usize {
        let below: usize = term
            .operands()
            .iter()
            .map(|it| self.order_count(it))
            .product();
        let Term::Binary(op, operands) = term else {
            return below;
        };
        let has_constant = operands
            .iter()
            .any(|it| is_constant_leaf(it, &self.variables));
        let commutes = op.is_commutative() && operands[0] != operands[1] && !has_constant;
        if commutes { 2 * below } else { below }
    }

    fn conditions(&mut self) -> Result<Vec<Term>, Problem> {
        let token = self.tokens.take();
        match token.text {
            "" => return Ok(Vec::new()),
            "if" => {}
            _ => return Err(token.unexpected("`if` or the end of the line")),
        }
        let mut conditions = vec![self.term(0)?];
        while !self.tokens.is_at_end() {
            conditions.push(self.term(0)?);
        }
        Ok(conditions)
    }

    fn term(&mut self, depth: usize) -> Result<Term, Problem> {
        let size_before = self.size;
        let first = self.tokens.take();
        self.grow(1, first)?;
        if first.text.starts_with(['?', '#']) {
            return self.variable(first);
        }
        if first.text != "(" {
            return literal(first).map(Term::Literal);
        }
        if depth == MAX_DEPTH {
            let title = format!("the term is nested more than {MAX_DEPTH} levels deep");
            return Err(Problem::new(first.span(), title));
        }

        let name = self.tokens.take();
        let Some(head) = Head::from_name(name.text) else {
            return Err(unknown_operation(name));
        };
        let mut operands: SmallVec<[Term; 3]> = SmallVec::new();
        while !matches!(self.tokens.peek().text, ")" | "" | "=>" | "if") {
            operands.push(self.term(depth + 1)?);
        }
        self.tokens.expect(")")?;

        let span = self.tokens.since(first);
        let wanted = head.operand_count();
        if operands.len() != wanted {
            let noun = if wanted == 1 { "operand" } else { "operands" };
            let title = format!(
                "`{}` takes {wanted} {noun}, not {}",
                name.text,
                operands.len()
            );
            return Err(Problem::new(span, title));
        }
        if head.needs_constant() && self.is_in_pattern {
            let problem = Problem::new(span, format!("a pattern cannot apply `{}`", name.text));
            return Err(problem.hint("match a constant such as `#c`, and test it after `if`"));
        }
        if head.needs_constant() && !self.is_constant(&operands[0]) {
            let problem = Problem::new(span, format!("`{}` applies only to constants", name.text));
            return Err(problem.hint("a variable that starts with `#` matches a constant"));
        }
        if matches!(head, Head::Power) {
            self.grow(self.size - size_before, name)?;
        }
        Ok(head.with(operands))
    }

    fn grow(&mut self, size: usize, token: Token) -> Result<(), Problem> {
        self.size += size;
        if self.size > MAX_SIZE {
            let title =
                format!("the rule has more than {MAX_SIZE} operations, variables and numbers");
            return Err(Problem::new(token.span(), title));
        }
        Ok(())
    }

    fn variable(&mut self, token: Token) -> Result<Term, Problem> {
        if let Some(index) = self.variables.iter().position(|known| known == token.text) {
            return Ok(Term::Variable(index));
        }
        if !is_name(&token.text[1..]) {
            return Err(token.unexpected("a variable such as `?x` or `#c`"));
        }
        if !self.is_in_pattern {
            let title = format!("the pattern does not bind `{}`", token.text);
            let hint = if self.variables.is_empty() {
                "it has no variables".to_owned()
            } else {
                format!("it binds `{}`", self.variables.join("`, `"))
            };
            return Err(Problem::new(token.span(), title).hint(hint));
        }
        if self.variables.len() == MAX_VARIABLES {
            let title = format!("the rule has more than {MAX_VARIABLES} variables");
            return Err(Problem::new(token.span(), title));
        }
        self.variables.push(token.text.to_owned());
        Ok(Term::Variable(self.variables.len() - 1))
    }

    fn is_constant(&self, term: &Term) -> bool {
        match term {
            Term::Variable(_) => is_constant_leaf(term, &self.variables),
            _ => term.operands().iter().all(|it| self.is_constant(it)),
        }
    }
}

/// Whether a term is a literal or a `#` variable.
pub fn is_constant_leaf(term: &Term, variables: &[String]) -> bool {
    match term {
        Term::Variable(index) => variables[*index].starts_with('#'),
        Term::Literal(_) => true,
        Term::Binary(..) | Term::Select(_) | Term::Apply(..) => false,
    }
}

fn operation_count(term: &Term) -> usize {
    let below: usize = term.operands().iter().map(operation_count).sum();
    below + usize::from(!term.operands().is_empty())
}

fn literal(token: Token) -> Result<Literal, Problem> {
    if let Some(&(_, literal)) = Literal::NAMED.iter().find(|entry| entry.0 == token.text) {
        return Ok(literal);
    }
    let (sign, magnitude) = match token.text.strip_prefix('-') {
        Some(magnitude) => (-1, magnitude),
        None => (1, token.text),
    };
    let (radix, digits) = match magnitude.strip_prefix("0x") {
        Some(digits) => (16, digits),
        None => (10, magnitude),
    };
    if digits.is_empty() || !digits.chars().all(|c| c.is_digit(radix)) {
        let hint = "a term is `?x`, `#c`, a number, `BITS`, `TOP`, `MIN`, `MAX`, or an operation like `(add ?x 1)`";
        return Err(token.unexpected("a term").hint(hint));
    }
    match u32::from_str_radix(digits, radix).map(|n| sign * i64::from(n)) {
        Ok(n) if n >= i64::from(i32::MIN) => Ok(Literal::Int(n as i32)),
        _ => Err(Problem::new(
            token.span(),
            "the number does not fit in 32 bits",
        )),
    }
}

fn unknown_operation(name: Token) -> Problem {
    let binary: Vec<&str> = mxc_ir::BinOp::ALL.iter().map(|op| op.name()).collect();
    let hint = format!(
        "the operations are {} and select; `docs/rules.md` lists the functions and shorthands",
        binary.join(", ")
    );
    name.unexpected("an operation").hint(hint)
}
