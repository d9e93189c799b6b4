//! Replaces the high operations by what a back end knows. These steps run at every level.

use mxc_ir::{
    Access, BinOp, Builder, Class, Contents, Format, FormatId, FuncId, Function, HEADER_BYTES, Hook, Host, Module, Op,
    Piece, Tables, Type, Value,
};

use crate::context::{Context, Local};

pub const DROP_CHECKS: Local = Local { name: "drop-checks", run: drop_checks };
pub const TEXTS: Local = Local { name: "expand-texts", run: texts };
pub const MEMORY: Local = Local { name: "expand-memory", run: memory };

fn has(func: &Function, wanted: fn(Op) -> bool) -> bool {
    func.insts.values().any(|data| wanted(data.op))
}

fn drop_checks(func: &mut Function, _: &mut Context) -> bool {
    let found = has(func, |op| matches!(op, Op::Check(_)));
    Builder::rewrite(func, |b, inst| !matches!(b.func.insts[inst].op, Op::Check(_)));
    found
}

/// Turns `Print` and `Format` into host calls. However many pieces a text has, it takes one allocation.
fn texts(func: &mut Function, cx: &mut Context) -> bool {
    let found = has(func, |op| matches!(op, Op::Print(_) | Op::Format(_)));
    Builder::rewrite(func, |b, inst| {
        let operands = b.func.insts[inst].args.clone();
        match b.func.insts[inst].op {
            Op::Print(format) => {
                for (format, operands) in split(&mut cx.module.tables, format, &operands) {
                    let operands = host_operands(b, &cx.module.tables.formats[format], operands);
                    b.host(Host::Print(format), &operands);
                }
                false
            }
            Op::Format(format) => {
                let text = build_text(b, cx.module, format, &operands);
                b.replace(inst, text)
            }
            _ => true,
        }
    });
    found
}

fn build_text(b: &mut Builder, module: &mut Module, format: FormatId, operands: &[Value]) -> Value {
    let (zero, mut length) = (b.int(0), b.int(0));
    let mut parts = Vec::new();
    for (format, operands) in split(&mut module.tables, format, operands) {
        parts.push((format, operands, length));
        let mut operands = operands.iter();
        for piece in module.tables.formats[format].pieces() {
            let mut operand = || *operands.next().expect("each hole has an operand");
            let bytes = match piece {
                Piece::Literal(bytes) => b.int(bytes.len() as i32),
                Piece::Int => b.call(hook(module, Hook::DecimalLength), &[operand()], &[Type::I32])[0],
                Piece::Text => b.load(Access::word(Class::TEXT_LENGTH), operand(), zero),
            };
            length = b.add(length, bytes);
        }
    }
    // The header, the bytes and the zero byte, rounded up to words.
    let padded = b.binary_imm(BinOp::Add, length, HEADER_BYTES + 4);
    let size = b.binary_imm(BinOp::And, padded, -4);
    let text = b.alloc(Contents::Data, size);
    b.store(Access::word(Class::TEXT_LENGTH), text, zero, length);
    for (format, operands, start) in parts {
        let offset = b.binary_imm(BinOp::Add, start, HEADER_BYTES);
        let mut operands = host_operands(b, &module.tables.formats[format], operands);
        operands.insert(0, b.value(Op::Interior, &[text, offset], Type::I32));
        b.host(Host::PrintInto(format), &operands);
    }
    text
}

/// Cuts a format into parts that one host call each can take.
fn split<'a>(tables: &mut Tables, format: FormatId, operands: &'a [Value]) -> Vec<(FormatId, &'a [Value])> {
    let mut parts = vec![(Format::default(), 0..0)];
    for piece in tables.formats[format].pieces() {
        let is_hole = !matches!(piece, Piece::Literal(_));
        let holes = &parts[parts.len() - 1].1;
        if is_hole && holes.len() == Host::MAX_HOLES {
            parts.push((Format::default(), holes.end..holes.end));
        }
        let (part, holes) = parts.last_mut().expect("there is a first part");
        part.push(piece.clone());
        holes.end += usize::from(is_hole);
    }
    parts.retain(|(part, _)| !part.pieces().is_empty());
    parts.into_iter().map(|(part, holes)| (tables.formats.intern(part), &operands[holes])).collect()
}

/// The host wants the address of a text's bytes.
fn host_operands(b: &mut Builder, format: &Format, operands: &[Value]) -> Vec<Value> {
    let header = b.int(HEADER_BYTES);
    let convert = |(piece, &operand): (&Piece, &Value)| match piece {
        Piece::Text => b.value(Op::Interior, &[operand, header], Type::I32),
        Piece::Int | Piece::Literal(_) => operand,
    };
    format.holes().zip(operands).map(convert).collect()
}

/// Turns objects into plain addresses. From here on alias classes say nothing, so no access may move.
fn memory(func: &mut Function, cx: &mut Context) -> bool {
    let found = has(func, |op| matches!(op, Op::Interior | Op::Apart | Op::Alloc(_) | Op::Fill(_) | Op::Copy(..)));
    Builder::rewrite(func, |b, inst| {
        let args = b.func.insts[inst].args.clone();
        match b.func.insts[inst].op {
            Op::Interior => b.func.insts[inst].op = Op::Binary(BinOp::Add),
            Op::Apart => return b.replace(inst, args[0]),
            Op::Alloc(contents) => {
                let special = cx.module.hook(Hook::AllocateData).filter(|_| contents == Contents::Data);
                b.func.insts[inst].op = Op::Call(special.unwrap_or_else(|| hook(cx.module, Hook::Allocate)));
            }
            Op::Fill(_) => {
                let to = b.add(args[0], args[1]);
                b.host(Host::MemSet, &[to, args[2], args[3]]);
                return false;
            }
            Op::Copy(..) => {
                let (to, from) = (b.add(args[0], args[1]), b.add(args[2], args[3]));
                b.host(Host::MemCopy, &[to, from, args[4]]);
                return false;
            }
            _ => {}
        }
        true
    });
    found
}

pub fn hook(module: &Module, hook: Hook) -> FuncId {
    module.hook(hook).unwrap_or_else(|| panic!("the runtime defines {}", hook.name()))
}
