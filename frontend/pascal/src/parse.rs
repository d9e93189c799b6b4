//! The parser: runs the LR(1) parser that lalrpop generates from `grammar.lalrpop`, and holds its longer actions.
//!
//! ```text
//! x := a + b * c   =>   Assign(x, Binary(a, +, Binary(b, *, c)))
//! ```

use lalrpop_util::lalrpop_mod;
use mxc_frontend::{
    Diagnostic, Diagnostics, Recovery, Role, Slip, Source, Span, Terminal, Vocabulary,
};

use crate::ast::{Ast, BinaryOp, Expr, ExprId, Main, Name};
use crate::lexer::Token;

lalrpop_mod!(
    #[allow(clippy::all)]
    grammar
);

impl Terminal for Token {
    const VOCABULARY: Vocabulary = Vocabulary {
        summaries: &[
            ("\"procedure\"", "a declaration or `begin`"),
            ("\"while\"", "a statement"),
            ("INTEGER", "an expression"),
            ("\"integer\"", "a type"),
        ],
        names: &[("NAME", "a name")],
        closers: &[
            "\";\"",
            "\"then\"",
            "\"do\"",
            "\"to\"",
            "\")\"",
            "\",\"",
            "\"end\"",
            "\"until\"",
        ],
    };
    const HABITS: &[(&[&str], &str)] = &[
        (
            &["array", "record", "string", "char", "type"],
            "the only types are `integer`, `real` and `boolean`",
        ),
        (&["case"], "this Pascal has no `case`: use `if` and `else`"),
        (
            &["uses"],
            "delete this line: the built-in routines are always there",
        ),
        (
            &["goto", "label", "break", "continue"],
            "this Pascal has no jumps: put the test into the loop's condition",
        ),
        (
            &["return", "exit", "result"],
            "assign to the function's name; it returns when its body ends",
        ),
        (&["inc", "dec"], "write `i := i + 1` or `i := i - 1`"),
        (
            &["sin", "cos", "arctan", "exp", "ln"],
            "the built-in functions are `abs sqr sqrt trunc round odd`",
        ),
        (&["printf", "println", "cout"], "use `write` or `writeln`"),
    ];
    const SLIPS: &[Slip] = &[Slip {
        after: "*",
        found: "*",
        hint: "this Pascal has no `**`; `sqr(x)` is the square of `x`",
    }];
    const IGNORES_CASE: bool = true;
    const UNMATCHED: [&str; 2] = [
        "a `begin` has no `end`, or a `repeat` no `until`",
        "an `end` has no `begin`, or an `until` no `repeat`",
    ];

    fn role(self) -> Role {
        match self {
            Token::Begin | Token::Repeat => Role::OpenBrace,
            Token::End | Token::Until => Role::CloseBrace,
            Token::Procedure | Token::Function => Role::Heading,
            Token::Else => Role::Else,
            Token::OpenParen => Role::Open,
            Token::CloseParen => Role::Close,
            Token::Semicolon => Role::Semicolon,
            _ => Role::Other,
        }
    }
}

/// Gives the tree only if neither the lexer nor the parser has found an error.
pub fn parse<'s>(
    source: &'s Source,
    tokens: &[(Token, Span)],
    diagnostics: &mut Diagnostics,
) -> Option<(Ast<'s>, Main<'s>)> {
    let mut parser = Parser {
        ast: Ast::default(),
        source,
        recovery: Recovery::new(source, tokens, diagnostics)?,
    };
    let stream = parser.recovery.stream();
    let parsed = grammar::ProgramParser::new().parse(&mut parser, stream);
    Some((parser.ast, parser.recovery.finish(parsed)?))
}

pub struct Parser<'s, 'p> {
    pub ast: Ast<'s>,
    source: &'s Source,
    pub recovery: Recovery<'p, Token>,
}

impl<'s> Parser<'s, '_> {
    pub fn name(&self, span: Span) -> Name<'s> {
        Name {
            text: &self.source[span],
            span,
        }
    }

    pub fn binary(&mut self, left: ExprId, op: (BinaryOp, Span), right: ExprId) -> ExprId {
        let span = self.ast.exprs[left].1.to(self.ast.exprs[right].1);
        self.ast.exprs.push((Expr::Binary(left, op, right), span))
    }

    pub fn expect_forward(&mut self, word: Name) {
        if !word.text.eq_ignore_ascii_case("forward") {
            let title = format!(
                "expected a declaration, `begin` or `forward`, found `{}`",
                word.text
            );
            self.recovery.report(Diagnostic::error(word.span, title));
        }
    }

    pub fn chained_comparison(&mut self, span: Span) {
        let error = Diagnostic::error(span, "one comparison cannot follow another");
        self.recovery
            .report(error.hint("put each in parentheses: `(a < b) and (b < c)`"));
    }

    pub fn equals_for_assignment(&mut self, sign: Name) {
        self.recovery
            .report(Diagnostic::error(sign.span, "`=` only compares").hint("write `:=` to assign"));
    }
}
