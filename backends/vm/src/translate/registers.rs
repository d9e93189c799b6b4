//! Register assignment: replaces each value by a register that is free while the value is live.
//!
//! ```text
//! v2 = add v0, v1;  v3 = mul v2, v1   =>   r0 = add r0, r1;  r0 = mul r0, r1
//! ```
//!
//! Needs SSA blocks in reverse postorder, in which taking any free register at each definition is
//! correct. Registers are unlimited, so nothing is spilled, and the only aim is to avoid moves.
//! The trap is that another value may take a web's register in a gap between the web's values, so
//! that register is reserved for the web.

use std::collections::BTreeSet;

use mxc_ir::HashMap;

use super::Block;
use super::coalesce::{Web, Webs};
use crate::format::Reg;

/// Only the registers below this are reserved, since the machine reaches just 250 of them quickly.
const MAX_RESERVED: Reg = 128;

/// Returns the number of registers. The entry's parameters get the first ones.
pub fn assign(blocks: &mut [Block], live_in: &[Vec<Reg>], value_count: usize) -> u32 {
    let mut assigner = Assigner {
        webs: Webs::new(blocks, live_in, value_count),
        web_registers: HashMap::default(),
        assigned: vec![0; value_count],
        free: BTreeSet::new(),
        is_busy: Vec::new(),
        is_reserved: Vec::new(),
        never_read: Vec::new(),
    };
    for (index, block) in blocks.iter_mut().enumerate() {
        let last_uses = last_uses(block, live_in);
        assigner.assign_block(block, &live_in[index], &last_uses);
    }
    assigner.is_busy.len() as u32
}

/// For each value, the index of the last instruction of a block that reads it. The index is the
/// block's length if the terminator or a later block reads it.
type LastUses = HashMap<Reg, usize>;

fn last_uses(block: &mut Block, live_in: &[Vec<Reg>]) -> LastUses {
    let mut last_uses = LastUses::default();
    for (index, line) in block.code.iter_mut().enumerate() {
        for value in line.instr.uses() {
            last_uses.insert(*value, index);
        }
    }
    let end = block.code.len();
    for value in block.terminator_uses() {
        last_uses.insert(*value, end);
    }
    for edge in &block.edges {
        for &value in &live_in[edge.block] {
            last_uses.insert(value, end);
        }
    }
    last_uses
}

struct Assigner {
    webs: Webs,
    /// The registers that each web has used. It needs several if its values interfere.
    web_registers: HashMap<Web, Vec<Reg>>,
    /// The register of each value.
    assigned: Vec<Reg>,
    /// The registers that are neither busy nor reserved.
    free: BTreeSet<Reg>,
    is_busy: Vec<bool>,
    is_reserved: Vec<bool>,
    /// The registers of the latest definitions that nothing reads. They stay busy until the next
    /// instruction, since values that are defined together must get different registers.
    never_read: Vec<Reg>,
}

impl Assigner {
    /// No register is busy before or after this.
    fn assign_block(&mut self, block: &mut Block, live_in: &[Reg], last_uses: &LastUses) {
        for &value in live_in {
            self.occupy(self.assigned[value as usize]);
        }
        for param in &mut block.params {
            *param = self.define(*param, last_uses);
        }
        for (index, line) in block.code.iter_mut().enumerate() {
            self.release_never_read();
            for operand in line.instr.uses() {
                let value = *operand;
                *operand = self.assigned[value as usize];
                if last_uses[&value] == index {
                    self.release(*operand);
                }
            }
            for result in line.instr.defs() {
                *result = self.define(*result, last_uses);
            }
        }
        for operand in block.terminator_uses() {
            *operand = self.assigned[*operand as usize];
        }
        self.release_never_read();
        for &value in last_uses.keys() {
            self.release(self.assigned[value as usize]);
        }
    }

    fn define(&mut self, value: Reg, last_uses: &LastUses) -> Reg {
        let reg = self.choose(value);
        self.occupy(reg);
        self.assigned[value as usize] = reg;
        if !last_uses.contains_key(&value) {
            self.never_read.push(reg);
        }
        reg
    }

    fn choose(&mut self, value: Reg) -> Reg {
        let Some(web) = self.webs.of(value) else {
            return self.lowest_free();
        };
        if let Some(used) = self.web_registers.get(&web) {
            // Looking only at the latest ones keeps a huge web from taking quadratic time.
            for &reg in used.iter().rev().take(MAX_RESERVED as usize) {
                if !self.is_busy[reg as usize] {
                    return reg;
                }
            }
        }
        let reg = self.lowest_free();
        self.web_registers.entry(web).or_default().push(reg);
        self.is_reserved[reg as usize] = reg < MAX_RESERVED;
        reg
    }

    /// Adds a register if none is free.
    fn lowest_free(&mut self) -> Reg {
        if let Some(&reg) = self.free.first() {
            return reg;
        }
        self.is_busy.push(false);
        self.is_reserved.push(false);
        self.is_busy.len() as Reg - 1
    }

    fn occupy(&mut self, reg: Reg) {
        self.is_busy[reg as usize] = true;
        self.free.remove(&reg);
    }

    fn release(&mut self, reg: Reg) {
        if !self.is_busy[reg as usize] {
            return;
        }
        self.is_busy[reg as usize] = false;
        if !self.is_reserved[reg as usize] {
            self.free.insert(reg);
        }
    }

    fn release_never_read(&mut self) {
        while let Some(reg) = self.never_read.pop() {
            self.release(reg);
        }
    }
}
