//! Typed indices into the flat tables of a module or a function.

macro_rules! entities {
    ($($(#[$doc:meta])* $name:ident $prefix:literal;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(pub(crate) u32);
        cranelift_entity::entity_impl!($name, $prefix);
    )*};
}

entities! {
    /// An SSA value: a constant, a block parameter or an instruction's result.
    Value "v";
    /// An instruction.
    Inst "inst";
    /// A basic block.
    Block "b";
    /// A mutable local, which [`crate::ssa::construct`] turns into values.
    Variable "var";
    /// A natural loop.
    Loop "loop";
    /// A function.
    FuncId "func";
    /// An object at a fixed address.
    GlobalId "global";
    /// An alias class: accesses of different classes never touch the same byte.
    Class "class";
    /// A template for output, a built string or a fault's message.
    FormatId "format";
    /// A source position with its chain of inlined calls. The default stands for none.
    Pos "pos";
    /// An interned name.
    Symbol "symbol";
}

impl Block {
    /// Where a function starts. Its parameters are the function's, and no edge leads to it.
    pub const ENTRY: Block = Block(0);
}

impl Class {
    /// The runtime's own memory: buffers, the allocator's and the collector's words.
    pub const RAW: Class = Class(0);
    /// The length word at offset 0 of a text.
    pub const TEXT_LENGTH: Class = Class(1);
    /// The bytes of a text, from [`crate::HEADER_BYTES`] on and followed by a zero byte.
    pub const TEXT_BYTES: Class = Class(2);
}
