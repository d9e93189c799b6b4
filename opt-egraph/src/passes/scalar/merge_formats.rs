//! Format merging: a printed concatenation builds no text, a chain of `+` builds one, and adjacent prints are one.
//!
//! ```text
//! print("x = " + toString(x)); print("\n")   =>   print "x = %d\n", x
//! ```
//!
//! Texts never change, so a print may move down past anything but other input and output, and what may trap.

use mxc_ir::{
    Builder, Format, FormatId, Function, Inst, Op, Piece, Rewrite, Shape, Tables, Value, Values,
};

use crate::context::{Context, apply};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("merge-formats", run).linear();

/// Bounds the operands and the literal bytes of a merged format.
const MAX_HOLES: usize = 24;
const MAX_BYTES: usize = 1000;

/// Whether a text is built only for the instruction at hand, so that it can be spelled out there.
type IsPrivate<'a> = &'a dyn Fn(Value) -> bool;

fn run(func: &mut Function, cx: &mut Context) -> bool {
    if !func
        .insts
        .values()
        .any(|data| matches!(data.op, Op::Print(_) | Op::Format(_)))
    {
        return false;
    }
    let shape = Shape::new(func);
    let uses = func.use_counts();
    let def_blocks = func.def_blocks();
    let mut changed = false;
    for &block in &shape.cfg.order {
        // A text that is needed anyway, or is built outside the loop, is cheaper to copy than to build again.
        let is_private = |text: Value| {
            uses[text] == 1 && shape.loops.depth(def_blocks[text]) >= shape.loops.depth(block)
        };
        // The last print, as long as it could still move down to this point.
        let mut movable_print: Option<Inst> = None;
        Builder::rewrite_block(func, block, |b, inst| match b.func.insts[inst].op {
            Op::Print(_) => {
                changed |= merge_print(b, cx, movable_print, inst, &is_private);
                movable_print = Some(inst);
                Rewrite::Keep
            }
            Op::Format(_) => {
                let rewrite = merge_text(b, cx, inst, &is_private);
                changed |= rewrite.is_some();
                rewrite.unwrap_or(Rewrite::Keep)
            }
            op => {
                if cx.effects.of(op).is_observable() || cx.effects.of(op).may_recurse {
                    movable_print = None;
                }
                Rewrite::Keep
            }
        });
    }
    changed
}

fn merge_print(
    b: &mut Builder,
    cx: &mut Context,
    earlier: Option<Inst>,
    print: Inst,
    is_private: IsPrivate,
) -> bool {
    let tables = &cx.module.tables;
    let earlier = earlier.filter(|&earlier| fit_together(&b.func, tables, [earlier, print]));
    let mut merged = Merged::default();
    for part in earlier.into_iter().chain([print]) {
        merged.append(&b.func, tables, part, is_private);
    }
    let is_unchanged = earlier.is_none() && merged.is_that_of(&b.func, tables, print);
    if is_unchanged || !apply!(cx, b.pos, "merged the pieces of a print") {
        return false;
    }
    if let Some(earlier) = earlier {
        let insts = &mut b.func.blocks[b.block].insts;
        insts.remove(
            insts
                .iter()
                .rposition(|&inst| inst == earlier)
                .expect("it is in this block"),
        );
    }
    b.func.insts[print].op = Op::Print(cx.module.tables.formats.intern(merged.format));
    b.func.insts[print].args = merged.operands;
    true
}

/// Returns `None` if nothing changes.
fn merge_text(
    b: &mut Builder,
    cx: &mut Context,
    inst: Inst,
    is_private: IsPrivate,
) -> Option<Rewrite> {
    let mut merged = Merged::default();
    merged.append(&b.func, &cx.module.tables, inst, is_private);
    let needs_building = !matches!(
        merged.format.pieces(),
        [] | [Piece::Literal(_) | Piece::Text]
    );
    let is_unchanged = needs_building && merged.is_that_of(&b.func, &cx.module.tables, inst);
    if is_unchanged || !apply!(cx, b.pos, "merged the pieces of a string") {
        return None;
    }
    let tables = &mut cx.module.tables;
    Some(match merged.format.pieces() {
        [] => Rewrite::Replace(b.global(tables.text(b""))),
        [Piece::Literal(bytes)] => Rewrite::Replace(b.global(tables.text(bytes))),
        [Piece::Text] => Rewrite::Replace(merged.operands[0]),
        _ => {
            b.func.insts[inst].op = Op::Format(tables.formats.intern(merged.format));
            b.func.insts[inst].args = merged.operands;
            Rewrite::Keep
        }
    })
}

fn format_of(func: &Function, inst: Inst) -> Option<FormatId> {
    match func.insts[inst].op {
        Op::Print(format) | Op::Format(format) => Some(format),
        _ => None,
    }
}

fn pieces_of<'t>(func: &Function, tables: &'t Tables, inst: Inst) -> &'t [Piece] {
    format_of(func, inst).map_or(&[], |format| tables.formats[format].pieces())
}

fn fit_together(func: &Function, tables: &Tables, insts: [Inst; 2]) -> bool {
    let mut holes = 0;
    let mut bytes = 0;
    for piece in insts
        .into_iter()
        .flat_map(|inst| pieces_of(func, tables, inst))
    {
        match piece {
            Piece::Literal(literal) => bytes += literal.len(),
            Piece::Int | Piece::Text => holes += 1,
        }
    }
    holes <= MAX_HOLES && bytes <= MAX_BYTES
}

#[derive(Default)]
struct Merged {
    format: Format,
    operands: Values,
}

impl Merged {
    fn is_that_of(&self, func: &Function, tables: &Tables, inst: Inst) -> bool {
        self.format.pieces() == pieces_of(func, tables, inst)
            && self.operands == func.insts[inst].args
    }

    /// Appends an instruction's format, with its constant operands and its private texts spelled out.
    fn append(&mut self, func: &Function, tables: &Tables, inst: Inst, is_private: IsPrivate) {
        let mut operands = func.insts[inst].args.iter();
        for piece in pieces_of(func, tables, inst) {
            if let Piece::Literal(_) = piece {
                self.format.push(piece.clone());
                continue;
            }
            let operand = func.resolve(*operands.next().expect("each hole has an operand"));
            if let Some(bytes) = spelled_out(func, tables, piece, operand) {
                self.format.push(Piece::Literal(bytes));
            } else if *piece == Piece::Text
                && let Some(built) = func.inst_of(operand)
                && format_of(func, built).is_some()
                && is_private(operand)
                && fit_together(func, tables, [built, inst])
            {
                self.append(func, tables, built, &|_| false);
            } else {
                self.format.push(piece.clone());
                self.operands.push(operand);
            }
        }
    }
}

/// The bytes that a hole gives for a constant operand.
fn spelled_out(func: &Function, tables: &Tables, hole: &Piece, operand: Value) -> Option<Vec<u8>> {
    if *hole == Piece::Int {
        return Some(func.as_int(operand)?.to_string().into_bytes());
    }
    let bytes = tables.text_bytes(func.as_global(operand)?)?;
    // A zero byte would end the format.
    if bytes.len() > MAX_BYTES || bytes.contains(&0) {
        return None;
    }
    Some(bytes.to_vec())
}
