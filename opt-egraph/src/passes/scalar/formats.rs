//! Merges formats: a printed concatenation builds no text, a chain of `+` builds one, and adjacent prints are one.
//!
//! Texts never change, so a print may move down past anything but other input and output, and what may stop the program.

use mxc_ir::{Builder, Format, FormatId, Function, Inst, Op, Piece, Shape, Value, Values};

use crate::context::{Context, Local, apply};

pub const PASS: Local = Local {
    name: "formats",
    run,
};

/// Bounds the operands and the literal bytes of a merged format.
const MAX_HOLES: usize = 24;
const MAX_BYTES: usize = 1000;

fn run(func: &mut Function, cx: &mut Context) -> bool {
    if !func
        .insts
        .values()
        .any(|data| matches!(data.op, Op::Print(_) | Op::Format(_)))
    {
        return false;
    }
    let (shape, uses, def_blocks) = (Shape::new(func), func.use_counts(), func.def_blocks());
    let mut changed = false;
    for &block in &shape.cfg.order {
        let mut waiting: Option<Inst> = None;
        Builder::rewrite_block(func, block, |b, inst| {
            let op = b.func.insts[inst].op;
            let (Op::Print(old) | Op::Format(old)) = op else {
                let summary = cx.effects.of(op);
                waiting = waiting.filter(|_| !summary.talks && !summary.stops && !summary.is_heavy);
                return true;
            };
            let is_print = op == Op::Print(old);
            // A text that is needed anyway, or is built outside the loop, is cheaper to copy than to build again.
            let is_private = |value| {
                uses[value] == 1 && shape.loops.depth(def_blocks[value]) >= shape.loops.depth(block)
            };
            let mut merged = Merged::default();
            let earlier = waiting.filter(|&it| is_print && fits(cx, &b.func, [it, inst]));
            for part in earlier.into_iter().chain([inst]) {
                merged.add(&b.func, cx, part, &is_private);
            }
            let literal = match merged.format.pieces() {
                [] => Some(Vec::new()),
                [Piece::Literal(bytes)] => Some(bytes.clone()),
                _ => None,
            };
            let is_plain =
                !is_print && (literal.is_some() || merged.format.pieces() == [Piece::Text]);
            let format = cx.module.tables.formats.intern(merged.format);
            waiting = if is_print { Some(inst) } else { waiting };
            let is_same = format == old
                && merged.operands == b.func.insts[inst].args
                && earlier.is_none()
                && !is_plain;
            if is_same
                || !apply!(
                    cx,
                    b.pos,
                    "merged the pieces of a {}",
                    if is_print { "print" } else { "string" }
                )
            {
                return true;
            }
            changed = true;
            if is_plain {
                let text = literal.map_or_else(
                    || merged.operands[0],
                    |bytes| b.global(cx.module.tables.text(&bytes)),
                );
                return b.replace(inst, text);
            }
            if let Some(earlier) = earlier {
                let insts = &mut b.func.blocks[block].insts;
                insts.remove(
                    insts
                        .iter()
                        .rposition(|&it| it == earlier)
                        .expect("it is in this block"),
                );
            }
            b.func.insts[inst].op = if is_print {
                Op::Print(format)
            } else {
                Op::Format(format)
            };
            b.func.insts[inst].args = merged.operands;
            true
        });
    }
    changed
}

fn format_of(func: &Function, inst: Inst) -> Option<FormatId> {
    if let Op::Print(format) | Op::Format(format) = func.insts[inst].op {
        Some(format)
    } else {
        None
    }
}

fn fits(cx: &Context, func: &Function, insts: [Inst; 2]) -> bool {
    let pieces = insts
        .iter()
        .filter_map(|&it| format_of(func, it))
        .flat_map(|it| cx.module.tables.formats[it].pieces());
    let bytes: usize = pieces
        .map(|piece| {
            if let Piece::Literal(bytes) = piece {
                bytes.len()
            } else {
                0
            }
        })
        .sum();
    insts
        .iter()
        .map(|&inst| func.insts[inst].args.len())
        .sum::<usize>()
        <= MAX_HOLES
        && bytes <= MAX_BYTES
}

#[derive(Default)]
struct Merged {
    format: Format,
    operands: Values,
}

impl Merged {
    /// Appends an instruction's format, with its constant operands and the texts built only for it spelled out.
    fn add(
        &mut self,
        func: &Function,
        cx: &Context,
        inst: Inst,
        is_private: &dyn Fn(Value) -> bool,
    ) {
        let tables = &cx.module.tables;
        let mut operands = func.insts[inst].args.iter().map(|&arg| func.resolve(arg));
        for piece in format_of(func, inst)
            .into_iter()
            .flat_map(|format| tables.formats[format].pieces())
        {
            let Some(operand) = (!matches!(piece, Piece::Literal(_)))
                .then(|| operands.next())
                .flatten()
            else {
                self.format.push(piece.clone());
                continue;
            };
            let is_text = *piece == Piece::Text;
            let bytes = func
                .as_global(operand)
                .and_then(|global| tables.text_bytes(global));
            let built = func
                .inst_of(operand)
                .filter(|&it| format_of(func, it).is_some() && fits(cx, func, [it, inst]));
            match (func.as_int(operand), bytes, built) {
                (Some(n), ..) if !is_text => {
                    self.format.push(Piece::Literal(n.to_string().into_bytes()))
                }
                (_, Some(bytes), _)
                    if is_text && bytes.len() <= MAX_BYTES && !bytes.contains(&0) =>
                {
                    self.format.push(Piece::Literal(bytes.to_vec()));
                }
                (.., Some(built)) if is_text && is_private(operand) => {
                    self.add(func, cx, built, &|_| false)
                }
                _ => {
                    self.format.push(piece.clone());
                    self.operands.push(operand);
                }
            }
        }
    }
}
