//! Gives the garbage collector its stack roots, without the registers that are dead.
//!
//! The collector is conservative, so an address that stayed behind in a dead register would keep
//! all that it leads to alive. A file holds no liveness, so it is computed at the first collection
//! that meets a function.

use mxc_ir::HashMap;

use super::Machine;
use super::window::{Activation, FIRST_REGISTER, SCRATCH, caller};
use crate::format::{Func, Reference};

/// A bit for each of a function's first registers. The later ones always count as live.
type RegisterSet = u128;

/// The result of [`live_across`] for each function that a collection has met.
pub type LivenessCache = HashMap<u32, Vec<RegisterSet>>;

impl Machine<'_> {
    /// Registers have no addresses, so the collector gets a copy of them and of the frames. Returns
    /// the start and the end of that copy, or `None` if there is no room for it.
    pub(super) fn stack_roots(&mut self) -> Option<[u32; 2]> {
        self.clear_dead_slots();
        let func = &self.program.funcs[self.origins[self.cursor.pc].func as usize];
        let top = self.cursor.base + FIRST_REGISTER + func.registers as usize;
        let registers = &self.stack[..top.min(self.stack.len())];
        let frames = self.cursor.frame_area.end..self.memory.frame_area.end;
        let size = u32::try_from(4 * registers.len() + frames.len()).ok()?;
        if self.memory.roots.len() < size as usize {
            let start = self.memory.allocate(size.checked_mul(2)?)?;
            self.memory.roots = start..start + 2 * size;
        }
        let start = self.memory.roots.start;
        self.memory.copy(start, frames.start, frames.len()).ok()?;
        let after_frames = start + frames.len() as u32;
        let bytes = self.memory.slice(after_frames, 4 * registers.len()).ok()?;
        let (words, _) = bytes.as_chunks_mut();
        for (word, &bits) in words.iter_mut().zip(registers) {
            *word = (bits as u32).to_le_bytes();
        }
        Some([start, start + size])
    }

    fn clear_dead_slots(&mut self) {
        let mut call = Activation {
            base: self.cursor.base,
            pc: self.cursor.pc,
        };
        // The outermost window belongs to no function, and has no caller.
        while let Some(outer) = caller(&self.stack, call.base) {
            let origin = self.origins[call.pc];
            let func = &self.program.funcs[origin.func as usize];
            let liveness = self
                .liveness
                .entry(origin.func)
                .or_insert_with(|| live_across(func));
            let live = liveness[*origin.lines().end()];
            for reg in 0..func.registers.min(RegisterSet::BITS) {
                if live & bit(reg) == 0 {
                    self.stack[call.base + FIRST_REGISTER + reg as usize] = 0;
                }
            }
            for slot in SCRATCH {
                self.stack[call.base + usize::from(slot)] = 0;
            }
            call = outer;
        }
    }
}

fn bit(reg: u32) -> RegisterSet {
    RegisterSet::checked_shl(1, reg).unwrap_or(0)
}

/// For each instruction, the registers that are live after it and that it does not write.
///
/// Bytecode is not in SSA form, so [`mxc_ir::Liveness`] does not apply. This is the classic backward
/// data-flow analysis, with a worklist.
fn live_across(func: &Func) -> Vec<RegisterSet> {
    let count = func.code.len();
    let mut uses = vec![0; count];
    let mut defs = vec![0; count];
    let mut preds = vec![Vec::new(); count + 1];
    for (index, line) in func.code.iter().enumerate() {
        let mut instr = line.instr.clone();
        for reference in instr.references() {
            match reference {
                Reference::Use(reg) => uses[index] |= bit(*reg),
                Reference::Def(reg) => defs[index] |= bit(*reg),
                Reference::Target(target) => preds[*target as usize].push(index),
            }
        }
        if line.instr.falls_through() {
            preds[index + 1].push(index);
        }
    }
    let mut across = vec![0; count];
    let mut pending = Vec::from_iter(0..count);
    while let Some(index) = pending.pop() {
        let live_in = uses[index] | across[index];
        for &pred in &preds[index] {
            let added = live_in & !defs[pred] & !across[pred];
            if added != 0 {
                across[pred] |= added;
                pending.push(pred);
            }
        }
    }
    across
}
