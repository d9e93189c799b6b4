//! The budgets that keep compile time, code size and memory in proportion to the program.
//!
//! A budget that runs out lowers the optimization; it never changes what the program does. All of them count
//! instructions or nodes rather than seconds, so the same input always gives the same output.

use cranelift_entity::SecondaryMap;
use mxc_ir::{FuncId, Function, Module};

/// The instructions that copying may add to any program. A large one gets a quarter of its size on top.
const BASE_GROWTH: usize = 12_000;
/// Bounds the memory that is reserved for objects that the program may never make, or would have freed.
const SPARE_BYTES: u64 = 8 << 20;
/// Bounds the instructions that are run at compile time.
const EVALUATION_STEPS: u64 = 600_000;
/// The iterations of equality saturation that an e-graph gets. Each entry lasts for [`NODES_PER_ENTRY`] nodes, and after
/// the last only value numbering and constant folding are left.
const SATURATION_ITERATIONS: [u32; 4] = [7, 7, 2, 1];
const NODES_PER_ENTRY: usize = 50_000;
/// A function with more operations is not saturated again and again to little purpose.
const MANY_OPERATIONS: usize = 300;
/// A program with more instructions, about 8,000 lines, gets little more than -O1 does.
const HUGE_PROGRAM: usize = 60_000;
/// A function with more instructions gets only the passes whose time is linear in its size.
const HUGE_FUNCTION: usize = 12_000;

#[derive(Default)]
pub struct Budget {
    /// How many more instructions the passes that copy code may add.
    growth: usize,
    /// How much more memory the program may take than it would unoptimized.
    spare_bytes: u64,
    /// How many more instructions may be run at compile time.
    pub evaluation_steps: u64,
    /// The nodes of all the e-graphs so far.
    pub egraph_nodes: usize,
    /// The operations that each function had when an e-graph last improved hardly any of them.
    settled_at: SecondaryMap<FuncId, usize>,
}

impl Budget {
    pub fn new(module: &Module) -> Budget {
        Budget {
            growth: BASE_GROWTH + program_size(module) / 4,
            spare_bytes: SPARE_BYTES,
            evaluation_steps: EVALUATION_STEPS,
            ..Budget::default()
        }
    }

    /// Takes room for copied code. Returns false, and takes nothing, if too little is left.
    pub fn try_grow(&mut self, instructions: usize) -> bool {
        if instructions > self.growth {
            return false;
        }
        self.growth -= instructions;
        true
    }

    /// Takes memory that the program may not need. Returns false, and takes nothing, if too little is left.
    pub fn try_reserve(&mut self, bytes: u64) -> bool {
        if bytes > self.spare_bytes {
            return false;
        }
        self.spare_bytes -= bytes;
        true
    }

    pub fn note_saturation(&mut self, func: FuncId, operations: usize, improved: usize) {
        self.settled_at[func] = if 100 * improved < operations {
            operations
        } else {
            0
        };
    }

    /// Whether a large function has hardly changed in size since the e-graph had hardly anything to do in it.
    pub fn is_settled(&self, func: FuncId, operations: usize) -> bool {
        operations > MANY_OPERATIONS && 50 * operations.abs_diff(self.settled_at[func]) < operations
    }

    pub fn saturation_iterations(&self) -> u32 {
        let entry = self.egraph_nodes / NODES_PER_ENTRY;
        SATURATION_ITERATIONS.get(entry).copied().unwrap_or(0)
    }
}

pub fn is_huge_program(module: &Module) -> bool {
    program_size(module) > HUGE_PROGRAM
}

pub fn is_huge(func: &Function) -> bool {
    func.insts.len() + func.blocks.len() > HUGE_FUNCTION
}

fn program_size(module: &Module) -> usize {
    module.defined().map(|(_, func)| func.size()).sum()
}
