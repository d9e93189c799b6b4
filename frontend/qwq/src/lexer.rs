//! The lexer: splits a source into tokens.
//!
//! ```text
//! a -1    =>   Name Minus Integer
//! (-1)    =>   OpenParen Integer CloseParen
//! ```
//!
//! It settles the two questions that the grammar cannot: whether a sign belongs to a literal, and whether `<` opens a
//! type argument.

use logos::Logos;
use mxc_frontend::{Diagnostics, Scanner, Source, Span};
use mxc_ir::HashSet;

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[ \t\n]+|#[^\n]*")]
#[rustfmt::skip]
pub enum Token {
    #[regex("[A-Za-z_][A-Za-z0-9_]*")] Name,
    #[regex("[0-9]+")] Integer,
    Real,
    /// Of these two, logos sees only the opening quote.
    #[token("'")] Character,
    #[token("\"")] Text,

    #[token("if")] If, #[token("elif")] Elif, #[token("else")] Else, #[token("while")] While, #[token("for")] For,
    #[token("in")] In, #[token("break")] Break, #[token("continue")] Continue, #[token("return")] Return,
    #[token("def")] Def, #[token("class")] Class, #[token("extends")] Extends, #[token("this")] This,
    #[token("null")] Null, #[token("public")] Public, #[token("protected")] Protected, #[token("private")] Private,
    #[token("template")] Template, #[token("typename")] Typename, #[token("bool")] Bool, #[token("char")] Char,
    #[token("int")] Int, #[token("float")] #[token("double")] Double, #[token("string")] String,
    #[token("array")] Array, #[token("true")] True, #[token("false")] False, #[token("print")] Print,

    #[token("+")] Plus, #[token("-")] Minus, #[token("*")] Star, #[token("/")] Slash, #[token("%")] Percent,
    #[token("**")] StarStar, #[token("//")] SlashSlash, #[token("++")] Increment, #[token("--")] Decrement,
    #[token("&&")] And, #[token("||")] Or, #[token("!")] Not, #[token("==")] Equal, #[token("!=")] NotEqual,
    #[token("<")] Less, #[token("<=")] LessEqual, #[token(">")] Greater, #[token(">=")] GreaterEqual,
    #[token("=")] Assign, #[token("->")] Arrow, #[token(".")] Dot, #[token(",")] Comma, #[token(":")] Colon,
    #[token(";")] Semicolon, #[token("(")] OpenParen, #[token(")")] CloseParen, #[token("[")] OpenBracket,
    #[token("]")] CloseBracket, #[token("{")] OpenBrace, #[token("}")] CloseBrace,
    /// A `<` after the name of a template.
    OpenArgument,

    // The parser never sees these.
    #[regex("[-+*/%]=")] CompoundAssign,
    #[token("/*")] BlockComment,
    #[token("&")] #[token("|")] Bitwise,
    #[token("?")] Question,
}

type Lexer<'s, 'd> = Scanner<'s, 'd, Token>;

pub fn tokenize(source: &Source, diagnostics: &mut Diagnostics) -> Option<Vec<(Token, Span)>> {
    let mut follows_operand = false;
    let mut tokens = Scanner::run(source, diagnostics, |lexer, token| {
        let text = lexer.text();
        match token {
            Token::Plus | Token::Minus if !follows_operand && digits(lexer.rest()) > 0 => {
                number(lexer);
            }
            Token::Integer => number(lexer),
            Token::Character => character(lexer),
            Token::Text => match lexer.rest().find('"') {
                Some(length) => {
                    lexer.extend(length + 1);
                    lexer.push_text(token);
                }
                None => lexer.derail(
                    "this string never ends",
                    "end it with `\"`; there are no escapes",
                ),
            },
            Token::CompoundAssign => {
                lexer.error(
                    format!("qwq has no `{text}`"),
                    format!("write `a = a {} b`", &text[..1]),
                );
                lexer.push(Token::Assign);
            }
            Token::SlashSlash if !follows_operand => {
                lexer.error(
                    "`//` divides, and has nothing on its left here",
                    "a comment starts with `#`",
                );
                lexer.extend_while(|c| c != '\n');
            }
            Token::Bitwise => {
                let hint =
                    format!("`{text}{text}` takes two `bool`s, and objects are references already");
                lexer.error(format!("qwq has no `{text}`"), hint);
                lexer.push(Token::And);
            }
            Token::Question => lexer.error("qwq has no `?`", "use `if` and `else`"),
            Token::BlockComment => {
                lexer.error(
                    "qwq has no block comments",
                    "a comment starts with `#` and ends with its line",
                );
                lexer.extend_past("*/");
            }
            _ => lexer.push(token),
        }
        use Token::*;
        follows_operand = match lexer.tokens.last().map(|&(token, _)| token) {
            Some(Increment | Decrement) => follows_operand,
            Some(
                Name | Integer | Real | Character | Text | This | Null | True | False | CloseParen
                | CloseBracket,
            ) => true,
            _ => false,
        };
    })?;
    mark_type_arguments(source, &mut tokens);
    Some(tokens)
}

fn digits(text: &str) -> usize {
    text.bytes().take_while(u8::is_ascii_digit).count()
}

fn number(lexer: &mut Lexer) {
    lexer.extend(digits(lexer.rest()));
    let fraction = lexer.rest().strip_prefix('.').map_or(0, digits);
    if fraction > 0 {
        lexer.extend(1 + fraction);
        return lexer.push(Token::Real);
    }
    if lexer.text().parse::<i32>().is_err() {
        lexer.error(
            "this integer does not fit in 32 bits",
            "a `double` is written with `.0`",
        );
    }
    lexer.push(Token::Integer);
}

fn character(lexer: &mut Lexer) {
    match lexer.rest().as_bytes() {
        [0..128, b'\'', ..] => lexer.extend(2),
        _ => {
            lexer.extend_past_quote('\'');
            lexer.error(
                "a `char` is one ASCII character",
                "there are no escapes, and a string stands between `\"`",
            );
        }
    }
    lexer.push(Token::Character);
}

/// Templates are visible in the whole file, so their names are gathered first.
fn mark_type_arguments(source: &Source, tokens: &mut [(Token, Span)]) {
    let declared = |window: &[(Token, Span)]| match *window {
        [
            (Token::Typename, _),
            _,
            _,
            (Token::Def | Token::Class, _),
            (Token::Name, name),
        ] => Some(&source[name]),
        _ => None,
    };
    let templates: HashSet<&str> = tokens.windows(5).filter_map(declared).collect();
    for index in 1..tokens.len() {
        if let [(Token::Name, name), (Token::Less, _)] = tokens[index - 1..=index]
            && templates.contains(&source[name])
        {
            tokens[index].0 = Token::OpenArgument;
        }
    }
}
