//! Prints one allocated function: its frame, its blocks, and the stubs that report its faults.

use cranelift_entity::SecondaryMap;
use mxc_ir::{Address, Block, Format, FormatId, FuncId, HashMap, Piece, Pos, PosData};

use super::layout::Layout;
use super::listing::{Label, asm, inverse};
use super::trail::TrailEmitter;
use super::{Emitter, MAIN_FRAME, STACK_LIMIT, STACK_TOP, data};
use crate::allocate::{Allocation, Location, Slot, Step, shuffle};
use crate::machine::{Callee, Constant, Imm12, MachineFunc, MachineInst, MachineOp, Offset};
use crate::registers::{Reg, RegSet};
use crate::trail::Trail;

/// With more slots than this, an offset may not fit an instruction and [`Reg::FAR_SCRATCH`] must be kept free.
pub const MAX_NEAR_SLOTS: usize = 512 - Reg::COUNT;

/// From the stack pointer up, a frame holds the saved registers, the spill slots and the objects.
pub struct Frame {
    /// The registers that the prologue saves and each return restores.
    pub saved: RegSet,
    pub slots: HashMap<Slot, u32>,
    /// Whether the prologue looks out for the end of the stack.
    pub is_checked: bool,
    pub trail: Option<Trail>,
}

/// A fault's message, with where its details are.
struct Stub {
    label: Label,
    message: FormatId,
    details: Vec<Location>,
    pos: Pos,
}

struct FunctionEmitter<'a, 'b> {
    out: &'a mut Emitter<'b>,
    id: FuncId,
    frame: &'a Frame,
    trail: Option<TrailEmitter>,
    objects_start: u32,
    frame_bytes: u32,
    labels: SecondaryMap<Block, Label>,
    stubs: Vec<Stub>,
    /// The source line that the last comment named.
    line: Option<PosData>,
}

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
        layout
            .order
            .iter()
            .for_each(|&block| labels[block] = self.listing.label());
        func.shape
            .cfg
            .order
            .iter()
            .for_each(|&block| labels[block] = labels[layout.destinations[block]]);
        let objects_start = 4 * (frame.saved.count() + frame.slots.len()) as u32;
        // A recursion that never returns saves nothing, and must still run out of stack.
        let frame_bytes = (objects_start + func.object_bytes)
            .max(frame.is_checked.into())
            .next_multiple_of(16);
        self.frame_bytes += frame_bytes;
        self.saved |= frame.saved;
        self.listing.place(self.func_labels[id]);
        let trail = frame
            .trail
            .map(|trail| TrailEmitter::enter(trail, &mut self.listing));
        let mut this = FunctionEmitter {
            out: self,
            id,
            frame,
            trail,
            objects_start,
            frame_bytes,
            labels,
            stubs: vec![],
            line: None,
        };
        this.prologue(func);
        for (index, &block) in layout.order.iter().enumerate() {
            if index > 0 {
                this.out.listing.place(this.labels[block]);
            }
            let next = layout.order.get(index + 1).map(|&next| this.labels[next]);
            let mut insts = func.blocks[block].insts.iter().peekable();
            for step in &allocation.steps[block] {
                let inst = *insts.peek().expect("a block's last step is its terminator");
                this.locate(inst.pos);
                match step {
                    Step::Copy(to, from) => this.copy(*to, *from),
                    Step::Run(places) => {
                        this.instruction(insts.next().unwrap_or(inst), places, next)
                    }
                }
            }
        }
        this.trail
            .iter()
            .for_each(|trail| trail.finish(&mut this.out.listing));
        std::mem::take(&mut this.stubs)
            .into_iter()
            .for_each(|stub| this.stub(stub));
    }
}

impl FunctionEmitter<'_, '_> {
    fn prologue(&mut self, func: &MachineFunc) {
        let pos = func.blocks[Block::ENTRY].insts[0].pos;
        self.locate(pos);
        self.add_to_sp(-(self.frame_bytes as i32));
        if self.frame.is_checked {
            let message = self.out.module.tables.format("stack overflow");
            let stub = Stub {
                label: self.out.listing.label(),
                message,
                details: Vec::new(),
                pos,
            };
            self.out.listing.load_address(Reg::SCRATCH, STACK_LIMIT);
            asm!(self.out.listing, "sltu {0}, sp, {0}", Reg::SCRATCH);
            self.out
                .listing
                .branch("bne", Reg::SCRATCH, Reg::ZERO, stub.label);
            self.stubs.push(stub);
        }
        self.saved_registers("sw");
    }

    fn saved_registers(&mut self, mnemonic: &str) {
        for (reg, offset) in self.frame.saved.iter().zip((0..).step_by(4)) {
            asm!(self.out.listing, "{mnemonic} {reg}, {offset}(sp) # save");
        }
    }

    /// Tells the profiler and the reader which source line the following code is for.
    fn locate(&mut self, pos: Pos) {
        let tables = &self.out.module.tables;
        let line = PosData {
            column: 0,
            caller: None,
            ..tables.source_pos(pos)
        };
        if (pos != Pos::default() || self.line.is_none()) && self.line.replace(line) != Some(line) {
            let routine = tables.symbols[line.routine].escape_debug();
            self.out
                .listing
                .write(0, format_args!("# line {} {routine}", line.line));
        }
    }

    fn instruction(&mut self, inst: &MachineInst, places: &[Location], next: Option<Label>) {
        let reg = |index: usize| match places[index] {
            Location::Reg(reg) => reg,
            place => unreachable!("an operand is in {place:?}"),
        };
        match &inst.op {
            MachineOp::Alu(mnemonic) => asm!(
                self.out.listing,
                "{mnemonic} {}, {}, {}",
                reg(2),
                reg(0),
                reg(1)
            ),
            MachineOp::AluImm(mnemonic, n) => asm!(
                self.out.listing,
                "{mnemonic} {}, {}, {}",
                reg(1),
                reg(0),
                n.get()
            ),
            MachineOp::Load(mnemonic, offset) => self.access(mnemonic, reg(1), *offset, reg(0)),
            MachineOp::Store(mnemonic, offset) => self.access(mnemonic, reg(0), *offset, reg(1)),
            MachineOp::Call(call) => self.call(call.callee),
            MachineOp::Check(mnemonic, message) => {
                let label = self.out.listing.label();
                self.out
                    .listing
                    .branch(inverse(mnemonic), reg(0), reg(1), label);
                self.stubs.push(Stub {
                    label,
                    message: *message,
                    details: places[2..].to_vec(),
                    pos: inst.pos,
                });
            }
            MachineOp::Jump(target) => self.jump(self.labels[*target], next),
            MachineOp::Branch(mnemonic, targets) => {
                let (taken, other) = (self.labels[targets[0]], self.labels[targets[1]]);
                let (mnemonic, taken, other) = if Some(taken) == next {
                    (inverse(mnemonic), other, taken)
                } else {
                    (*mnemonic, taken, other)
                };
                self.out.listing.branch(mnemonic, reg(0), reg(1), taken);
                self.jump(other, next);
            }
            MachineOp::Return => {
                self.saved_registers("lw");
                self.add_to_sp(self.frame_bytes as i32);
                let is_wrapped = self.out.has_wrapper && self.id == self.out.module.entry;
                match (&self.trail, reg(0)) {
                    _ if is_wrapped => self.out.listing.jump(self.out.returned),
                    (Some(trail), table) => trail.ret(&mut self.out.listing, table),
                    (None, Reg::RA) => asm!(self.out.listing, "ret"),
                    (None, link) => asm!(self.out.listing, "jr {link}"),
                }
            }
            // A label must be followed by an instruction of its own function.
            MachineOp::Unreachable => asm!(self.out.listing, "nop"),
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
            Callee::Func(id) => match &mut self.trail {
                Some(trail) if id == self.id => trail.call(listing),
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

    fn copy(&mut self, to: Location, from: Location) {
        match (to, from) {
            (Location::Reg(to), Location::Reg(from)) => asm!(self.out.listing, "mv {to}, {from}"),
            (Location::Reg(to), Location::Constant(constant)) => self.constant(to, constant),
            (Location::Reg(to), Location::Slot(slot)) => self.spill("lw", to, slot),
            (Location::Slot(slot), Location::Reg(from)) => self.spill("sw", from, slot),
            (Location::Slot(slot), Location::Constant(Constant::Int(0))) => {
                self.spill("sw", Reg::ZERO, slot)
            }
            (Location::Slot(slot), _) => {
                self.copy(Location::Reg(Reg::SCRATCH), from);
                self.spill("sw", Reg::SCRATCH, slot);
            }
            (Location::Constant(_), _) => unreachable!("nothing is copied to a constant"),
        }
    }

    fn spill(&mut self, mnemonic: &str, reg: Reg, slot: Slot) {
        let offset = 4 * (self.frame.saved.count() as i32 + self.frame.slots[&slot] as i32);
        match Imm12::split(offset) {
            (0, _) => asm!(self.out.listing, "{mnemonic} {reg}, {offset}(sp) # spill"),
            (high, low) => {
                let base = Reg::FAR_SCRATCH;
                asm!(self.out.listing, "lui {base}, {high}");
                asm!(self.out.listing, "add {base}, {base}, sp");
                asm!(
                    self.out.listing,
                    "{mnemonic} {reg}, {}({base}) # spill",
                    low.get()
                );
            }
        }
    }

    /// Spells out `li`, which in ravel takes two instructions for every negative number.
    fn constant(&mut self, reg: Reg, constant: Constant) {
        let listing = &mut self.out.listing;
        match constant {
            Constant::Int(n) => match Imm12::split(n) {
                (0, _) => asm!(listing, "addi {reg}, zero, {n}"),
                (high, low) => {
                    asm!(listing, "lui {reg}, {high}");
                    if low.get() != 0 {
                        asm!(listing, "addi {reg}, {reg}, {}", low.get());
                    }
                }
            },
            Constant::Address(address) => {
                listing.load_address(reg, &data::symbol(self.out.module, address))
            }
            Constant::High(global, offset) => {
                asm!(
                    listing,
                    "lui {reg}, %hi({}+{offset})",
                    data::symbol(self.out.module, Address::Global(global))
                );
            }
            Constant::Format(format) => {
                self.out.formats.insert(format);
                listing.load_address(reg, &data::format_symbol(format));
            }
            Constant::ReturnTable => listing.load_label(
                reg,
                self.trail.as_ref().expect("only a trail has one").table,
            ),
            Constant::Frame(offset) => match (self.objects_start + offset) as i32 {
                offset @ ..2048 => asm!(listing, "addi {reg}, sp, {offset}"),
                offset => {
                    self.constant(reg, Constant::Int(offset));
                    asm!(self.out.listing, "add {reg}, {reg}, sp");
                }
            },
        }
    }

    fn add_to_sp(&mut self, bytes: i32) {
        if Imm12::new(bytes.into()).is_none() {
            self.constant(Reg::SCRATCH, Constant::Int(bytes));
            asm!(self.out.listing, "add sp, sp, {}", Reg::SCRATCH);
        } else if bytes != 0 {
            asm!(self.out.listing, "addi sp, sp, {bytes}");
        }
    }

    /// The graders' libc has no standard error, so the message follows the output, on a line of its own.
    fn stub(&mut self, stub: Stub) {
        let tables = &mut self.out.module.tables;
        let PosData { line, routine, .. } = tables.source_pos(stub.pos);
        let place = if line == 0 {
            "\n".to_owned()
        } else {
            format!("\n  at line {line} in {}\n", tables.symbols[routine])
        };
        let mut text: Format = [Piece::Literal(b"\nerror: ".to_vec())]
            .into_iter()
            .collect();
        tables.formats[stub.message]
            .pieces()
            .iter()
            .for_each(|piece| text.push(piece.clone()));
        text.push(Piece::Literal(place.into_bytes()));
        let text = Location::Constant(Constant::Format(tables.formats.intern(text)));
        self.out.listing.place(stub.label);
        let args = std::iter::once(text).chain(stub.details).enumerate();
        let copies = args
            .map(|(index, from)| (Location::Reg(Reg::passed(index)), from))
            .collect();
        shuffle::sequence(copies)
            .into_iter()
            .for_each(|(to, from)| self.copy(to, from));
        self.out.listing.jump(self.out.fault);
    }
}
