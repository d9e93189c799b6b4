//! Machine instructions on SSA values, which instruction selection makes and register allocation
//! reads. The blocks are those of the IR.

use cranelift_entity::SecondaryMap;
use mxc_ir::{
    Address, Block, FormatId, Frequencies, FuncId, GlobalId, Liveness, Pos, Shape, Value, Values,
};

use crate::registers::{Reg, RegSet};

/// The most operands that an instruction reads from registers, apart from calls, returns and jumps.
pub const REGISTER_OPERANDS: usize = 2;

/// A number that fits an instruction's immediate field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Imm12(i16);

impl Imm12 {
    pub fn new(n: i64) -> Option<Imm12> {
        (-2048..2048).contains(&n).then_some(Imm12(n as i16))
    }

    /// The operand of a `lui`, and what remains to be added to it.
    pub fn split(n: i32) -> (u32, Imm12) {
        let low = n << 20 >> 20;
        (n.wrapping_sub(low) as u32 >> 12, Imm12(low as i16))
    }

    pub fn get(self) -> i32 {
        self.0.into()
    }
}

/// A value that can be computed anywhere, and so is rematerialized rather than spilled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Constant {
    Int(i32),
    Address(Address),
    /// The `%hi` part of an address inside a global.
    High(GlobalId, u32),
    /// The address of a format's bytes.
    Format(FormatId),
    /// The address of this offset among the frame's objects.
    Frame(u32),
    /// The jump table through which a function with a packed return stack returns.
    ReturnTable,
}

impl Constant {
    /// How many instructions it takes.
    pub fn cost(self) -> u32 {
        match self {
            Constant::Int(0) => 0,
            Constant::Int(n) => {
                let (high, low) = Imm12::split(n);
                u32::from(high != 0) + u32::from(low.get() != 0)
            }
            Constant::High(..) | Constant::Frame(_) => 1,
            Constant::Address(_) | Constant::Format(_) | Constant::ReturnTable => 2,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Offset {
    Imm(Imm12),
    /// The `%lo` part that goes with a [`Constant::High`].
    Low(GlobalId, u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Callee {
    Func(FuncId),
    /// The function in [`Reg::TARGET`].
    Indirect,
    Libc(&'static str),
    Exit,
    StackRoots,
    GlobalRoots,
    StackBase,
}

#[derive(Clone, Debug)]
pub struct Call {
    pub callee: Callee,
    pub args: Vec<Reg>,
    pub results: Vec<Reg>,
    /// Every register that holds something else afterwards, the arguments' included.
    pub clobbers: RegSet,
}

impl Call {
    /// Whether it clobbers so many registers that every live value is likely to be spilled.
    pub fn is_barrier(&self) -> bool {
        (RegSet::ALL - self.clobbers).count() < 2
    }
}

/// Each variant names its mnemonic, if it has several, and lists its operands.
#[derive(Clone, Debug)]
pub enum MachineOp {
    /// `a, b`
    Alu(&'static str),
    /// `a`
    AluImm(&'static str, Imm12),
    /// `base`
    Load(&'static str, Offset),
    /// `value, base`
    Store(&'static str, Offset),
    Call(Box<Call>),
    /// `a, b, details`: faults unless this branch would be taken. The details may be anywhere.
    Check(&'static str, FormatId),
    /// `arguments`
    Jump(Block),
    /// `a, b`. Each target has no parameters and no other predecessor.
    Branch(&'static str, [Block; 2]),
    /// `return address, results`
    Return,
    Unreachable,
}

#[derive(Clone, Debug)]
pub struct MachineInst {
    pub op: MachineOp,
    pub uses: Values,
    pub defs: Values,
    pub pos: Pos,
}

#[derive(Clone, Debug, Default)]
pub struct MachineBlock {
    pub params: Vec<Value>,
    /// The last one ends the block.
    pub insts: Vec<MachineInst>,
}

impl MachineBlock {
    pub fn terminator(&self) -> &MachineInst {
        self.insts.last().expect("a block has a terminator")
    }

    pub fn successors(&self) -> &[Block] {
        match &self.terminator().op {
            MachineOp::Jump(target) => std::slice::from_ref(target),
            MachineOp::Branch(_, targets) => targets,
            _ => &[],
        }
    }
}

#[derive(Clone)]
pub struct MachineFunc<'a> {
    pub shape: &'a Shape,
    pub frequencies: &'a Frequencies,
    /// The entry's last parameter is the return address.
    pub blocks: SecondaryMap<Block, MachineBlock>,
    pub constants: SecondaryMap<Value, Option<Constant>>,
    /// The block that defines each value. For a constant, that is where its live range may start.
    pub def_blocks: SecondaryMap<Value, Block>,
    pub param_regs: Vec<Reg>,
    pub result_regs: Vec<Reg>,
    /// The size of the objects in the frame.
    pub object_bytes: u32,
}

impl MachineFunc<'_> {
    pub fn is_constant(&self, value: Value) -> bool {
        self.constants[value].is_some()
    }

    pub fn liveness(&self) -> Liveness {
        let mut uses = Vec::new();
        for &block in &self.shape.cfg.order {
            for inst in &self.blocks[block].insts {
                uses.extend(inst.uses.iter().map(|&value| (value, block)));
            }
        }
        Liveness::of_uses(&self.shape.cfg, &self.def_blocks, uses)
    }

    /// Makes the returns use a constant, for a function that finds its way back without `ra`.
    pub fn replace_return_address(&mut self, constant: Constant) {
        let return_address = self.blocks[Block::ENTRY]
            .params
            .pop()
            .expect("the return address is a parameter");
        self.param_regs.pop();
        self.constants[return_address] = Some(constant);
    }
}
