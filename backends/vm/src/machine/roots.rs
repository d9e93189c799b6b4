//! Shows the stack to a garbage collector, without the slots that nothing will read.
//!
//! The collector is conservative, and an address that stays behind in a dead register would keep a whole queue alive.

use mxc_ir::HashMap;

use super::Machine;
use super::window::{FIRST_REGISTER, SCRATCH, caller};
use crate::format::{Func, Part};

/// A bit for each of a function's first registers. The later ones always count as live.
type Registers = u128;

/// For each function that a collection has met, the registers whose values outlast each instruction.
pub type Lives = HashMap<u32, Vec<Registers>>;

impl Machine<'_> {
    /// Registers have no addresses, so a collector gets a copy of them and of the frames.
    pub(super) fn stack_roots(&mut self) -> Option<[u32; 2]> {
        self.clear_dead_slots();
        let func = &self.program.funcs[self.code.origins[self.cursor.pc].func as usize];
        let registers = &self.stack[..self
            .stack
            .len()
            .min(self.cursor.base + FIRST_REGISTER + func.registers as usize)];
        let frames = self.cursor.frame_area.end..self.memory.frame_area.end;
        let size = u32::try_from(4 * registers.len() + frames.len()).ok()?;
        if self.memory.roots.len() < size as usize {
            let start = self.memory.allocate(size.checked_mul(2)?)?;
            self.memory.roots = start..start + 2 * size;
        }
        let start = self.memory.roots.start;
        self.memory.copy(start, frames.start, frames.len())?;
        let words = self
            .memory
            .slice(start + frames.len() as u32, 4 * registers.len())?
            .as_chunks_mut()
            .0;
        words
            .iter_mut()
            .zip(registers)
            .for_each(|(word, &bits)| *word = (bits as u32).to_le_bytes());
        Some([start, start + size])
    }

    fn clear_dead_slots(&mut self) {
        let (mut base, mut pc) = (self.cursor.base, self.cursor.pc);
        // The outermost window belongs to no function, and has no caller.
        while let Some(outer) = caller(&self.stack, base) {
            let origin = self.code.origins[pc];
            let func = &self.program.funcs[origin.func as usize];
            let live = self
                .lives
                .entry(origin.func)
                .or_insert_with(|| outlasting(func))[*origin.lines().end()];
            let dead = (0..func.registers.min(Registers::BITS) as usize)
                .filter(|reg| live >> reg & 1 == 0);
            for slot in dead
                .map(|reg| FIRST_REGISTER + reg)
                .chain(SCRATCH.map(usize::from))
            {
                self.stack[base + slot] = 0;
            }
            (base, pc) = outer;
        }
    }
}

fn outlasting(func: &Func) -> Vec<Registers> {
    let count = func.code.len();
    let (mut read, mut written, mut preds) =
        (vec![0; count], vec![0; count], vec![Vec::new(); count + 1]);
    for (at, line) in func.code.iter().enumerate() {
        let bit = |reg: u32| Registers::checked_shl(1, reg).unwrap_or(0);
        line.instr.clone().parts(|part| match part {
            Part::Read(reg) => read[at] |= bit(*reg),
            Part::Written(reg) => written[at] |= bit(*reg),
            Part::Target(target) => preds[*target as usize].push(at),
        });
        if line.instr.falls_through() {
            preds[at + 1].push(at);
        }
    }
    let (mut outlasting, mut pending) = (vec![0; count], Vec::from_iter(0..count));
    while let Some(at) = pending.pop() {
        for &pred in &preds[at] {
            let added = (read[at] | outlasting[at]) & !written[pred] & !outlasting[pred];
            if added != 0 {
                outlasting[pred] |= added;
                pending.push(pred);
            }
        }
    }
    outlasting
}
