//! Strings, input and output.

use super::{Evaluated, FaultKind, Halt, Machine, Value};

/// Copying this many bytes counts as a step.
const BYTES_PER_STEP: usize = 4;

impl Machine<'_> {
    pub(super) fn builtin_function(&mut self, name: &str, arguments: &[Value]) -> Evaluated<Value> {
        match (name, arguments) {
            ("print" | "println" | "printInt" | "printlnInt", [value]) => {
                let text = text(value)?;
                self.spend(text.len() / BYTES_PER_STEP)?;
                self.output.extend(text);
                if matches!(name, "println" | "printlnInt") {
                    self.output.push(b'\n');
                }
                Ok(Value::Null)
            }
            ("toString", [value]) => self.string(text(value)?),
            ("getInt", []) => {
                let (value, rest) = leading_number(self.input.trim_ascii_start());
                self.input = rest;
                Ok(Value::Int(value))
            }
            ("getString", []) => {
                let input = self.input.trim_ascii_start();
                let length = input
                    .iter()
                    .take_while(|byte| !byte.is_ascii_whitespace())
                    .count();
                let (word, rest) = input.split_at(length);
                self.input = rest;
                self.string(word.to_vec())
            }
            _ => Err(Halt::GiveUp),
        }
    }

    pub(super) fn string_method(
        &mut self,
        text: &[u8],
        name: &str,
        arguments: &[Value],
    ) -> Evaluated<Value> {
        let out_of_range = Halt::Fault(FaultKind::Range);
        match (name, arguments) {
            ("length", []) => Ok(Value::Int(text.len() as i32)),
            ("parseInt", []) => Ok(Value::Int(leading_number(text).0)),
            ("ord", &[Value::Int(at)]) => Ok(Value::Int(
                (*text.get(at as usize).ok_or(out_of_range)?).into(),
            )),
            ("substring", &[Value::Int(from), Value::Int(to)]) => self.string(
                text.get(from as usize..to as usize)
                    .ok_or(out_of_range)?
                    .to_vec(),
            ),
            _ => Err(Halt::GiveUp),
        }
    }

    /// Joins the parts of an f-string, of which every other one is literal text.
    pub(super) fn format(&mut self, parts: Vec<Value>) -> Evaluated<Value> {
        let mut joined = Vec::new();
        for (index, part) in parts.iter().enumerate() {
            let text = text(part)?;
            joined.extend(if index % 2 == 0 {
                String::from_utf8_lossy(&text).replace("$$", "$").into()
            } else {
                text
            });
        }
        self.string(joined)
    }

    pub(super) fn string(&mut self, bytes: Vec<u8>) -> Evaluated<Value> {
        self.spend(bytes.len() / BYTES_PER_STEP)?;
        Ok(Value::String(bytes.into()))
    }
}

fn text(value: &Value) -> Evaluated<Vec<u8>> {
    match value {
        Value::Int(value) => Ok(value.to_string().into()),
        Value::Bool(value) => Ok(value.to_string().into()),
        Value::String(bytes) => Ok(bytes.to_vec()),
        Value::Null | Value::Reference(_) => Err(Halt::GiveUp),
    }
}

/// The optionally signed number that `text` starts with, or 0, and what follows it.
fn leading_number(text: &[u8]) -> (i32, &[u8]) {
    let (sign, unsigned) = match text {
        [b'-', rest @ ..] => (-1, rest),
        [b'+', rest @ ..] => (1, rest),
        _ => (1, text),
    };
    let length = unsigned
        .iter()
        .take_while(|byte| byte.is_ascii_digit())
        .count();
    let (digits, rest) = unsigned.split_at(length);
    let magnitude = digits.iter().fold(0i32, |sum, digit| {
        sum.wrapping_mul(10).wrapping_add((digit - b'0').into())
    });
    (magnitude.wrapping_mul(sign), rest)
}

pub(super) fn unescape(literal: &str) -> Vec<u8> {
    let mut rest = literal.bytes();
    let mut bytes = Vec::new();
    while let Some(byte) = rest.next() {
        if byte != b'\\' {
            bytes.push(byte);
            continue;
        }
        match rest.next() {
            Some(b'n') => bytes.push(b'\n'),
            escaped => bytes.extend(escaped),
        }
    }
    bytes
}
