//! What each function, and so each instruction, may do beside yielding its results.

use cranelift_entity::{EntityRef, SecondaryMap};
use fixedbitset::FixedBitSet;
use mxc_ir::{CallGraph, Cfg, Class, FuncId, Function, Hook, Host, Module, Op};

use super::location::root_object;

/// What a call may do, with all its callees.
#[derive(Clone, Default)]
pub struct Summary {
    pub reads: FixedBitSet,
    /// Written in objects that may be older than the call.
    pub writes: FixedBitSet,
    /// Written in any object.
    pub initializes: FixedBitSet,
    pub allocates: bool,
    /// Reads input or writes output.
    pub talks: bool,
    /// May fault or exit; with checks, also run for ever.
    pub stops: bool,
    /// Reaches a recursion, which will take every register.
    pub is_heavy: bool,
}

impl Summary {
    fn include(&mut self, other: &Summary) {
        self.reads.union_with(&other.reads);
        self.writes.union_with(&other.writes);
        self.initializes.union_with(&other.initializes);
        self.allocates |= other.allocates;
        self.talks |= other.talks;
        self.stops |= other.stops;
        self.is_heavy |= other.is_heavy;
    }

    fn with(reads: &[Class], writes: &[Class]) -> Summary {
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
    funcs: SecondaryMap<FuncId, Summary>,
    indirect: Summary,
    /// An allocation touches what the allocator does, in case other runtime code shares that state.
    allocation: Summary,
    format: Summary,
    print: Summary,
    host_read: Summary,
    host_write: Summary,
    host_talk: Summary,
    stop: Summary,
    nothing: Summary,
    /// What the whole program may do.
    pub program: Summary,
}

impl Effects {
    pub fn new(module: &Module, graph: &CallGraph) -> Effects {
        let (text, bytes) = (
            [Class::TEXT_LENGTH, Class::TEXT_BYTES],
            [Class::RAW, Class::TEXT_BYTES],
        );
        let mut effects = Effects {
            print: Summary {
                talks: true,
                ..Summary::with(&[text, bytes].concat(), &[])
            },
            host_read: Summary::with(&bytes, &[]),
            host_write: Summary::with(&bytes, &bytes),
            host_talk: Summary {
                talks: true,
                ..Summary::with(&bytes, &bytes)
            },
            stop: Summary {
                stops: true,
                ..Summary::default()
            },
            ..Effects::default()
        };
        for component in &graph.components {
            let mut summary = Summary {
                is_heavy: graph.is_recursive(component[0]),
                ..Summary::default()
            };
            summary.stops = summary.is_heavy && module.tables.checks;
            for &id in component {
                effects.add_own(&mut summary, &module.funcs[id], module.tables.checks);
                graph.callees[id]
                    .iter()
                    .for_each(|&callee| summary.include(&effects.funcs[callee]));
            }
            component
                .iter()
                .for_each(|&id| effects.funcs[id] = summary.clone());
        }
        effects.allocation.allocates = true;
        for id in [Hook::Allocate, Hook::AllocateData]
            .into_iter()
            .filter_map(|hook| module.hook(hook))
        {
            effects
                .allocation
                .reads
                .union_with(&effects.funcs[id].reads);
            effects
                .allocation
                .writes
                .union_with(&effects.funcs[id].writes);
        }
        // The allocator's host calls touch no text.
        for set in [
            &mut effects.allocation.reads,
            &mut effects.allocation.writes,
        ] {
            set.grow(Class::TEXT_BYTES.index() + 1);
            set.remove(Class::TEXT_BYTES.index());
        }
        effects.allocation.initializes = effects.allocation.writes.clone();
        effects.format = Summary::with(&text, &[]);
        effects.format.include(&effects.allocation);
        for id in graph.bottom_up() {
            if effects.funcs[id].allocates {
                effects.funcs[id].include(&effects.allocation);
            }
            effects.program.include(&effects.funcs[id]);
            if graph.exposed.contains(id) && id != module.entry {
                effects.indirect.include(&effects.funcs[id]);
            }
        }
        effects
    }

    fn add_own(&self, summary: &mut Summary, func: &Function, checks: bool) {
        for (_, inst) in func.placed_insts() {
            let op = func.insts[inst].op;
            if let Some(class) = read_class(op) {
                summary.reads.grow_and_insert(class.index());
            }
            if let Some(class) = written_class(op) {
                summary.initializes.grow_and_insert(class.index());
                if !matches!(
                    func.op_of(root_object(func, func.arg(inst, 0))),
                    Some(Op::Alloc(_) | Op::Slot(_))
                ) {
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
        if checks && !summary.stops {
            let cfg = Cfg::new(func);
            summary.stops = cfg.order.iter().any(|&block| {
                cfg.preds[block]
                    .iter()
                    .any(|&it| cfg.rank(it) >= cfg.rank(block))
            });
        }
    }

    /// Gives a function that was made from another the same summary.
    pub fn copy(&mut self, from: FuncId, to: FuncId) {
        self.funcs[to] = self.funcs[from].clone();
    }

    /// What an operation does beside its own access, if it is one.
    pub fn of(&self, op: Op) -> &Summary {
        match op {
            Op::Call(callee) => &self.funcs[callee],
            Op::CallIndirect => &self.indirect,
            Op::Alloc(_) => &self.allocation,
            Op::Format(_) => &self.format,
            Op::Print(_) | Op::Host(Host::Print(_) | Host::PutChar | Host::GetChar) => &self.print,
            Op::Host(Host::StrLen | Host::StrCmp) => &self.host_read,
            Op::Host(Host::ReadInt | Host::ReadWord) => &self.host_talk,
            Op::Host(Host::Exit) | Op::Check(_) => &self.stop,
            Op::Host(_) => &self.host_write,
            Op::Binary(_)
            | Op::Float(_)
            | Op::Select
            | Op::Interior
            | Op::Slot(_)
            | Op::Get(_)
            | Op::Set(_) => &self.nothing,
            Op::Apart | Op::Load(_) | Op::Store(_) | Op::Fill(_) | Op::Copy(..) => &self.nothing,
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
            _ => {
                let summary = self.of(op);
                !summary.talks && !summary.stops && summary.writes.is_clear()
            }
        }
    }

    /// Whether its results depend on its operands alone, and it does nothing else.
    pub fn is_pure(&self, op: Op) -> bool {
        match op {
            Op::Binary(_) | Op::Float(_) | Op::Select | Op::Interior => true,
            Op::Call(callee) => {
                self.is_removable(op)
                    && self.funcs[callee].reads.is_clear()
                    && !self.funcs[callee].allocates
            }
            _ => false,
        }
    }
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

/// Whether an instruction is pure and may run where the source would not have run it.
pub fn can_speculate(func: &Function, inst: mxc_ir::Inst) -> bool {
    match func.insts[inst].op {
        Op::Binary(op) if op.is_division() => func
            .as_int(func.arg(inst, 1))
            .is_some_and(|n| n != 0 && n != -1),
        Op::Binary(_) | Op::Float(_) | Op::Select | Op::Interior => true,
        _ => false,
    }
}
