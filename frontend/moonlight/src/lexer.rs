//! The lexer: splits a source into tokens.
//!
//! ```text
//! x = a.1 + 2.5;   =>   Name Assign Name Dot Int Plus Float Semicolon
//! ```

use mxc_frontend::{Diagnostics, Scanner, Source, Span};

use crate::token::Token;

type Lexer<'s, 'd> = Scanner<'s, 'd, Token>;

const ESCAPES: [(char, u8); 6] = [
    ('n', b'\n'),
    ('t', b'\t'),
    ('r', b'\r'),
    ('0', 0),
    ('\\', b'\\'),
    ('\'', b'\''),
];

pub fn tokenize(source: &Source, diagnostics: &mut Diagnostics) -> Option<Vec<(Token, Span)>> {
    Scanner::run(source, diagnostics, |lexer, token| match token {
        Token::Int => number(lexer),
        Token::Char => character(lexer),
        Token::ForeignComment => {
            lexer.error(
                "this is not a comment in Moonlight",
                "a comment goes from `#` to the end of its line",
            );
            match lexer.text() {
                "/*" => lexer.extend_past("*/"),
                _ => lexer.extend_while(|c| c != '\n'),
            }
        }
        Token::DoubleQuote => {
            lexer.extend_past_quote('"');
            lexer.error(
                "Moonlight has no strings",
                "write a char like `'a'`, or fill an array with chars",
            );
            lexer.push(Token::Char);
        }
        Token::Plus | Token::Minus if lexer.starts_postfix_step() => {
            let sign = lexer.text();
            lexer.extend(1);
            lexer.error(
                format!("Moonlight has no `{sign}{sign}`"),
                format!("write `i {sign}= 1`"),
            );
        }
        Token::Bitwise => {
            lexer.error(
                "Moonlight has no bitwise operators",
                format!("did you mean `{0}{0}`?", lexer.text()),
            );
            lexer.push(Token::And);
        }
        _ => lexer.push(token),
    })
}

/// Reads the rest of a char after its opening quote. Gives the character and the bytes that were read.
pub fn read_character(text: &str) -> Option<(char, usize)> {
    let mut chars = text.chars();
    let first = chars.next()?;
    let second = chars.next()?;
    let third = chars.next();
    if first == '\\'
        && third == Some('\'')
        && let Some(&(_, byte)) = ESCAPES.iter().find(|&&(letter, _)| letter == second)
    {
        return Some((byte.into(), 3));
    }
    if first == '\n' || second != '\'' {
        return None;
    }
    Some((first, first.len_utf8() + 1))
}

fn number(lexer: &mut Lexer) {
    // After a dot, digits are an index, so `m.1.2` holds no float.
    let is_float =
        !matches!(lexer.tokens.last(), Some((Token::Dot, _))) && lexer.rest().starts_with('.');
    if is_float {
        lexer.extend(1);
        lexer.extend_while(|c| c.is_ascii_digit());
    }
    if lexer
        .rest()
        .starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
    {
        lexer.extend_while(|c| c.is_ascii_alphanumeric() || c == '_');
        lexer.error(
            "this is not a number",
            "numbers are decimal, and have no exponent and no suffix",
        );
    } else if !is_float && lexer.text().parse::<i32>().is_err() {
        lexer.error(
            "this number is too large for an int",
            "the largest is 2147483647; a `.` after it makes a float",
        );
    }
    lexer.push(if is_float { Token::Float } else { Token::Int });
}

fn character(lexer: &mut Lexer) {
    let Some((c, length)) = read_character(lexer.rest()) else {
        lexer.extend_past_quote('\'');
        lexer.error(
            "a char is one character between single quotes",
            r"the escapes are \n, \t, \r, \0, \\ and \'",
        );
        return lexer.push(Token::Char);
    };
    lexer.extend(length);
    if c.len_utf16() > 1 {
        lexer.error(
            "this character does not fit a char",
            "a char goes up to U+FFFF",
        );
    }
    lexer.push_text(Token::Char);
}
