//! Names the characters that input methods and word processors put in place of ASCII.

use crate::{Diagnostic, Span};

/// The ASCII character that `c` was probably meant to be.
pub fn ascii_lookalike(c: char) -> Option<char> {
    lookalike(c).map(|(_, ascii)| ascii)
}

/// The error for a character that starts no token.
pub fn stray_character(c: char, span: Span) -> Diagnostic {
    let code = format!("U+{:04X}", u32::from(c));
    let is_printable = c.escape_debug().len() == 1 && !c.is_whitespace();
    let visible = c.is_ascii_graphic() || is_printable;
    let shown = if visible {
        format!("`{c}` ({code})")
    } else {
        format!("({code})")
    };
    match lookalike(c) {
        Some((name, ascii)) => {
            let hint = if ascii == ' ' {
                "an ordinary space".to_owned()
            } else {
                format!("the ASCII `{ascii}`")
            };
            Diagnostic::error(span, format!("found {name} {shown}"))
                .hint(format!("replace it with {hint}"))
        }
        None if matches!(c, '≤' | '≥') => {
            let ascii = if c == '≤' { "<=" } else { ">=" };
            Diagnostic::error(span, format!("found the mathematical sign {shown}"))
                .hint(format!("replace it with the ASCII `{ascii}`"))
        }
        None if c.is_ascii_graphic() => {
            Diagnostic::error(span, format!("unexpected character `{c}`"))
        }
        None if c.is_alphabetic() => {
            Diagnostic::error(span, format!("unexpected character {shown}"))
                .hint("names are made of ASCII letters, digits and `_`")
        }
        None => Diagnostic::error(span, format!("unexpected character {shown}")),
    }
}

fn lookalike(c: char) -> Option<(&'static str, char)> {
    /// The distance from ASCII to its copy among the full-width forms.
    const FULL_WIDTH_OFFSET: u32 = 0xfee0;
    Some(match c {
        '！'..='～' => (
            "a full-width",
            char::from_u32(u32::from(c) - FULL_WIDTH_OFFSET)?,
        ),
        '“' | '”' | '„' => ("a curly quote", '"'),
        '‘' | '’' => ("a curly quote", '\''),
        '。' => ("an ideographic full stop", '.'),
        '、' => ("an ideographic comma", ','),
        '【' => ("a lenticular bracket", '['),
        '】' => ("a lenticular bracket", ']'),
        '《' => ("a double angle bracket", '<'),
        '》' => ("a double angle bracket", '>'),
        '\u{2010}'..='\u{2015}' => ("a dash", '-'),
        '−' => ("a minus sign", '-'),
        '×' => ("a multiplication sign", '*'),
        '÷' => ("a division sign", '/'),
        '\u{37e}' => ("a Greek question mark", ';'),
        '\u{a0}' | '\u{202f}' => ("a no-break space", ' '),
        '\u{3000}' => ("a full-width space", ' '),
        '\u{200b}'..='\u{200d}' | '\u{2060}' | '\u{feff}' => ("a zero-width character", ' '),
        _ if !c.is_ascii() && c.is_whitespace() => ("a typographic space", ' '),
        _ => return None,
    })
}
