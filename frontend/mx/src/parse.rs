//! The parser: runs the LR(1) parser that lalrpop generates from `grammar.lalrpop`, and holds its longer actions.
//!
//! ```text
//! a + b * c   =>   Chain(a, [+ Chain(b, [* c])])
//! ```

use lalrpop_util::lalrpop_mod;
use mxc_frontend::{
    Diagnostic, Diagnostics, Recovery, Role, Slip, Source, Span, Terminal, Vocabulary,
};

use crate::ast::*;
use crate::token::Token;

lalrpop_mod!(
    #[allow(clippy::all)]
    grammar
);

impl Terminal for Token {
    const VOCABULARY: Vocabulary = Vocabulary {
        summaries: &[
            ("\"class\"", "a class, a function or a variable"),
            ("\"while\"", "a statement"),
            ("NUMBER", "an expression"),
            ("\"int\"", "a type"),
        ],
        names: &[("NAME", "a name"), ("HOLE_END", "`$`")],
        closers: &[
            "\";\"", "\")\"", "\"]\"", "\"}\"", "\",\"", "\":\"", "HOLE_END",
        ],
    };
    const HABITS: &[(&[&str], &str)] = &[
        (&["do"], "Mx* has no `do`: use `while`"),
        (
            &["switch", "case"],
            "Mx* has no `switch`: use `if` and `else`",
        ),
        (&["struct"], "write `class`"),
        (
            &["using", "import", "package"],
            "delete this line: the built-in functions are always there",
        ),
        (
            &[
                "public",
                "private",
                "protected",
                "static",
                "const",
                "final",
                "unsigned",
            ],
            "Mx* has no modifiers: delete the word",
        ),
        (&["extends"], "Mx* has no inheritance"),
        (&["long", "short"], "the only type of number is `int`"),
    ];
    const SLIPS: &[Slip] = &[
        Slip {
            after: "for",
            found: ":",
            hint: "write `for (int i = 0; i < a.size(); i++)`",
        },
        Slip {
            after: "(",
            found: "int",
            hint: "Mx* has no casts, and a function is defined only at the top or in a class",
        },
    ];

    fn role(self) -> Role {
        match self {
            Token::OpenBrace => Role::OpenBrace,
            Token::CloseBrace => Role::CloseBrace,
            Token::Class => Role::Heading,
            Token::Else => Role::Else,
            Token::OpenParen | Token::OpenBracket | Token::HoleStart => Role::Open,
            Token::CloseParen | Token::CloseBracket | Token::HoleEnd => Role::Close,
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

/// Parses a source that is one expression.
pub fn parse_expression<'s>(
    source: &'s Source,
    tokens: &[(Token, Span)],
    diagnostics: &mut Diagnostics,
) -> Option<(Ast<'s>, ExprId)> {
    // A syntax error after one of the lexer's would only be its effect.
    if diagnostics.has_errors() {
        return None;
    }
    let tokens = [&[(Token::LoneExpression, Span::default())], tokens].concat();
    let mut errors = Diagnostics::default();
    let ast = parse(source, &tokens, &mut errors);
    // Recovery takes the rest for a program, so only the first error counts.
    if let Some(error) = errors.errors().first() {
        let title = error.title.replace("the end of the file", "the end");
        diagnostics.report(Diagnostic::error(error.span, title));
    }
    let ast = ast?;
    let root = ast.lone_expression?;
    Some((ast, root))
}

pub struct Parser<'s, 'p> {
    pub ast: Ast<'s>,
    source: &'s Source,
    pub recovery: Recovery<'p, Token>,
}

pub enum Member {
    Fields(Vec<VarId>),
    Method(RoutineId),
}

impl<'s> Parser<'s, '_> {
    pub fn name(&self, span: Span) -> Name<'s> {
        Name {
            text: &self.source[span],
            span,
        }
    }

    pub fn expr(&mut self, (kind, span): (ExprKind<'s>, Span)) -> ExprId {
        self.ast.exprs.push(Expr { kind, span })
    }

    pub fn stmt(&mut self, (kind, span): (StmtKind, Span)) -> StmtId {
        self.ast.stmts.push(Stmt { kind, span })
    }

    pub fn binary(
        &mut self,
        left: ExprId,
        (op, op_span): (BinaryOp, Span),
        operand: ExprId,
    ) -> ExprId {
        let link = Link {
            op,
            op_span,
            operand,
        };
        let span = self.ast.exprs[left].span.to(self.ast.exprs[operand].span);
        let Expr {
            kind: ExprKind::Chain(_, links),
            span: whole,
        } = &mut self.ast.exprs[left]
        else {
            return self.expr((ExprKind::Chain(left, vec![link]), span));
        };
        links.push(link);
        *whole = span;
        left
    }

    pub fn logical(&mut self, op: LogicalOp, left: ExprId, right: ExprId) -> ExprId {
        let span = self.ast.exprs[left].span.to(self.ast.exprs[right].span);
        let expr = &mut self.ast.exprs[left];
        if let ExprKind::Logical {
            op: left_op,
            operands,
        } = &mut expr.kind
            && *left_op == op
        {
            operands.push(right);
            expr.span = span;
            return left;
        }
        let operands = vec![left, right];
        self.expr((ExprKind::Logical { op, operands }, span))
    }

    pub fn class(&mut self, name: Name<'s>, members: Vec<Member>) -> ClassId {
        let mut class = Class {
            name,
            fields: Vec::new(),
            methods: Vec::new(),
        };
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
        if let Some(&(_, span)) = dimensions[sizes.len()..]
            .iter()
            .find(|(size, _)| size.is_some())
        {
            self.recovery.report(Diagnostic::error(
                span,
                "a dimension with a size cannot follow one without",
            ));
        } else if literal.is_some() && !sizes.is_empty() {
            self.recovery.report(
                Diagnostic::error(first, "an array with a literal takes no size")
                    .hint("leave the brackets empty"),
            );
        } else if literal.is_none() && sizes.is_empty() {
            self.recovery.report(Diagnostic::error(
                first,
                "a new array needs a size or a literal",
            ));
        }
        ExprKind::NewArray {
            ty: TypeName {
                base,
                dimensions: dimensions.len(),
            },
            sizes,
            literal,
        }
    }

    pub fn missing_semicolon_after_class(&mut self, end: u32) {
        self.recovery.report(
            Diagnostic::error(Span::new(end, end), "expected `;` after the class")
                .label("add `;` here"),
        );
    }

    pub fn brackets_after_name(&mut self, name: Name, brackets: Span) {
        let hint = format!("write it like `int[] {} = new int[10];`", name.text);
        self.recovery.report(
            Diagnostic::error(brackets, "an array's brackets belong to its type").hint(hint),
        );
    }
}
