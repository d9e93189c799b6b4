//! Prints one allocated function: its prologue, its blocks, and the stubs that report its faults.

mod copies;
mod faults;
mod frame;

use cranelift_entity::SecondaryMap;
use mxc_ir::{Address, Block, FuncId, Pos, PosData};

use super::layout::Layout;
use super::listing::{Label, asm, inverse};
use super::return_stack::ReturnStackEmitter;
use super::{Emitter, MAIN_FRAME, STACK_TOP, data};
use crate::allocate::{Allocation, Location, Step};
use crate::machine::{Callee, MachineFunc, MachineInst, MachineOp, Offset, REGISTER_OPERANDS};
use crate::registers::Reg;
use faults::Stub;
pub use frame::{Frame, MAX_NEAR_SLOTS};

impl Emitter<'_> {
    pub fn function(
        &mut self,
        id: FuncId,
        func: &MachineFunc,
        allocation: &Allocation,
        frame: &Frame,
    ) {
        let layout = Layout::new(func, allocation);
        let mut labels = SecondaryMap::new();
        for &block in &layout.order {
            labels[block] = self.listing.label();
        }
        for &block in &func.shape.cfg.order {
            labels[block] = labels[layout.destinations[block]];
        }
        let frame_bytes = frame.size(func.object_bytes);
        self.frame_bytes += frame_bytes;
        self.saved |= frame.saved;
        self.listing.place(self.func_labels[id]);
        let mut emitter = FunctionEmitter {
            out: self,
            id,
            frame,
            frame_bytes,
            return_stack: None,
            labels,
            stubs: Vec::new(),
            line: None,
        };
        emitter.body(func, allocation, &layout.order);
    }
}

struct FunctionEmitter<'a, 'b> {
    out: &'a mut Emitter<'b>,
    id: FuncId,
    frame: &'a Frame,
    frame_bytes: u32,
    return_stack: Option<ReturnStackEmitter>,
    labels: SecondaryMap<Block, Label>,
    stubs: Vec<Stub>,
    /// The source line that the last comment named.
    line: Option<PosData>,
}

impl FunctionEmitter<'_, '_> {
    fn body(&mut self, func: &MachineFunc, allocation: &Allocation, order: &[Block]) {
        if let Some(stack) = self.frame.return_stack {
            self.return_stack = Some(ReturnStackEmitter::enter(stack, &mut self.out.listing));
        }
        self.prologue(func.blocks[Block::ENTRY].insts[0].pos);
        for (index, &block) in order.iter().enumerate() {
            if index > 0 {
                self.out.listing.place(self.labels[block]);
            }
            let next = order.get(index + 1).map(|&next| self.labels[next]);
            self.block(&func.blocks[block].insts, &allocation.steps[block], next);
        }
        if let Some(stack) = &self.return_stack {
            stack.finish(&mut self.out.listing);
        }
        self.emit_stubs();
    }

    /// `next` is the label of the block that follows, which is reached without a jump.
    fn block(&mut self, insts: &[MachineInst], steps: &[Step], next: Option<Label>) {
        let mut position = 0;
        for step in steps {
            // A copy counts towards the source line of the instruction after it.
            let inst = &insts[position];
            self.mark_source_line(inst.pos);
            match step {
                Step::Copy(copy) => self.copy(copy.to, copy.from),
                Step::Inst(locations) => {
                    self.instruction(inst, locations, next);
                    position += 1;
                }
            }
        }
    }

    /// Tells the profiler and the reader which source line the following code is for.
    fn mark_source_line(&mut self, pos: Pos) {
        // Code without a position stays with the line before it.
        if pos == Pos::default() && self.line.is_some() {
            return;
        }
        let tables = &self.out.module.tables;
        let line = PosData {
            column: 0,
            caller: None,
            ..tables.source_pos(pos)
        };
        if self.line == Some(line) {
            return;
        }
        self.line = Some(line);
        let routine = tables.symbols[line.routine].escape_debug();
        self.out
            .listing
            .comment(format_args!("line {} {routine}", line.line));
    }

    fn instruction(&mut self, inst: &MachineInst, locations: &[Location], next: Option<Label>) {
        let reg = |index: usize| match locations[index] {
            Location::Reg(reg) => reg,
            location => unreachable!("an operand is in {location:?}"),
        };
        let listing = &mut self.out.listing;
        match &inst.op {
            MachineOp::Alu(mnemonic) => {
                asm!(listing, "{mnemonic} {}, {}, {}", reg(2), reg(0), reg(1));
            }
            MachineOp::AluImm(mnemonic, n) => {
                asm!(listing, "{mnemonic} {}, {}, {}", reg(1), reg(0), n.get());
            }
            MachineOp::Load(mnemonic, offset) => self.access(mnemonic, reg(1), *offset, reg(0)),
            MachineOp::Store(mnemonic, offset) => self.access(mnemonic, reg(0), *offset, reg(1)),
            MachineOp::Call(call) => self.call(call.callee),
            MachineOp::Check(mnemonic, message) => {
                let stub = self.add_stub(*message, &locations[REGISTER_OPERANDS..], inst.pos);
                self.out
                    .listing
                    .branch(inverse(mnemonic), reg(0), reg(1), stub);
            }
            MachineOp::Jump(target) => self.jump(self.labels[*target], next),
            MachineOp::Branch(mnemonic, targets) => {
                let [if_true, if_false] = targets.map(|target| self.labels[target]);
                if Some(if_true) == next {
                    listing.branch(inverse(mnemonic), reg(0), reg(1), if_false);
                } else {
                    listing.branch(mnemonic, reg(0), reg(1), if_true);
                    self.jump(if_false, next);
                }
            }
            MachineOp::Return => self.ret(reg(0)),
            // A label must be followed by an instruction of its own function.
            MachineOp::Unreachable => asm!(listing, "nop"),
        }
    }

    /// `link` holds the return address, or the address of a return stack's table.
    fn ret(&mut self, link: Reg) {
        self.epilogue();
        let listing = &mut self.out.listing;
        if self.out.has_wrapper && self.id == self.out.module.entry {
            listing.jump(self.out.returned);
        } else if let Some(stack) = &self.return_stack {
            stack.ret(listing, link);
        } else if link == Reg::RA {
            asm!(listing, "ret");
        } else {
            asm!(listing, "jr {link}");
        }
    }

    fn jump(&mut self, target: Label, next: Option<Label>) {
        if Some(target) != next {
            self.out.listing.jump(target);
        }
    }

    fn access(&mut self, mnemonic: &str, reg: Reg, offset: Offset, base: Reg) {
        match offset {
            Offset::Imm(n) => asm!(self.out.listing, "{mnemonic} {reg}, {}({base})", n.get()),
            Offset::Low(global, offset) => {
                let symbol = data::symbol(self.out.module, Address::Global(global));
                asm!(
                    self.out.listing,
                    "{mnemonic} {reg}, %lo({symbol}+{offset})({base})"
                );
            }
        }
    }

    fn call(&mut self, callee: Callee) {
        let listing = &mut self.out.listing;
        match callee {
            Callee::Func(id) => match &mut self.return_stack {
                Some(stack) if id == self.id => stack.call(listing),
                _ => listing.call(self.out.func_labels[id]),
            },
            Callee::Indirect => asm!(listing, "jalr {}", Reg::TARGET),
            Callee::Libc(name) => listing.call_libc(name),
            Callee::Exit => listing.jump(self.out.exit),
            Callee::StackRoots => {
                asm!(listing, "mv a0, sp");
                if self.out.module.tables.checks {
                    listing.load_address("a1", STACK_TOP);
                } else {
                    listing.load_word("a1", MAIN_FRAME);
                }
            }
            Callee::StackBase => listing.load_word("a0", MAIN_FRAME),
            Callee::GlobalRoots => {
                listing.load_address("a0", data::ROOTS_START);
                listing.load_address("a1", data::ROOTS_END);
            }
        }
    }
}
