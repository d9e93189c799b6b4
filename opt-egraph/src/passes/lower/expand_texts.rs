//! Lowering of texts: turns `print` and `format` into calls of libc.
//!
//! ```text
//! t = format "%s: %d", s, n   =>   t = alloc (length s + 2 + rt.decimalLength n, and a header); sprintf t, "%s: %d", s, n
//! ```
//!
//! However many pieces a text has, it takes one allocation. A format with more holes than libc takes is cut into parts.

use mxc_ir::{
    Access, BinOp, Builder, Class, Contents, Format, FormatId, Function, HEADER_BYTES, Hook, Host,
    Module, Op, Piece, Rewrite, Tables, Type, Value,
};

use crate::context::Context;
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("expand-texts", run).required();

fn run(func: &mut Function, cx: &mut Context) -> bool {
    if !func
        .insts
        .values()
        .any(|data| matches!(data.op, Op::Print(_) | Op::Format(_)))
    {
        return false;
    }
    Builder::rewrite(func, |b, inst| {
        let operands = b.func.insts[inst].args.clone();
        match b.func.insts[inst].op {
            Op::Print(format) => {
                let (format, operands) = pass_long_literals(b, cx, format, &operands);
                for (format, operands) in
                    split(&mut cx.module.tables, format, &operands, Texts::Formatted)
                {
                    let operands = host_operands(b, &cx.module.tables.formats[format], operands);
                    b.host(Host::Print(format), &operands);
                }
                Rewrite::Remove
            }
            Op::Format(format) => {
                let (format, operands) = pass_long_literals(b, cx, format, &operands);
                let is_copying_cheaper = cx.costs.copied_byte < cx.costs.formatted_byte;
                let texts = if is_copying_cheaper {
                    Texts::Copied
                } else {
                    Texts::Formatted
                };
                Rewrite::Replace(build_text(b, cx.module, format, &operands, texts))
            }
            _ => Rewrite::Keep,
        }
    });
    true
}

/// Where libc charges for each byte of a format, a long literal is cheaper as the operand of a `%s`.
fn pass_long_literals(
    b: &mut Builder,
    cx: &mut Context,
    format: FormatId,
    operands: &[Value],
) -> (FormatId, Vec<Value>) {
    // The two bytes of `%s`, and the two instructions that make an address.
    let hole_cost = 2 * cx.costs.format_byte + 2 * cx.costs.alu;
    let tables = &mut cx.module.tables;
    let mut new_format = Format::default();
    let mut new_operands = Vec::new();
    let mut operands = operands.iter();
    for piece in tables.formats[format].pieces().to_vec() {
        match &piece {
            Piece::Literal(bytes) if bytes.len() as u32 * cx.costs.format_byte > hole_cost => {
                new_operands.push(b.global(tables.text(bytes)));
                new_format.push(Piece::Text);
            }
            Piece::Literal(_) => new_format.push(piece),
            Piece::Int | Piece::Text => {
                new_operands.extend(operands.next());
                new_format.push(piece);
            }
        }
    }
    (tables.formats.intern(new_format), new_operands)
}

/// How the bytes of a `Text` hole get to their place.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Texts {
    /// By a `%s`, in one call with its neighbours.
    Formatted,
    /// By a `memcpy` of its own.
    Copied,
}

fn build_text(
    b: &mut Builder,
    module: &mut Module,
    format: FormatId,
    operands: &[Value],
    texts: Texts,
) -> Value {
    let mut length = b.int(0);
    let mut parts = Vec::new();
    for (format, operands) in split(&mut module.tables, format, operands, texts) {
        let start = length;
        let mut bytes = start;
        let mut holes = operands.iter();
        for piece in module.tables.formats[format].pieces() {
            let mut operand = || *holes.next().expect("each hole has an operand");
            bytes = match piece {
                Piece::Literal(bytes) => b.int(bytes.len() as i32),
                Piece::Int => b.call(
                    module.required_hook(Hook::DecimalLength),
                    &[operand()],
                    &[Type::I32],
                )[0],
                Piece::Text => text_length(b, &module.tables, operand()),
            };
            length = b.add(length, bytes);
        }
        parts.push(Part {
            format,
            operands,
            start,
            last_piece_bytes: bytes,
        });
    }
    // The header, the bytes and the zero byte, rounded up to words.
    let padded = b.binary_imm(BinOp::Add, length, HEADER_BYTES + 4);
    let size = b.binary_imm(BinOp::And, padded, -4);
    let text = b.alloc(Contents::Data, size);
    let zero = b.int(0);
    b.store(Access::word(Class::TEXT_LENGTH), text, zero, length);
    for part in parts {
        let offset = b.binary_imm(BinOp::Add, part.start, HEADER_BYTES);
        let source = match module.tables.formats[part.format].pieces() {
            _ if texts == Texts::Formatted => None,
            [Piece::Text] => Some(part.operands[0]),
            [Piece::Literal(bytes)] => {
                let bytes = bytes.clone();
                Some(b.global(module.tables.text(&bytes)))
            }
            _ => None,
        };
        if let Some(source) = source {
            let args = [
                text,
                offset,
                source,
                b.int(HEADER_BYTES),
                part.last_piece_bytes,
            ];
            b.emit(Op::Copy(Class::TEXT_BYTES, Class::TEXT_BYTES), &args, &[]);
        } else {
            let mut operands = host_operands(b, &module.tables.formats[part.format], part.operands);
            operands.insert(0, b.value(Op::Interior, &[text, offset], Type::I32));
            b.host(Host::PrintInto(part.format), &operands);
        }
    }
    text
}

/// What one call of libc writes into a new text.
struct Part<'a> {
    format: FormatId,
    operands: &'a [Value],
    /// The number of bytes before it.
    start: Value,
    last_piece_bytes: Value,
}

fn text_length(b: &mut Builder, tables: &Tables, text: Value) -> Value {
    if let Some(bytes) = b
        .func
        .as_global(text)
        .and_then(|global| tables.text_bytes(global))
    {
        return b.int(bytes.len() as i32);
    }
    let zero = b.int(0);
    b.load(Access::word(Class::TEXT_LENGTH), text, zero)
}

/// Cuts a format into parts that one host call each can take.
fn split<'a>(
    tables: &mut Tables,
    format: FormatId,
    operands: &'a [Value],
    texts: Texts,
) -> Vec<(FormatId, &'a [Value])> {
    let stands_alone = |piece: &Piece| texts == Texts::Copied && *piece == Piece::Text;
    let mut parts = vec![(Format::default(), 0..0)];
    for piece in tables.formats[format].pieces() {
        let is_hole = !matches!(piece, Piece::Literal(_));
        let (last, holes) = &parts[parts.len() - 1];
        let is_full = is_hole && holes.len() == Host::MAX_HOLES;
        if is_full || stands_alone(piece) || last.pieces().last().is_some_and(stands_alone) {
            parts.push((Format::default(), holes.end..holes.end));
        }
        let (part, holes) = parts.last_mut().expect("there is a first part");
        part.push(piece.clone());
        holes.end += usize::from(is_hole);
    }
    parts.retain(|(part, _)| !part.pieces().is_empty());
    parts
        .into_iter()
        .map(|(part, holes)| (tables.formats.intern(part), &operands[holes]))
        .collect()
}

/// The host wants the address of a text's bytes.
fn host_operands(b: &mut Builder, format: &Format, operands: &[Value]) -> Vec<Value> {
    let header = b.int(HEADER_BYTES);
    let mut converted = Vec::new();
    for (piece, &operand) in format.holes().zip(operands) {
        converted.push(match piece {
            Piece::Text => b.value(Op::Interior, &[operand, header], Type::I32),
            Piece::Int | Piece::Literal(_) => operand,
        });
    }
    converted
}
