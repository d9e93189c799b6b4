//! Side-effect analysis (mod/ref): what each function, and so each instruction, may do beside yielding its results.
//!
//! ```text
//! void push(int x) { stack[top++] = x; }   =>   reads stack, top; writes top, int[]; does no input or output
//! ```
//!
//! Summaries are made from callees to callers, and speak of alias classes rather than of single locations. All the
//! functions of a recursion share one summary. A pass that removes an effect leaves a summary true, if less sharp.

use cranelift_entity::{EntityRef, SecondaryMap};
use fixedbitset::FixedBitSet;
use mxc_ir::{CallGraph, Cfg, Class, FuncId, Function, Hook, Host, Inst, Module, Op, Value};

/// What a call may do, with all its callees. The sets hold the indices of alias classes.
#[derive(Clone, Default)]
pub struct Summary {
    pub reads: FixedBitSet,
    /// Written in objects that may be older than the call.
    pub writes: FixedBitSet,
    /// Written in any object, new ones included.
    pub initializes: FixedBitSet,
    pub allocates: bool,
    /// Reads input or writes output.
    pub does_io: bool,
    /// May fault or exit. With checks, running for ever counts too.
    pub may_trap: bool,
    /// Reaches a recursion, which will take every register: what lives across the call has to be saved.
    pub may_recurse: bool,
}

impl Summary {
    /// Whether someone outside the program can tell that it ran, or that it ran earlier than something else.
    pub fn is_observable(&self) -> bool {
        self.does_io || self.may_trap
    }

    fn include(&mut self, other: &Summary) {
        self.reads.union_with(&other.reads);
        self.writes.union_with(&other.writes);
        self.initializes.union_with(&other.initializes);
        self.allocates |= other.allocates;
        self.does_io |= other.does_io;
        self.may_trap |= other.may_trap;
        self.may_recurse |= other.may_recurse;
    }

    fn of_accesses(reads: &[Class], writes: &[Class]) -> Summary {
        let set = |classes: &[Class]| {
            classes
                .iter()
                .map(|class| class.index())
                .collect::<FixedBitSet>()
        };
        Summary {
            reads: set(reads),
            writes: set(writes),
            initializes: set(writes),
            ..Summary::default()
        }
    }
}

#[derive(Default)]
pub struct Effects {
    /// What the whole program may do.
    pub program: Summary,
    /// A copy of [`mxc_ir::Tables::lowered`].
    pub is_lowered: bool,
    funcs: SecondaryMap<FuncId, Summary>,
    indirect_call: Summary,
    /// An allocation touches what the allocator does, in case other runtime code shares that state.
    allocation: Summary,
    format: Summary,
    print: Summary,
    host_read: Summary,
    host_write: Summary,
    host_input: Summary,
    trap: Summary,
    nothing: Summary,
}

const TEXT_CLASSES: [Class; 2] = [Class::TEXT_LENGTH, Class::TEXT_BYTES];
const HOST_CLASSES: [Class; 2] = [Class::RAW, Class::TEXT_BYTES];

impl Effects {
    pub fn new(module: &Module, graph: &CallGraph) -> Effects {
        let mut effects = Effects {
            is_lowered: module.tables.lowered,
            print: Summary {
                does_io: true,
                ..Summary::of_accesses(&[TEXT_CLASSES, HOST_CLASSES].concat(), &[])
            },
            host_read: Summary::of_accesses(&HOST_CLASSES, &[]),
            host_write: Summary::of_accesses(&HOST_CLASSES, &HOST_CLASSES),
            host_input: Summary {
                does_io: true,
                ..Summary::of_accesses(&HOST_CLASSES, &HOST_CLASSES)
            },
            trap: Summary {
                may_trap: true,
                ..Summary::default()
            },
            ..Effects::default()
        };
        for component in &graph.components {
            effects.summarize(module, graph, component);
        }
        effects.summarize_allocation(module);
        for id in graph.bottom_up() {
            if effects.funcs[id].allocates {
                effects.funcs[id].include(&effects.allocation);
            }
            effects.program.include(&effects.funcs[id]);
            if graph.exposed.contains(id) && id != module.entry {
                effects.indirect_call.include(&effects.funcs[id]);
            }
        }
        effects
    }

    fn summarize(&mut self, module: &Module, graph: &CallGraph, component: &[FuncId]) {
        let is_recursive = graph.is_recursive(component[0]);
        let mut summary = Summary {
            may_recurse: is_recursive,
            may_trap: is_recursive && module.tables.checks,
            ..Summary::default()
        };
        for &id in component {
            let func = &module.funcs[id];
            for (_, inst) in func.placed_insts() {
                self.add_instruction(&mut summary, func, inst);
            }
            if module.tables.checks && !summary.may_trap {
                summary.may_trap = has_cycle(func);
            }
            for &callee in &graph.callees[id] {
                summary.include(&self.funcs[callee]);
            }
        }
        for &id in component {
            self.funcs[id] = summary.clone();
        }
    }

    fn add_instruction(&self, summary: &mut Summary, func: &Function, inst: Inst) {
        let op = func.insts[inst].op;
        if let Some(class) = read_class(op) {
            summary.reads.grow_and_insert(class.index());
        }
        if let Some(class) = written_class(op) {
            summary.initializes.grow_and_insert(class.index());
            let object = root_object(func, func.arg(inst, 0));
            let is_new = matches!(func.op_of(object), Some(Op::Alloc(_) | Op::Slot(_)));
            if !is_new {
                summary.writes.grow_and_insert(class.index());
            }
        }
        match op {
            Op::Alloc(_) => summary.allocates = true,
            Op::Format(_) => {
                summary.allocates = true;
                summary.reads.union_with(&self.print.reads);
            }
            Op::Host(_) | Op::Print(_) | Op::Check(_) => summary.include(self.of(op)),
            _ => {}
        }
    }

    /// Needs the allocators' own summaries.
    fn summarize_allocation(&mut self, module: &Module) {
        let allocation = &mut self.allocation;
        allocation.allocates = true;
        for hook in [Hook::Allocate, Hook::AllocateData] {
            if let Some(id) = module.hook(hook) {
                allocation.reads.union_with(&self.funcs[id].reads);
                allocation.writes.union_with(&self.funcs[id].writes);
            }
        }
        // The allocator's host calls touch no text.
        for set in [&mut allocation.reads, &mut allocation.writes] {
            set.grow(Class::TEXT_BYTES.index() + 1);
            set.remove(Class::TEXT_BYTES.index());
        }
        allocation.initializes = allocation.writes.clone();
        self.format = Summary::of_accesses(&TEXT_CLASSES, &[]);
        self.format.include(allocation);
    }

    /// Gives a function that was made from another the same summary.
    pub fn copy(&mut self, from: FuncId, to: FuncId) {
        self.funcs[to] = self.funcs[from].clone();
    }

    /// What an operation does beside its own access, if it is one.
    pub fn of(&self, op: Op) -> &Summary {
        match op {
            Op::Call(callee) => &self.funcs[callee],
            Op::CallIndirect => &self.indirect_call,
            Op::Alloc(_) => &self.allocation,
            Op::Format(_) => &self.format,
            Op::Print(_) | Op::Host(Host::Print(_) | Host::PutChar | Host::GetChar) => &self.print,
            Op::Host(Host::StrLen | Host::StrCmp) => &self.host_read,
            Op::Host(Host::ReadInt | Host::ReadWord) => &self.host_input,
            Op::Host(Host::Exit) | Op::Check(_) => &self.trap,
            Op::Host(_) => &self.host_write,
            Op::Binary(_) | Op::Float(_) | Op::Select | Op::Interior | Op::Apart => &self.nothing,
            Op::Slot(_) | Op::Get(_) | Op::Set(_) => &self.nothing,
            Op::Load(_) | Op::Store(_) | Op::Fill(_) | Op::Copy(..) => &self.nothing,
        }
    }

    pub fn reads(&self, op: Op, class: Class) -> bool {
        read_class(op) == Some(class) || self.of(op).reads.contains(class.index())
    }

    /// Whether it may change this class in an object that existed before.
    pub fn writes(&self, op: Op, class: Class) -> bool {
        written_class(op) == Some(class) || self.of(op).writes.contains(class.index())
    }

    /// Whether it can go if nothing uses its results.
    pub fn is_removable(&self, op: Op) -> bool {
        match op {
            Op::Binary(_) | Op::Select | Op::Load(_) | Op::Alloc(_) | Op::Format(_) => true,
            Op::Store(_) | Op::Fill(_) | Op::Copy(..) | Op::Set(_) => false,
            _ => !self.of(op).is_observable() && self.of(op).writes.is_clear(),
        }
    }

    /// Whether its results depend on its operands alone, and it does nothing else.
    pub fn is_pure(&self, op: Op) -> bool {
        match op {
            Op::Binary(_) | Op::Float(_) | Op::Select | Op::Interior => true,
            Op::Call(callee) => {
                let summary = &self.funcs[callee];
                self.is_removable(op) && summary.reads.is_clear() && !summary.allocates
            }
            _ => false,
        }
    }
}

fn has_cycle(func: &Function) -> bool {
    let cfg = Cfg::new(func);
    cfg.order.iter().any(|&block| {
        cfg.preds[block]
            .iter()
            .any(|&pred| cfg.rank(pred) >= cfg.rank(block))
    })
}

pub fn read_class(op: Op) -> Option<Class> {
    match op {
        Op::Load(access) => Some(access.class),
        Op::Copy(_, class) => Some(class),
        _ => None,
    }
}

pub fn written_class(op: Op) -> Option<Class> {
    match op {
        Op::Store(access) => Some(access.class),
        Op::Fill(class) | Op::Copy(class, _) => Some(class),
        _ => None,
    }
}

/// The outermost object that an address lies in.
pub fn root_object(func: &Function, mut object: Value) -> Value {
    while let Some(inst) = func.inst_of(object)
        && func.insts[inst].op == Op::Interior
    {
        object = func.arg(inst, 0);
    }
    func.resolve(object)
}

/// Whether an instruction is pure and may run where the source would not have run it.
pub fn can_speculate(func: &Function, inst: Inst) -> bool {
    match func.insts[inst].op {
        Op::Binary(op) if op.is_division() => func
            .as_int(func.arg(inst, 1))
            .is_some_and(|divisor| divisor != 0 && divisor != -1),
        Op::Binary(_) | Op::Float(_) | Op::Select | Op::Interior => true,
        _ => false,
    }
}

/// Whether even a store that changes nothing must stay. The stores of a length are all that shows its values.
pub fn needs_every_store(module: &Module, class: Class) -> bool {
    class > Class::TEXT_BYTES && module.tables.classes[class].kind == mxc_ir::ClassKind::Length
}
