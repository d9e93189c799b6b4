//! Instructions and terminators.

use smallvec::SmallVec;

use crate::arithmetic::named_enum;
use crate::{BinOp, Block, Class, FloatOp, FormatId, FuncId, Pos, Type, Value, Variable};

/// A short list of values.
pub type Values = SmallVec<[Value; 4]>;

/// What an instruction does. Each variant lists its operands, then its results.
///
/// Addresses are `i32`s, and null is 0. Operations marked *high* are expanded by the optimizer at every level, so a
/// back end never meets them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// `a, b -> result`
    Binary(BinOp),
    /// As [`FloatOp::signature`] says.
    Float(FloatOp),
    /// `condition, a, b -> a` unless the condition is 0, else `b`.
    Select,
    /// *High.* `object, offset -> address`: an addition whose result is known to point into `object`.
    Interior,
    /// *High.* `object, others -> object`: the same address, which is known to differ from each of the others.
    Apart,
    /// `object, offset -> value`, read at `object + offset`, which is aligned and inside that object.
    Load(Access),
    /// `object, offset, value`
    Store(Access),
    /// *High.* `object, offset, byte, count`: sets `count` bytes.
    Fill(Class),
    /// *High.* `to, offset, from, offset, count`: copies `count` bytes between ranges that do not overlap.
    Copy(Class, Class),
    /// *High.* `bytes -> object`: fresh, zeroed and word-aligned. The size is an unsigned multiple of 4, at least 4.
    Alloc(Contents),
    /// `-> object`: that many word-aligned bytes of the frame, with any contents, valid until the function returns.
    Slot(u32),
    /// `arguments -> results`
    Call(FuncId),
    /// `function, arguments -> results`
    CallIndirect,
    /// A call of libc on RV32, and of Rust on the VM.
    Host(Host),
    /// `condition, details`: stops the program with this message, whose holes are all `Int`, if the condition is 0.
    Check(FormatId),
    /// *High.* `operands -> text`: builds a text, laid out as [`Class::TEXT_LENGTH`] and [`Class::TEXT_BYTES`] say.
    /// Texts have no identity: the result may be any text with the right bytes.
    Format(FormatId),
    /// *High.* `operands`: writes to standard output. An operand for a `Text` hole is a text.
    Print(FormatId),
    /// `-> value`. Exists only until [`crate::ssa::construct`]. A variable that was never set reads as zero.
    Get(Variable),
    /// `value`. Exists only until [`crate::ssa::construct`].
    Set(Variable),
}

/// What a load or a store touches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Access {
    pub class: Class,
    pub width: Width,
}

impl Access {
    pub fn word(class: Class) -> Access {
        Access {
            class,
            width: Width::Word,
        }
    }

    pub fn byte(class: Class) -> Access {
        Access {
            class,
            width: Width::Byte,
        }
    }
}

named_enum! {
    /// The size of an access. Memory is little-endian.
    Width {
        /// Loads as 0 to 255, and stores the low byte.
        Byte "byte",
        Word "word",
        /// An `f64`, which needs only word alignment.
        Double "double",
    }
}

impl Width {
    pub fn bytes(self) -> i32 {
        match self {
            Width::Byte => 1,
            Width::Word => 4,
            Width::Double => 8,
        }
    }

    pub fn ty(self) -> Type {
        match self {
            Width::Byte | Width::Word => Type::I32,
            Width::Double => Type::F64,
        }
    }
}

named_enum! {
    /// Whether a collector must look inside an object.
    Contents {
        Pointers "pointers",
        Data "data",
    }
}

/// What a program can ask of its host.
///
/// Operands that are addresses point straight at the bytes. To the optimizer these calls touch only [`Class::RAW`]
/// and [`Class::TEXT_BYTES`], and write the latter only in a text that the same function has just allocated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Host {
    /// `operands`: `printf`, with at most [`Host::MAX_HOLES`] holes.
    Print(FormatId),
    /// `address, operands`: `sprintf`, with at most [`Host::MAX_HOLES`] holes.
    PrintInto(FormatId),
    /// `address`: `scanf("%d")`. Leaves the word as it was at the end of input.
    ReadInt,
    /// `address`: `scanf("%s")`. Leaves the bytes as they were at the end of input.
    ReadWord,
    /// `-> byte`, or -1 at the end of input.
    GetChar,
    /// `byte`
    PutChar,
    /// `bytes -> address` of memory with any contents and alignment. A full heap gives 0 or ends the run.
    Malloc,
    /// `to, from, count`
    MemCopy,
    /// `to, byte, count`
    MemSet,
    /// `address -> length`
    StrLen,
    /// `a, b -> order`, of which only the sign counts.
    StrCmp,
    /// `status`: ends the program.
    Exit,
    /// `-> start, end`: a range of words that includes every value and slot of every active call.
    StackRoots,
    /// `-> start, end`: a range of words that includes every global marked [`crate::Global::root`].
    GlobalRoots,
    /// `-> address` at which the host's stack stood when the program began. Only RV32 has it.
    StackBase,
}

impl Host {
    /// ravel's libc takes arguments only in the eight argument registers, and `sprintf` needs two of them.
    pub const MAX_HOLES: usize = 6;

    /// The calls without a format: each one's name in IR text, and its numbers of operands and of results.
    pub const PLAIN: &[(Host, &str, usize, usize)] = &[
        (Host::ReadInt, "readint", 1, 0),
        (Host::ReadWord, "readword", 1, 0),
        (Host::GetChar, "getchar", 0, 1),
        (Host::PutChar, "putchar", 1, 0),
        (Host::Malloc, "malloc", 1, 1),
        (Host::MemCopy, "memcpy", 3, 0),
        (Host::MemSet, "memset", 3, 0),
        (Host::StrLen, "strlen", 1, 1),
        (Host::StrCmp, "strcmp", 2, 1),
        (Host::Exit, "exit", 1, 0),
        (Host::StackRoots, "stackroots", 0, 2),
        (Host::GlobalRoots, "globalroots", 0, 2),
        (Host::StackBase, "stackbase", 0, 1),
    ];

    /// The name and the numbers of operands and of results, for a call without a format.
    pub fn plain(self) -> Option<(&'static str, usize, usize)> {
        Host::PLAIN
            .iter()
            .find(|&&(host, ..)| host == self)
            .map(|&(_, name, args, results)| (name, args, results))
    }
}

#[derive(Clone, Debug)]
pub struct InstData {
    pub op: Op,
    pub args: Values,
    pub results: Values,
    pub pos: Pos,
}

/// A transfer of control, with a value for each parameter of the target.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Edge {
    pub block: Block,
    pub args: Values,
}

impl Edge {
    pub fn new(block: Block, args: &[Value]) -> Edge {
        Edge {
            block,
            args: Values::from_slice(args),
        }
    }
}

/// How a block ends.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Terminator {
    Jump(Edge),
    /// Takes the first edge unless the condition is 0.
    Branch(Value, [Edge; 2]),
    Return(Values),
    /// Control never gets here: it follows a failed check or an exit.
    #[default]
    Unreachable,
}

impl Terminator {
    pub fn jump(block: Block, args: &[Value]) -> Terminator {
        Terminator::Jump(Edge::new(block, args))
    }

    pub fn edges(&self) -> &[Edge] {
        match self {
            Terminator::Jump(edge) => std::slice::from_ref(edge),
            Terminator::Branch(_, edges) => edges,
            Terminator::Return(_) | Terminator::Unreachable => &[],
        }
    }

    pub fn edges_mut(&mut self) -> &mut [Edge] {
        let (_, edges) = self.parts_mut();
        edges
    }

    /// The condition or the returned values: what it reads apart from the arguments of its edges.
    pub fn operands(&self) -> &[Value] {
        match self {
            Terminator::Branch(condition, _) => std::slice::from_ref(condition),
            Terminator::Return(values) => values,
            Terminator::Jump(_) | Terminator::Unreachable => &[],
        }
    }

    /// Every value that it reads.
    pub fn uses(&self) -> impl Iterator<Item = Value> {
        self.operands()
            .iter()
            .chain(self.edges().iter().flat_map(|edge| &edge.args))
            .copied()
    }

    pub fn uses_mut(&mut self) -> impl Iterator<Item = &mut Value> {
        let (operands, edges) = self.parts_mut();
        operands
            .iter_mut()
            .chain(edges.iter_mut().flat_map(|edge| &mut edge.args))
    }

    fn parts_mut(&mut self) -> (&mut [Value], &mut [Edge]) {
        match self {
            Terminator::Jump(edge) => (&mut [], std::slice::from_mut(edge)),
            Terminator::Branch(condition, edges) => (std::slice::from_mut(condition), edges),
            Terminator::Return(values) => (values, &mut []),
            Terminator::Unreachable => (&mut [], &mut []),
        }
    }
}
