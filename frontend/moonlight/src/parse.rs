//! The parser: runs the LR(1) parser that lalrpop generates from `grammar.lalrpop`, and holds its longer actions.
//!
//! ```text
//! f = [x] { => x + 1; };   =>   Assign { target: f, value: Function(params: [x], result: Chain(x, [+ 1])) }
//! ```

use lalrpop_util::lalrpop_mod;
use mxc_frontend::{
    Diagnostic, Diagnostics, Recovery, Role, Slip, Source, Span, Terminal, Vocabulary,
};

use crate::ast::*;
use crate::lexer::read_character;
use crate::token::Token;

lalrpop_mod!(
    #[allow(clippy::all)]
    grammar
);

impl Terminal for Token {
    const VOCABULARY: Vocabulary = Vocabulary {
        summaries: &[("\"=>\"", "a statement"), ("INT", "an expression")],
        names: &[("NAME", "a name")],
        closers: &["\";\"", "\")\"", "\"]\"", "\",\"", "\":\""],
    };
    const HABITS: &[(&[&str], &str)] = &[
        (
            &["if", "else"],
            "Moonlight has no `if`: write `condition ? { ... }() : { ... }();`",
        ),
        (
            &["while", "for", "do"],
            "a loop is written `condition ::: { ... }();`",
        ),
        (&["return"], "write `=> value;`"),
        (
            &["function", "def", "fn", "lambda"],
            "a function is written `name = [a, b] { ... };`",
        ),
        (
            &["var", "let", "local", "int", "float"],
            "the first `name = value;` declares a variable: delete the word",
        ),
        (
            &["["],
            "an element is `a.i`, a new array is `{value}[length]`, and a function is `[a, b] { ... }`",
        ),
    ];
    const SLIPS: &[Slip] = &[Slip {
        after: "?",
        found: ";",
        hint: "a `?` needs both arms: write `condition ? value : 0`",
    }];

    fn role(self) -> Role {
        match self {
            Token::OpenBrace => Role::OpenBrace,
            Token::CloseBrace => Role::CloseBrace,
            Token::OpenParen | Token::OpenBracket => Role::Open,
            Token::CloseParen | Token::CloseBracket => Role::Close,
            Token::Semicolon => Role::Semicolon,
            _ => Role::Other,
        }
    }
}

/// Gives the tree only if neither the lexer nor the parser has found an error.
pub fn parse(
    source: &Source,
    tokens: &[(Token, Span)],
    diagnostics: &mut Diagnostics,
) -> Option<Ast> {
    let mut parser = Parser {
        ast: Ast::default(),
        source,
        recovery: Recovery::new(source, tokens, diagnostics)?,
    };
    let stream = parser.recovery.stream();
    let parsed = grammar::ProgramParser::new().parse(&mut parser, stream);
    parser.ast.program = parser.recovery.finish(parsed)?;
    Some(parser.ast)
}

pub struct Parser<'p> {
    pub ast: Ast,
    source: &'p Source,
    pub recovery: Recovery<'p, Token>,
}

pub enum Statement {
    Empty,
    Plain(Stmt),
    Return(Option<ExprId>),
}

// The lexer has reported the literals that cannot be read, so any value serves for them.
impl Parser<'_> {
    pub fn int(&self, span: Span) -> ExprKind {
        ExprKind::Int(self.source[span].parse().unwrap_or_default())
    }

    pub fn float(&self, span: Span) -> ExprKind {
        ExprKind::Float(self.source[span].parse().unwrap_or_default())
    }

    pub fn character(&self, span: Span) -> ExprKind {
        ExprKind::Char(
            self.source[span]
                .strip_prefix('\'')
                .and_then(read_character)
                .map_or(0, |(c, _)| c as u16),
        )
    }

    pub fn scope(
        &mut self,
        params: Vec<Span>,
        (statements, span): (Vec<Statement>, Span),
    ) -> ScopeId {
        let mut scope = Scope {
            span,
            params,
            ..Scope::default()
        };
        let mut has_returned = false;
        for statement in statements {
            match (statement, has_returned) {
                (Statement::Empty, _) => {}
                (Statement::Plain(stmt), false) => scope.body.push(stmt),
                (Statement::Return(result), false) => {
                    scope.result = result;
                    has_returned = true;
                }
                (Statement::Plain(stmt), true) => scope.unreachable.push(stmt),
                (Statement::Return(result), true) => {
                    scope.unreachable.extend(result.map(Stmt::Expr));
                }
            }
        }
        self.ast.scopes.push(scope)
    }

    pub fn binary(&mut self, left: ExprId, link: Link) -> ExprId {
        let span = self.ast.exprs[left]
            .span
            .to(self.ast.exprs[link.operand].span);
        if let Expr {
            kind: ExprKind::Chain(_, links),
            span: whole,
        } = &mut self.ast.exprs[left]
        {
            links.push(link);
            *whole = span;
            return left;
        }
        self.ast.expr((ExprKind::Chain(left, vec![link]), span))
    }

    pub fn call(&self, callee: ExprId, args: Vec<ExprId>) -> ExprKind {
        match self.ast.exprs[callee].kind {
            ExprKind::Function(scope) if self.ast.scopes[scope].params.len() == args.len() => {
                ExprKind::Block { scope, args }
            }
            _ => ExprKind::Call { callee, args },
        }
    }

    pub fn neither_array_nor_function(&mut self, end: u32) -> ExprKind {
        let error = Diagnostic::error(
            Span::new(end, end),
            "expected `;` before the `}`, or `[` after it",
        );
        self.recovery.report(
            error.hint("a function is `{ statement; }`, and an array is `{value}[length]`"),
        );
        ExprKind::Int(0)
    }

    pub fn target(&mut self, target: ExprId) -> ExprId {
        let Expr { kind, span } = &self.ast.exprs[target];
        if !matches!(kind, ExprKind::Name | ExprKind::Index { .. }) {
            let error = Diagnostic::error(*span, "this cannot be assigned to");
            self.recovery
                .report(error.hint("only a name or an element like `a.i` can; `==` compares"));
        }
        target
    }
}
