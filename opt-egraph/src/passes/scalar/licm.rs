//! Loop-invariant code motion (LICM): moves an operation whose operands do not change in a loop to the preheader.
//!
//! ```text
//! for i in 0..n { a[i] = x * y }   =>   t = x * y; for i in 0..n { a[i] = t }
//! ```
//!
//! Loads are left to load PRE. The trap is that a division, a pure call or a check may stop the program. Such an
//! instruction moves only from the start of the loop, which runs whenever the preheader does.

use cranelift_entity::SecondaryMap;
use mxc_ir::{Block, Frequencies, Function, Inst, Op, Shape, Value};

use crate::analysis::effects::can_speculate;
use crate::context::{Context, apply};
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_function("licm", run).linear();

struct Licm<'a> {
    shape: &'a Shape,
    frequencies: Frequencies,
    /// Follows the instructions as they move.
    def_blocks: SecondaryMap<Value, Block>,
}

fn run(func: &mut Function, cx: &mut Context) -> bool {
    if !func.has_loops() {
        return false;
    }
    let shape = Shape::new(func);
    let mut licm = Licm {
        shape: &shape,
        frequencies: cx.frequencies(func, &shape),
        def_blocks: func.def_blocks(),
    };
    let mut changed = false;
    // In this order an instruction's operands have already moved as far as they can.
    for block in shape.dominators.preorder(&shape.cfg) {
        if shape.loops.depth(block) == 0 {
            continue;
        }
        // Whether nothing observable has happened in this iteration yet.
        let mut is_at_start = shape.loops.headed_by(block).is_some();
        for inst in std::mem::take(&mut func.blocks[block].insts) {
            let home = licm.new_home(func, cx, block, inst, is_at_start);
            func.blocks[home].insts.push(inst);
            for &result in &func.insts[inst].results {
                licm.def_blocks[result] = home;
            }
            if home != block {
                changed = true;
            } else if cx.effects.of(func.insts[inst].op).is_observable() {
                is_at_start = false;
            }
        }
    }
    changed
}

impl Licm<'_> {
    /// The block that an instruction of a loop goes to, which may be its own.
    fn new_home(
        &self,
        func: &Function,
        cx: &mut Context,
        block: Block,
        inst: Inst,
        is_at_start: bool,
    ) -> Block {
        let op = func.insts[inst].op;
        let pos = func.insts[inst].pos;
        // If a slot stayed in the loop, each unrolled iteration would get room of its own.
        if let Op::Slot(_) = op
            && let Some(outermost) = self.shape.loops.around(block).last()
            && apply!(
                cx,
                pos,
                "all iterations of a loop share an object in the frame"
            )
        {
            return self.shape.cfg.preds[self.shape.loops[outermost].header][0];
        }
        let loops_to_leave = if can_speculate(func, inst) {
            usize::MAX
        } else if is_at_start && (cx.effects.is_pure(op) || matches!(op, Op::Check(_))) {
            1
        } else {
            return block;
        };
        let home = self.rarest_preheader(func, block, inst, loops_to_leave);
        if home != block && apply!(cx, pos, "hoisted an invariant operation out of the loop") {
            home
        } else {
            block
        }
    }

    /// Of the block itself and the preheaders at which the operands are available, the one that runs least often.
    fn rarest_preheader(
        &self,
        func: &Function,
        block: Block,
        inst: Inst,
        loops_to_leave: usize,
    ) -> Block {
        let loops = &self.shape.loops;
        let mut home = block;
        for id in loops.around(block).take(loops_to_leave) {
            if func.insts[inst]
                .args
                .iter()
                .any(|&arg| loops.contains(id, self.def_blocks[arg]))
            {
                break;
            }
            let preheader = self.shape.cfg.preds[loops[id].header][0];
            if self.frequencies.block(preheader) < self.frequencies.block(home) {
                home = preheader;
            }
        }
        home
    }
}
