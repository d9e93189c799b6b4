//! The parser: runs the LR(1) parser that lalrpop generates from `grammar.lalrpop`, and holds its longer actions.
//!
//! ```text
//! a[i] = b + 1   =>   Assign(Index(a, i), Binary(b, +, 1))
//! ```

use lalrpop_util::lalrpop_mod;
use mxc_frontend::{
    Diagnostic, Diagnostics, Recovery, Role, Slip, Source, Span, Terminal, Vocabulary,
};

use crate::ast::{Ast, BinaryOp, Expr, ExprId, Name};
use crate::lexer::Token;

lalrpop_mod!(
    #[allow(clippy::all)]
    grammar
);

impl Terminal for Token {
    const VOCABULARY: Vocabulary = Vocabulary {
        summaries: &[
            ("\"while\"", "a statement"),
            ("\"private\"", "a field, a method or an access label"),
            ("REAL", "an expression"),
            ("\"int\"", "a type"),
        ],
        names: &[
            ("NAME", "a name"),
            ("INTEGER", "an integer"),
            ("OPEN_ARGUMENT", "`<`"),
        ],
        closers: &["\";\"", "\")\"", "\"]\"", "\",\"", "\":\""],
    };
    const HABITS: &[(&[&str], &str)] = &[
        (&["do"], "qwq has no `do`: use `while`"),
        (
            &["switch", "case"],
            "qwq has no `switch`: use `if` and `elif`",
        ),
        (
            &["new"],
            "an object is made by `Name(arguments)`, and an array by declaring it",
        ),
        (
            &["void", "function", "fn"],
            "a function is written `def name(int a) -> int { ... }`",
        ),
        (&["struct"], "write `class`"),
        (&["range"], "write `for i in (0, n) { ... }`"),
        (&["and", "or", "not"], "write `&&`, `||` and `!`"),
        (
            &[
                "static", "const", "final", "unsigned", "virtual", "override",
            ],
            "qwq has no modifiers: delete the word",
        ),
        (
            &["using", "import", "package"],
            "delete this line: a program is one file",
        ),
        (
            &["cout", "printf", "System"],
            "`print(value);` prints one value and ends the line",
        ),
        (
            &["len", "sizeof"],
            "an array's length is in its type; count a string's with `for (char c in s)`",
        ),
        (&["self"], "write `this`"),
    ];
    const SLIPS: &[Slip] = &[
        Slip {
            after: "main",
            found: "{",
            hint: "there is no `main`: the statements of the top level run in order",
        },
        Slip {
            after: "for",
            found: ":",
            hint: "write `for (int x in a) { ... }`",
        },
        Slip {
            after: "class",
            found: ":",
            hint: "write `class B extends A { ... }`",
        },
        Slip {
            after: "this",
            found: "->",
            hint: "write `this.name`",
        },
        Slip {
            after: "print",
            found: ",",
            hint: "`print` takes one value",
        },
        Slip {
            after: "def",
            found: ")",
            hint: "each parameter has a type, as in `def name(int a)`",
        },
        Slip {
            after: "(",
            found: "int",
            hint: "qwq has no casts, and a function is written `def name(int a) -> int { ... }`",
        },
        Slip {
            after: "=",
            found: "{",
            hint: "there are no array literals: assign the elements one by one",
        },
    ];

    fn role(self) -> Role {
        match self {
            Token::OpenBrace => Role::OpenBrace,
            Token::CloseBrace => Role::CloseBrace,
            Token::Class => Role::Heading,
            Token::Elif | Token::Else => Role::Else,
            Token::OpenParen | Token::OpenBracket => Role::Open,
            Token::CloseParen | Token::CloseBracket => Role::Close,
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
) -> Option<Ast<'s>> {
    let mut parser = Parser {
        ast: Ast::default(),
        source,
        recovery: Recovery::new(source, tokens, diagnostics)?,
    };
    let stream = parser.recovery.stream();
    let parsed = grammar::ProgramParser::new().parse(&mut parser, stream);
    parser.ast.items = parser.recovery.finish(parsed)?;
    Some(parser.ast)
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

    pub fn brackets_after_name(&mut self, span: Span) {
        let error = Diagnostic::error(span, "an array's length belongs to its type");
        self.recovery
            .report(error.hint("write it like `array<int, 10> a;`"));
    }

    pub fn missing_def(&mut self, name: Name) {
        let error = Diagnostic::error(
            name.span,
            "a method starts with `def`, and so does a constructor",
        );
        self.recovery
            .report(error.hint(format!("write `def {}(...)`", name.text)));
    }

    pub fn else_if(&mut self, span: Span) {
        self.recovery
            .report(Diagnostic::error(span, "qwq has no `else if`").hint("write `elif`"));
    }
}
