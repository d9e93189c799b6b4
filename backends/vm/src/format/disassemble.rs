//! Prints a program's instructions under the source lines that they come from.

use super::{Func, Instr, Operand, Program};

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
                "\nfunction {address} {}: params {}, results {}, registers {}, frame bytes {}\n",
                shortened(&func.name),
                func.params,
                func.results,
                func.registers,
                func.frame_bytes
            );
            self.disassemble_code(func, &source_lines, &mut text);
        }
        text
    }

    fn disassemble_code(&self, func: &Func, source_lines: &[&str], text: &mut String) {
        let mut quoted_line = None;
        for (index, line) in func.code.iter().enumerate() {
            if let Some(place) = self.places(line.position).next()
                && quoted_line != Some(place.line)
            {
                quoted_line = Some(place.line);
                let source = source_lines.get(place.line as usize - 1).unwrap_or(&"");
                *text += &format!("; {}: {}\n", place.line, shortened(source));
            }
            *text += &format!("{index:>6}  {}", line.instr.text());
            if let Some(comment) = self.comment(&line.instr) {
                *text += &format!("  ; {comment}");
            }
            text.push('\n');
        }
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
    let mut shown = String::new();
    for (index, c) in text.chars().enumerate() {
        if index == MAX_QUOTED {
            shown.push_str("...");
            break;
        }
        if c.is_control() {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown
}
