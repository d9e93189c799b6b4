//! The tokens of Mx*. A token's text is found through its span.

use logos::Logos;

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[ \t\n\x0b\x0c]+|//[^\n]*")]
#[rustfmt::skip]
pub enum Token {
    #[regex("[A-Za-z_][A-Za-z0-9_]*")] Name,
    /// Takes in more than digits, so that `0x1f` and `1.5` get one clear error.
    #[regex(r"[0-9][0-9A-Za-z_]*(\.[0-9]+)?")] Number,

    #[token("void")] Void,
    #[token("bool")] Bool,
    #[token("int")] Int,
    #[token("string")] String,
    #[token("new")] New,
    #[token("class")] Class,
    #[token("null")] Null,
    #[token("true")] True,
    #[token("false")] False,
    #[token("this")] This,
    #[token("if")] If,
    #[token("else")] Else,
    #[token("for")] For,
    #[token("while")] While,
    #[token("break")] Break,
    #[token("continue")] Continue,
    #[token("return")] Return,

    #[token("+")] Plus,
    #[token("-")] Minus,
    #[token("*")] Star,
    #[token("/")] Slash,
    #[token("%")] Percent,
    #[token("<<")] ShiftLeft,
    #[token(">>")] ShiftRight,
    #[token("<")] Less,
    #[token("<=")] LessEqual,
    #[token(">")] Greater,
    #[token(">=")] GreaterEqual,
    #[token("==")] Equal,
    #[token("!=")] NotEqual,
    #[token("&")] Ampersand,
    #[token("^")] Caret,
    #[token("|")] Bar,
    #[token("&&")] And,
    #[token("||")] Or,
    #[token("!")] Not,
    #[token("~")] Tilde,
    #[token("++")] Increment,
    #[token("--")] Decrement,
    #[token("=")] Assign,
    #[token("?")] Question,
    #[token(":")] Colon,
    #[token("->")] Arrow,
    #[token(".")] Dot,
    #[token(",")] Comma,
    #[token(";")] Semicolon,
    #[token("(")] OpenParen,
    #[token(")")] CloseParen,
    #[token("[")] OpenBracket,
    #[token("]")] CloseBracket,
    #[token("{")] OpenBrace,
    #[token("}")] CloseBrace,
    /// `[` and then `]`. As one token they tell `a[] b` from `a[0]` with one token of lookahead.
    Brackets,

    /// A whole string, of which logos sees only the opening quote.
    #[token("\"")] Text,
    #[token("f\"")] FormatStart,
    FormatText,
    HoleStart,
    #[token("$")] HoleEnd,
    FormatEnd,

    /// Stands before the tokens of a lone expression, so that one parser serves for those and for programs.
    LoneExpression,

    // The parser never sees these.
    #[token("/*")] Comment,
    #[regex(r"([-+*/%&|^]|<<|>>)=")] CompoundAssign,
    #[regex(r"#[^\n]*")] Directive,
    #[regex(r"'([^'\\\n]|\\.)*'")] Character,
}
