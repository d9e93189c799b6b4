//! A whole program, and the tables that its functions share.

use std::hash::Hash;
use std::ops::Index;

use cranelift_entity::{EntityRef, EntitySet, PrimaryMap};

use crate::arithmetic::named_enum;
use crate::{
    Class, FloatOp, Format, FormatId, FuncId, Function, GlobalId, HEADER_BYTES, HashMap, Pos,
    Symbol, ValueDef,
};

#[derive(Clone)]
pub struct Module {
    pub funcs: PrimaryMap<FuncId, Function>,
    pub tables: Tables,
    /// Takes nothing and returns the exit status. Nothing calls it, so it runs exactly once.
    pub entry: FuncId,
    func_names: HashMap<String, FuncId>,
}

/// All of a module but its functions, so that a pass can add to the one while it edits the other.
#[derive(Clone)]
pub struct Tables {
    pub globals: PrimaryMap<GlobalId, Global>,
    pub classes: Interner<Class, ClassData>,
    pub formats: Interner<FormatId, Format>,
    pub positions: Interner<Pos, PosData>,
    pub symbols: Interner<Symbol, String>,
    /// Whether faults are reported. Without checks the optimizer drops every `Check` but the runtime's own, which
    /// say that memory has run out, and assumes that loops end.
    pub checks: bool,
    /// Whether the runtime collects garbage. If so, an object's own address stays live until each access to it.
    pub collected: bool,
    /// Whether the high operations are gone. Objects are then plain addresses: the `object` operand of an access is
    /// any base, and a `memcpy` or a `memset` may touch any class.
    pub lowered: bool,
    /// How deep objects lie inside other objects. At 2 or more, the owner of an object may itself lie inside another
    /// owner, so two owners at different addresses can overlap.
    pub object_depth: u32,
    /// The classes that hold nothing but zeros until the program stores to them: no global starts with a value there.
    pub zeroed_classes: EntitySet<Class>,
    global_names: HashMap<String, GlobalId>,
    texts: HashMap<Vec<u8>, GlobalId>,
}

/// A word-aligned object at a fixed address.
#[derive(Clone, Debug, Default)]
pub struct Global {
    pub name: String,
    pub size: u32,
    /// The first bytes; the rest are zero.
    pub init: Vec<u8>,
    /// Words that start as an address instead, by offset.
    pub addresses: Vec<(u32, Address)>,
    /// Never written.
    pub constant: bool,
    /// May hold the address of a collected object.
    pub root: bool,
}

/// An address that only the back end knows. A function's is never 0, and serves only to be called and compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Address {
    Global(GlobalId),
    Func(FuncId),
}

impl From<Address> for ValueDef {
    fn from(address: Address) -> ValueDef {
        match address {
            Address::Global(id) => ValueDef::Global(id),
            Address::Func(id) => ValueDef::Func(id),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ClassData {
    pub kind: ClassKind,
    pub name: String,
}

named_enum! {
    /// What an alias class holds.
    ///
    /// A front end promises that, while an object lives, each of its bytes is accessed through one class only, and that
    /// two accesses whose `object` operands differ at run time do not overlap. `Raw` is exempt from the second promise.
    ClassKind {
        /// Words at constant offsets, valid in every object that is not null. A global variable is one too.
        Field "field",
        /// Words at computed offsets. Those that hold the addresses of objects come after a header.
        Element "element",
        /// A field that is written once, by a store that names the result of `Alloc`, before that is used otherwise.
        Length "length",
        /// Elements that are written only by the function that allocates the object, before that is used otherwise.
        Frozen "frozen",
        /// Memory about which the optimizer assumes nothing.
        Raw "raw",
    }
}

/// A place in the source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct PosData {
    /// Counts from 1; 0 stands for the runtime.
    pub line: u32,
    pub column: u32,
    /// The routine whose text holds the place, as its author calls it.
    pub routine: Symbol,
    /// The call that this code was inlined at.
    pub caller: Option<Pos>,
}

named_enum! {
    /// The functions that the optimizer calls when it expands high operations, by their names in the runtime.
    Hook {
        /// `bytes -> object`, for `Alloc`.
        Allocate "rt.allocate",
        /// The same for [`crate::Contents::Data`]. A runtime without a collector leaves it out.
        AllocateData "rt.allocateData",
        /// `number -> length` of its decimal form, for `Format`. It has no effects.
        DecimalLength "rt.decimalLength",
        /// This and the rest stand for a [`FloatOp`] on a target without floats, and have its signature.
        FloatAdd "rt.floatAdd",
        FloatSub "rt.floatSubtract",
        FloatMul "rt.floatMultiply",
        FloatDiv "rt.floatDivide",
        FloatRem "rt.floatRemainder",
        FloatSqrt "rt.floatSquareRoot",
        FloatEq "rt.floatEqual",
        FloatLt "rt.floatLess",
        FloatLe "rt.floatLessOrEqual",
        FloatFromInt "rt.floatFromInt",
        FloatToInt "rt.floatToInt",
    }
}

impl Hook {
    /// `None` for an operation that only moves bits.
    pub fn of_float(op: FloatOp) -> Option<Hook> {
        Some(match op {
            FloatOp::Add => Hook::FloatAdd,
            FloatOp::Sub => Hook::FloatSub,
            FloatOp::Mul => Hook::FloatMul,
            FloatOp::Div => Hook::FloatDiv,
            FloatOp::Rem => Hook::FloatRem,
            FloatOp::Sqrt => Hook::FloatSqrt,
            FloatOp::Eq => Hook::FloatEq,
            FloatOp::Lt => Hook::FloatLt,
            FloatOp::Le => Hook::FloatLe,
            FloatOp::FromInt => Hook::FloatFromInt,
            FloatOp::ToInt => Hook::FloatToInt,
            FloatOp::FromBits | FloatOp::Low | FloatOp::High => return None,
        })
    }
}

impl Module {
    /// The name of [`Module::entry`].
    pub const ENTRY_NAME: &str = "entry";

    /// A module whose entry function is declared and still has no body.
    pub fn new(checks: bool) -> Module {
        let mut module = Module {
            funcs: PrimaryMap::new(),
            tables: Tables::new(checks),
            entry: FuncId::default(),
            func_names: HashMap::default(),
        };
        module.entry = module.func_named(Module::ENTRY_NAME);
        module
    }

    /// Declares a new function without a body. A name that is taken gets a suffix.
    pub fn add_func(&mut self, name: &str) -> FuncId {
        let name = unused_name(name, &self.func_names);
        self.func_named(&name)
    }

    /// The function of exactly this name, declared without a body if it is new. This is how the runtime is called.
    pub fn func_named(&mut self, name: &str) -> FuncId {
        *self
            .func_names
            .entry_ref(name)
            .or_insert_with(|| self.funcs.push(Function::new(name)))
    }

    pub fn find_func(&self, name: &str) -> Option<FuncId> {
        self.func_names.get(name).copied()
    }

    pub fn hook(&self, hook: Hook) -> Option<FuncId> {
        self.find_func(hook.name())
            .filter(|&id| self.funcs[id].is_defined())
    }

    /// A hook that every runtime has.
    pub fn required_hook(&self, hook: Hook) -> FuncId {
        self.hook(hook)
            .unwrap_or_else(|| panic!("the runtime defines {}", hook.name()))
    }

    /// The functions that have a body. The optimizer takes the body from those that nothing reaches.
    pub fn defined(&self) -> impl Iterator<Item = (FuncId, &Function)> {
        self.funcs.iter().filter(|(_, func)| func.is_defined())
    }
}

impl Tables {
    fn new(checks: bool) -> Tables {
        let mut tables = Tables {
            globals: PrimaryMap::new(),
            classes: Interner::default(),
            formats: Interner::default(),
            positions: Interner::default(),
            symbols: Interner::default(),
            checks,
            collected: false,
            lowered: false,
            object_depth: 0,
            zeroed_classes: EntitySet::new(),
            global_names: HashMap::default(),
            texts: HashMap::default(),
        };
        // In the order of the constants on `Class`.
        tables.class(ClassKind::Raw, "memory");
        tables.class(ClassKind::Length, "text");
        tables.class(ClassKind::Frozen, "text");
        tables.symbol("");
        tables.positions.intern(PosData::default());
        tables
    }

    /// The one class of this kind and name.
    pub fn class(&mut self, kind: ClassKind, name: &str) -> Class {
        self.classes.intern(ClassData {
            kind,
            name: name.to_owned(),
        })
    }

    pub fn symbol(&mut self, name: &str) -> Symbol {
        self.symbols.intern(name.to_owned())
    }

    /// A format from its `printf` spelling.
    pub fn format(&mut self, printf: &str) -> FormatId {
        self.formats.intern(Format::from_printf(printf.as_bytes()))
    }

    pub fn pos(&mut self, routine: Symbol, line: u32, column: u32) -> Pos {
        self.positions.intern(PosData {
            line,
            column,
            routine,
            caller: None,
        })
    }

    /// A position, then the calls that it was inlined at, innermost first.
    pub fn frames(&self, pos: Pos) -> impl Iterator<Item = PosData> {
        std::iter::successors(Some(self.positions[pos]), |data| {
            data.caller.map(|caller| self.positions[caller])
        })
    }

    /// The innermost of [`Tables::frames`] that is in the user's source rather than in the runtime.
    pub fn source_pos(&self, pos: Pos) -> PosData {
        self.frames(pos)
            .find(|data| data.line != 0)
            .unwrap_or(self.positions[pos])
    }

    /// Adds a writable global of zero bytes. A name that is taken gets a suffix.
    pub fn add_global(&mut self, name: &str, size: u32) -> GlobalId {
        let id = self.global_named(&unused_name(name, &self.global_names));
        self.globals[id].size = size;
        id
    }

    /// The global of exactly this name. If it is new, its size is 0 until someone defines it.
    pub fn global_named(&mut self, name: &str) -> GlobalId {
        let declare = || {
            self.globals.push(Global {
                name: name.to_owned(),
                ..Global::default()
            })
        };
        *self.global_names.entry_ref(name).or_insert_with(declare)
    }

    /// The constant text with these bytes.
    pub fn text(&mut self, bytes: &[u8]) -> GlobalId {
        if let Some(&id) = self.texts.get(bytes) {
            return id;
        }
        let mut init = (bytes.len() as u32).to_le_bytes().to_vec();
        init.extend(bytes);
        init.push(0);
        let id = self.add_global("text", init.len().next_multiple_of(4) as u32);
        self.globals[id].init = init;
        self.globals[id].constant = true;
        self.texts.insert(bytes.to_vec(), id);
        id
    }

    /// The bytes of a constant global that is laid out as a text.
    pub fn text_bytes(&self, id: GlobalId) -> Option<&[u8]> {
        let global = &self.globals[id];
        if !global.constant {
            return None;
        }
        let length = u32::from_le_bytes(*global.init.first_chunk()?) as usize;
        global.init[HEADER_BYTES as usize..].get(..length)
    }
}

fn unused_name<T>(name: &str, taken: &HashMap<String, T>) -> String {
    let mut candidates =
        std::iter::once(name.to_owned()).chain((taken.len()..).map(|n| format!("{name}.{n}")));
    candidates
        .find(|candidate| !taken.contains_key(candidate))
        .expect("the candidates never end")
}

/// A table in which equal items share one index.
#[derive(Clone)]
pub struct Interner<K: EntityRef, V> {
    items: PrimaryMap<K, V>,
    indices: HashMap<V, K>,
}

impl<K: EntityRef, V> Default for Interner<K, V> {
    fn default() -> Self {
        Interner {
            items: PrimaryMap::new(),
            indices: HashMap::default(),
        }
    }
}

impl<K: EntityRef, V: Clone + Eq + Hash> Interner<K, V> {
    pub fn intern(&mut self, item: V) -> K {
        *self
            .indices
            .entry(item)
            .or_insert_with_key(|item| self.items.push(item.clone()))
    }

    pub fn items(&self) -> &PrimaryMap<K, V> {
        &self.items
    }
}

impl<K: EntityRef, V> Index<K> for Interner<K, V> {
    type Output = V;

    fn index(&self, key: K) -> &V {
        &self.items[key]
    }
}
