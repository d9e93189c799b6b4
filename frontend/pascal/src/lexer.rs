//! The lexer: splits a source into tokens.
//!
//! ```text
//! IF x < 1.5 then   =>   If Name Less Real Then
//! ```

use logos::Logos;
use mxc_frontend::{Diagnostics, Scanner, Source, Span};

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[ \t\n\x0b\x0c]+|//[^\n]*")]
#[rustfmt::skip]
pub enum Token {
    #[regex("[A-Za-z_][A-Za-z0-9_]*")] Name,
    #[regex("[0-9]+")] Integer,
    Real,
    /// A whole string, of which logos sees only the opening quote.
    #[token("'")] Text,

    Program, Var, Const, Procedure, Function, Begin, End, If, Then, Else, While, Do, For, To, Downto, Repeat, Until,
    IntegerType, RealType, Div, Mod, And, Or, Not,

    #[token(":=")] Assign,
    #[token("+")] Plus,
    #[token("-")] Minus,
    #[token("*")] Star,
    #[token("/")] Slash,
    #[token("=")] Equal,
    #[token("<>")] NotEqual,
    #[token("<")] Less,
    #[token("<=")] LessEqual,
    #[token(">")] Greater,
    #[token(">=")] GreaterEqual,
    #[token("(")] OpenParen,
    #[token(")")] CloseParen,
    #[token(",")] Comma,
    #[token(";")] Semicolon,
    #[token(":")] Colon,
    #[token(".")] Dot,

    // The parser never sees these.
    #[token("{")] #[token("(*")] Comment,
    #[regex(r"==|!=|&&|\|\||!|%")] Foreign,
    #[regex("[-+*/]=")] CompoundAssign,
    #[regex(r#""[^"\n]*"?"#)] DoubleQuoted,
    #[regex(r"#[a-z][^\n]*")] Directive,
    #[regex(r"\[[^\]\n]*\]?")] Brackets,
}

#[rustfmt::skip]
const KEYWORDS: &[(&str, Token)] = &[
    ("program", Token::Program), ("var", Token::Var), ("const", Token::Const), ("procedure", Token::Procedure),
    ("function", Token::Function), ("begin", Token::Begin), ("end", Token::End), ("if", Token::If),
    ("then", Token::Then), ("else", Token::Else), ("while", Token::While), ("do", Token::Do), ("for", Token::For),
    ("to", Token::To), ("downto", Token::Downto), ("repeat", Token::Repeat), ("until", Token::Until),
    ("integer", Token::IntegerType), ("real", Token::RealType), ("div", Token::Div), ("mod", Token::Mod),
    ("and", Token::And), ("or", Token::Or), ("not", Token::Not),
];

type Lexer<'s, 'd> = Scanner<'s, 'd, Token>;

pub fn tokenize(source: &Source, diagnostics: &mut Diagnostics) -> Option<Vec<(Token, Span)>> {
    // In a `case` statement, which the parser refuses, a `;` may precede `else`.
    let mut has_case = false;
    Scanner::run(source, diagnostics, |lexer, token| {
        let text = lexer.text();
        let previous = lexer.tokens.last().map(|&(token, _)| token);
        match token {
            Token::Name => {
                let keyword = KEYWORDS
                    .iter()
                    .find(|(word, _)| text.eq_ignore_ascii_case(word));
                let token = keyword.map_or(token, |&(_, keyword)| keyword);
                has_case |= text.eq_ignore_ascii_case("case");
                if token == Token::Else && previous == Some(Token::Semicolon) && !has_case {
                    lexer.error(
                        "`else` cannot follow a `;`",
                        "delete the `;` before it, which ends the `if`",
                    );
                    lexer.tokens.pop();
                }
                lexer.push(token);
            }
            Token::Dot if previous == Some(Token::End) => {
                lexer.push(token);
                lexer.extend(lexer.rest().len());
            }
            Token::Integer => number(lexer),
            Token::Text => string(lexer),
            Token::Comment => comment(lexer),
            Token::Foreign => {
                let (spelling, meant) = match text {
                    "==" => ("=", Token::Equal),
                    "!=" => ("<>", Token::NotEqual),
                    "&&" => ("and", Token::And),
                    "||" => ("or", Token::Or),
                    "!" => ("not", Token::Not),
                    _ => ("mod", Token::Mod),
                };
                lexer.error(
                    format!("Pascal has no `{text}`"),
                    format!("write `{spelling}`"),
                );
                lexer.push(meant);
            }
            Token::CompoundAssign => {
                lexer.error(
                    format!("this Pascal has no `{text}`"),
                    format!("write `a := a {} b`", &text[..1]),
                );
                lexer.push(Token::Assign);
            }
            Token::Plus | Token::Minus
                if previous == Some(Token::Name) && lexer.starts_postfix_step() =>
            {
                lexer.extend(1);
                lexer.error(
                    format!("Pascal has no `{text}{text}`"),
                    format!("write `i := i {text} 1`"),
                );
            }
            Token::Directive => lexer.error(
                "Pascal has no preprocessor",
                "delete this line: the built-in routines are always there",
            ),
            Token::DoubleQuoted => {
                lexer.error(
                    "a string stands between single quotes",
                    "write it like `'text'`",
                );
                lexer.push(Token::Text);
            }
            Token::Brackets => lexer.error(
                "this Pascal has no arrays",
                "its types are `integer`, `real` and `boolean`",
            ),
            _ => lexer.push(token),
        }
    })
}

fn number(lexer: &mut Lexer) {
    let whole = lexer.text();
    let has_fraction = take_digits_after(lexer, &["."]);
    let has_exponent = take_digits_after(lexer, &["e", "E", "e+", "E+", "e-", "E-"]);
    let is_real = has_fraction || has_exponent;
    if !is_real && whole.parse::<i32>().is_err() {
        lexer.error(
            "this integer is too large",
            "the largest is 2147483647; a real is written with `.0`",
        );
    }
    lexer.push(if is_real { Token::Real } else { Token::Integer });
}

/// Adds one of the prefixes and the digits after it to the current token, and tells whether it did. A prefix without
/// digits is left alone, so that `1else` is two tokens.
fn take_digits_after(lexer: &mut Lexer, prefixes: &[&str]) -> bool {
    for prefix in prefixes {
        if let Some(rest) = lexer.rest().strip_prefix(prefix)
            && rest.starts_with(|c: char| c.is_ascii_digit())
        {
            lexer.extend(prefix.len());
            lexer.extend_while(|c| c.is_ascii_digit());
            return true;
        }
    }
    false
}

fn string(lexer: &mut Lexer) {
    loop {
        let rest = lexer.rest();
        let length = rest.find(['\'', '\n']).unwrap_or(rest.len());
        lexer.extend(length);
        match rest.as_bytes()[length..] {
            [b'\'', b'\'', ..] => lexer.extend(2),
            [b'\'', ..] => break,
            _ => {
                return lexer.derail(
                    "this string is not closed on its line",
                    "end it with `'`; a quote is written `''`",
                );
            }
        }
    }
    lexer.extend(1);
    lexer.push_text(Token::Text);
}

fn comment(lexer: &mut Lexer) {
    let open = lexer.text();
    let rest = lexer.rest().as_bytes();
    let close = if open == "{" { "}" } else { "*)" };
    let mut depth = 1;
    let mut at = 0;
    while depth > 0 {
        if at == rest.len() {
            return lexer.derail(
                "this comment never ends",
                &format!("close it with `{close}`; comments nest"),
            );
        }
        if rest[at..].starts_with(open.as_bytes()) {
            depth += 1;
            at += open.len();
        } else if rest[at..].starts_with(close.as_bytes()) {
            depth -= 1;
            at += close.len();
        } else {
            at += 1;
        }
    }
    lexer.extend(at);
}
