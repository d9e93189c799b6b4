//! Prints a program's instructions under the source lines that they come from.

use super::{Instr, Operand, Program};

/// Source lines and formats are cut after this many characters.
const MAX_QUOTED: usize = 100;

impl Program {
    pub fn disassemble(&self) -> String {
        let source_lines: Vec<&str> = self.source.lines().map(str::trim).collect();
        let mut text = format!(
            "; {}, {} bytes of globals\n",
            shortened(&self.source_name),
            self.static_bytes
        );
        for (address, func) in (1..).zip(&self.funcs) {
            text += &format!(
                "\nfunction {address} {}: params {}, results {}, ",
                shortened(&func.name),
                func.params,
                func.results
            );
            text += &format!(
                "registers {}, frame bytes {}\n",
                func.registers, func.frame_bytes
            );
            let mut shown = None;
            for (index, line) in func.code.iter().enumerate() {
                if let Some(place) = self.places(line.position).next()
                    && shown.replace(place.line) != Some(place.line)
                {
                    let source = source_lines.get(place.line as usize - 1).unwrap_or(&"");
                    text += &format!("; {}: {}\n", place.line, shortened(source));
                }
                let comment = self
                    .comment(&line.instr)
                    .map_or_else(String::new, |comment| format!("  ; {comment}"));
                text += &format!("{index:>6}  {}{comment}\n", line.instr.text());
            }
        }
        text
    }

    fn comment(&self, instr: &Instr) -> Option<String> {
        match *instr {
            Instr::Check { format, .. }
            | Instr::Print { format, .. }
            | Instr::Format { format, .. } => Some(format!(
                "\"{}\"",
                shortened(&String::from_utf8_lossy(&self.formats[format as usize]))
            )),
            Instr::Call {
                callee: Operand::Int(address),
                ..
            } => Some(shortened(&self.funcs[address as usize - 1].name)),
            _ => None,
        }
    }
}

/// The start of a text, on one line.
fn shortened(text: &str) -> String {
    let shown = |c: char| {
        if c.is_control() {
            c.escape_default().to_string()
        } else {
            c.to_string()
        }
    };
    let rest = text.chars().nth(MAX_QUOTED).map(|_| "...".to_owned());
    text.chars()
        .take(MAX_QUOTED)
        .map(shown)
        .chain(rest)
        .collect()
}
