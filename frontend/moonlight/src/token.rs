//! The tokens of Moonlight. A token's text is found through its span.

use logos::Logos;

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[ \t\n]+|#[^\n]*")]
#[rustfmt::skip]
pub enum Token {
    #[regex("[A-Za-z_][A-Za-z0-9_]*")] Name,
    #[regex("[0-9]+")] Int,
    /// Made by the lexer, which knows whether a dot belongs to a number.
    Float,
    /// Only the opening quote: the lexer reads the rest.
    #[token("'")] Char,

    #[token("=>")] Return,
    #[token(":::")] Loop,
    #[token("?")] Question,
    #[token(":")] Colon,
    #[token(".")] Dot,
    #[token(",")] Comma,
    #[token(";")] Semicolon,

    #[token("=")] Assign,
    #[token("+=")] PlusAssign,
    #[token("-=")] MinusAssign,
    #[token("*=")] StarAssign,
    #[token("/=")] SlashAssign,
    #[token("%=")] PercentAssign,

    #[token("&&")] And,
    #[token("||")] Or,
    #[token("!")] Not,
    #[token("==")] Equal,
    #[token("!=")] NotEqual,
    #[token("<")] Less,
    #[token("<=")] LessEqual,
    #[token(">")] Greater,
    #[token(">=")] GreaterEqual,
    #[token("+")] Plus,
    #[token("-")] Minus,
    #[token("*")] Star,
    #[token("/")] Slash,
    #[token("%")] Percent,

    #[token("(")] OpenParen,
    #[token(")")] CloseParen,
    #[token("[")] OpenBracket,
    #[token("]")] CloseBracket,
    #[token("{")] OpenBrace,
    #[token("}")] CloseBrace,

    // The parser never sees these.
    #[token("//")] #[token("/*")] ForeignComment,
    #[token("\"")] DoubleQuote,
    #[token("&")] #[token("|")] Bitwise,
}
