//! Runs the generated parser, and holds the actions that are too long for the grammar.

use std::cmp::Ordering;

use lalrpop_util::{ParseError, lalrpop_mod};
use mxc_frontend::limits::{MAX_NESTING, too_deep};
use mxc_frontend::{Diagnostic, Diagnostics, Source, Span, Vocabulary, syntax_error};

use crate::ast::*;
use crate::token::Token;

lalrpop_mod!(
    #[allow(clippy::all)]
    grammar
);

/// How often parsing goes on after an error. Not every one is reported, so the limit on errors is not enough.
const MAX_RECOVERIES: usize = 40;

const VOCABULARY: Vocabulary = Vocabulary {
    summaries: &[
        ("\"class\"", "a class, a function or a variable"),
        ("\"while\"", "a statement"),
        ("NUMBER", "an expression"),
        ("\"int\"", "a type"),
    ],
    names: &[("NAME", "a name"), ("HOLE_END", "`$`")],
    closers: &["\";\"", "\")\"", "\"]\"", "\"}\"", "\",\"", "\":\"", "HOLE_END"],
};

/// Words that are keywords elsewhere, with what to do instead.
const FOREIGN_KEYWORDS: &[(&[&str], &str)] = &[
    (&["do"], "Mx* has no `do`: use `while`"),
    (&["switch", "case"], "Mx* has no `switch`: use `if` and `else`"),
    (&["struct"], "write `class`"),
    (&["using", "import", "package"], "delete this line: the built-in functions are always there"),
    (
        &["public", "private", "protected", "static", "const", "final", "unsigned"],
        "Mx* has no modifiers: delete the word",
    ),
    (&["extends"], "Mx* has no inheritance"),
];

/// Gives the tree only if neither the lexer nor the parser has found an error.
pub fn parse<'s>(source: &'s Source, tokens: Vec<(Token, Span)>, diagnostics: &mut Diagnostics) -> Option<Ast<'s>> {
    if let Some(span) = too_deep_bracket(&tokens) {
        diagnostics.report(too_deep(span));
        return None;
    }
    let mut parser = Parser {
        ast: Ast::default(),
        source,
        tokens: &tokens,
        diagnostics,
        recoveries: 0,
        imbalance: imbalance(&tokens),
    };
    let stream = tokens.iter().map(|&(token, span)| Ok((span.start, token, span.end)));
    match grammar::ProgramParser::new().parse(&mut parser, stream) {
        Ok(items) => parser.ast.items = items,
        Err(error) => {
            let error = parser.describe(error);
            parser.report(error);
        }
    }
    (!parser.diagnostics.has_errors()).then_some(parser.ast)
}

/// Refuses the common kind of deep nesting before any tree is built. The checker finds the other kinds.
fn too_deep_bracket(tokens: &[(Token, Span)]) -> Option<Span> {
    let mut depth = 0usize;
    tokens.iter().find_map(|&(token, span)| {
        match token {
            Token::OpenParen | Token::OpenBracket | Token::OpenBrace | Token::HoleStart => depth += 1,
            Token::CloseParen | Token::CloseBracket | Token::CloseBrace | Token::HoleEnd => {
                depth = depth.saturating_sub(1)
            }
            _ => {}
        }
        (depth > MAX_NESTING).then_some(span)
    })
}

/// A hint, if the braces cannot match.
fn imbalance(tokens: &[(Token, Span)]) -> Option<&'static str> {
    let count = |brace| tokens.iter().filter(|&&(token, _)| token == brace).count();
    match count(Token::OpenBrace).cmp(&count(Token::CloseBrace)) {
        Ordering::Equal => None,
        Ordering::Greater => Some("the file has more `{` than `}`"),
        Ordering::Less => Some("the file has more `}` than `{`"),
    }
}

pub struct Parser<'s, 'p> {
    pub ast: Ast<'s>,
    source: &'s Source,
    tokens: &'p [(Token, Span)],
    diagnostics: &'p mut Diagnostics,
    recoveries: usize,
    imbalance: Option<&'static str>,
}

pub enum Member {
    Fields(Vec<VarId>),
    Method(RoutineId),
}

impl<'s> Parser<'s, '_> {
    pub fn name(&self, span: Span) -> Name<'s> {
        Name { text: &self.source[span], span }
    }

    pub fn expr(&mut self, (kind, span): (ExprKind<'s>, Span)) -> ExprId {
        self.ast.exprs.push(Expr { kind, span })
    }

    pub fn stmt(&mut self, (kind, span): (StmtKind, Span)) -> StmtId {
        self.ast.stmts.push(Stmt { kind, span })
    }

    pub fn binary(&mut self, left: ExprId, (op, op_span): (BinaryOp, Span), operand: ExprId) -> ExprId {
        let (link, span) = (Link { op, op_span, operand }, self.ast.exprs[left].span.to(self.ast.exprs[operand].span));
        let Expr { kind: ExprKind::Chain(_, links), span: whole } = &mut self.ast.exprs[left] else {
            return self.expr((ExprKind::Chain(left, vec![link]), span));
        };
        links.push(link);
        *whole = span;
        left
    }

    pub fn logical(&mut self, all: bool, left: ExprId, right: ExprId) -> ExprId {
        let span = self.ast.exprs[left].span.to(self.ast.exprs[right].span);
        match &mut self.ast.exprs[left] {
            Expr { kind: ExprKind::Logical { all: same, operands }, span: whole } if *same == all => {
                operands.push(right);
                *whole = span;
                left
            }
            _ => self.expr((ExprKind::Logical { all, operands: vec![left, right] }, span)),
        }
    }

    pub fn class(&mut self, name: Name<'s>, members: Vec<Member>) -> ClassId {
        let mut class = Class { name, fields: Vec::new(), methods: Vec::new() };
        for member in members {
            match member {
                Member::Fields(fields) => class.fields.extend(fields),
                Member::Method(method) => class.methods.push(method),
            }
        }
        self.ast.classes.push(class)
    }

    pub fn new_array(
        &mut self,
        base: Name<'s>,
        dimensions: Vec<(Option<ExprId>, Span)>,
        literal: Option<ExprId>,
    ) -> ExprKind<'s> {
        let sizes: Vec<ExprId> = dimensions.iter().map_while(|&(size, _)| size).collect();
        let first = dimensions[0].1;
        if let Some(&(_, span)) = dimensions[sizes.len()..].iter().find(|(size, _)| size.is_some()) {
            self.report(Diagnostic::error(span, "a dimension with a size cannot follow one without"));
        } else if literal.is_some() && !sizes.is_empty() {
            self.report(
                Diagnostic::error(first, "an array with a literal takes no size").hint("leave the brackets empty"),
            );
        } else if literal.is_none() && sizes.is_empty() {
            self.report(Diagnostic::error(first, "a new array needs a size or a literal"));
        }
        ExprKind::NewArray { ty: TypeName { base, dimensions: dimensions.len() }, sizes, literal }
    }

    pub fn missing_semicolon_after_class(&mut self, end: u32) {
        self.report(Diagnostic::error(Span::new(end, end), "expected `;` after the class").label("add `;` here"));
    }

    pub fn brackets_after_name(&mut self, name: Name, brackets: Span) {
        let hint = format!("write it like `int[] {} = new int[10];`", name.text);
        self.report(Diagnostic::error(brackets, "an array's brackets belong to its type").hint(hint));
    }

    /// Reports a syntax error, or hands it back if parsing should stop.
    pub fn recover(&mut self, error: ParseError<u32, Token, Diagnostic>) -> Result<(), Diagnostic> {
        let error = self.describe(error);
        self.recoveries += 1;
        // With a brace missing, everything after it would be read at the wrong level.
        if self.imbalance.is_some() || self.recoveries > MAX_RECOVERIES {
            return Err(error.maybe_hint(self.imbalance));
        }
        self.report(error);
        Ok(())
    }

    /// Whether an error's line has one already, in which case it is probably an effect of that one.
    fn repeats(&self, error: &Diagnostic) -> bool {
        let line = |error: &Diagnostic| error.span.map(|span| self.source.line_column(span.start).0);
        self.diagnostics.errors().iter().any(|earlier| line(earlier) == line(error))
    }

    fn report(&mut self, error: Diagnostic) {
        if !self.repeats(&error) {
            self.diagnostics.report(error);
        }
    }

    fn describe(&self, error: ParseError<u32, Token, Diagnostic>) -> Diagnostic {
        let before = |offset| &self.tokens[..self.tokens.partition_point(|(_, span)| span.start < offset)];
        let error =
            syntax_error(error, self.source, &VOCABULARY, |offset| before(offset).last().map(|(_, span)| span.end));
        let recent = before(error.span.map_or(0, |span| span.end)).iter().rev();
        let hint = (recent.enumerate())
            .take_while(|&(index, (token, _))| {
                index == 0 || !matches!(token, Token::Semicolon | Token::OpenBrace | Token::CloseBrace)
            })
            .find_map(|(_, &(_, span))| FOREIGN_KEYWORDS.iter().find(|(words, _)| words.contains(&&self.source[span])));
        error.maybe_hint(hint.map(|&(_, hint)| hint))
    }
}
