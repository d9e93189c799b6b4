//! The stable instruction set. Each instruction is described once, and its encoding, decoding,
//! printing and list of registers all follow from its fields.

use mxc_ir::{BinOp, FloatOp, Host, Width};
use smallvec::SmallVec;

use super::LoadError;
use super::codec::{Codec, Reader, records, unknown};

macro_rules! instructions {
    ($($(#[$doc:meta])* $code:literal $text:literal $name:ident { $($field:ident: $ty:ty),* })*) => {
        #[derive(Clone, Debug, PartialEq, Eq)]
        pub enum Instr { $($(#[$doc])* $name { $($field: $ty),* },)* }

        impl Codec for Instr {
            fn encode(&self, out: &mut Vec<u8>) {
                match self { $(Instr::$name { $($field),* } => { out.push($code); $($field.encode(out);)* })* }
            }

            fn decode(reader: &mut Reader) -> Result<Instr, LoadError> {
                match u8::decode(reader)? {
                    $($code => Ok(Instr::$name { $($field: Codec::decode(reader)?),* }),)*
                    code => Err(unknown("instruction", code)),
                }
            }
        }

        impl Field for Instr {
            fn show(&self) -> String {
                let (text, fields): (_, &[String]) = match self {
                    $(Instr::$name { $($field),* } => ($text, &[$($field.show()),*]),)*
                };
                format!("{text:<8}{}", fields.join(" ")).trim_end().to_owned()
            }

            fn list_references<'a>(&'a mut self, list: &mut References<'a>) {
                match self { $(Instr::$name { $($field),* } => { $($field.list_references(list);)* })* }
            }
        }
    };
}

instructions! {
    0 "move" Move { to: Dest, from: Operand }
    1 "int" Int { op: BinOp, to: Dest, a: Operand, b: Operand }
    2 "float" Float { op: FloatOp, to: Dest, args: Vec<Operand> }
    /// Takes `a` unless the condition is 0.
    3 "select" Select { to: Dest, condition: Operand, a: Operand, b: Operand }
    4 "load" Load { width: Width, to: Dest, at: Location }
    5 "store" Store { width: Width, at: Location, value: Operand }
    /// An address within this call's frame bytes.
    6 "frame" Frame { to: Dest, offset: u32 }
    7 "jump" Jump { target: Target }
    8 "branch" Branch { test: Test, target: Target }
    /// Faults with the format unless the test holds.
    9 "check" Check { test: Test, format: u32, details: Vec<Operand> }
    /// The callee is a function's index plus 1, which is also that function's address.
    10 "call" Call { callee: Operand, args: Vec<Operand>, results: Vec<Dest> }
    11 "return" Return { values: Vec<Operand> }
    /// Writes to standard output.
    12 "print" Print { format: u32, args: Vec<Operand> }
    /// Writes to memory, with a final zero byte.
    13 "format" Format { at: Operand, format: u32, args: Vec<Operand> }
    14 "host" Host { call: Host, args: Vec<Operand>, results: Vec<Dest> }
    /// Faults.
    15 "trap" Trap {}
}

/// A register of the current call. It holds an `i32` or an `f64`.
pub type Reg = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operand {
    Reg(Reg),
    Int(i32),
    /// The bits of an `f64`.
    Float(u64),
}

/// A register that is written, after every operand has been read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dest(pub Reg);

/// The index of an instruction in its function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Target(pub u32);

records! {
    /// `base + (index << shift) + offset`, wrapping.
    pub struct Location {
        pub base: Operand,
        pub index: Operand,
        pub shift: u8,
        pub offset: i32,
    }

    /// A comparison of two integers.
    pub struct Test {
        pub op: BinOp,
        pub a: Operand,
        pub b: Operand,
    }
}

impl Test {
    pub fn negated(&self) -> Test {
        Test {
            op: self.op.negated().expect("a test is a comparison"),
            a: self.b,
            b: self.a,
        }
    }
}

/// A field that refers to a register or an instruction of the same function.
pub enum Reference<'a> {
    Use(&'a mut Reg),
    Def(&'a mut Reg),
    Target(&'a mut u32),
}

pub type References<'a> = SmallVec<[Reference<'a>; 4]>;

/// What an instruction can be made of.
trait Field {
    fn show(&self) -> String;
    fn list_references<'a>(&'a mut self, _list: &mut References<'a>) {}
}

impl Instr {
    pub fn text(&self) -> String {
        self.show()
    }

    /// Whether the instruction after it may run next.
    pub fn falls_through(&self) -> bool {
        !matches!(
            self,
            Instr::Jump { .. } | Instr::Return { .. } | Instr::Trap {}
        )
    }

    /// The references are mutable, so that one list serves both for reading and for renumbering.
    pub fn references(&mut self) -> References<'_> {
        let mut list = References::new();
        self.list_references(&mut list);
        list
    }

    /// The registers that it reads.
    pub fn uses(&mut self) -> impl Iterator<Item = &mut Reg> {
        self.references()
            .into_iter()
            .filter_map(|reference| match reference {
                Reference::Use(reg) => Some(reg),
                Reference::Def(_) | Reference::Target(_) => None,
            })
    }

    /// The registers that it writes.
    pub fn defs(&mut self) -> impl Iterator<Item = &mut Reg> {
        self.references()
            .into_iter()
            .filter_map(|reference| match reference {
                Reference::Def(reg) => Some(reg),
                Reference::Use(_) | Reference::Target(_) => None,
            })
    }
}

/// Encodes each of the IR's operations as its index in a list, which stays fixed if the IR changes.
macro_rules! numbered {
    ($($ty:ident $what:literal $name:expr, [$($variant:ident)*])*) => {$(
        impl Codec for $ty {
            fn encode(&self, out: &mut Vec<u8>) {
                let code = [$($ty::$variant),*].iter().position(|listed| listed == self);
                out.push(code.expect("the format lists every operation that is translated to it") as u8);
            }

            fn decode(reader: &mut Reader) -> Result<$ty, LoadError> {
                let code = u8::decode(reader)?;
                [$($ty::$variant),*].get(usize::from(code)).copied().ok_or_else(|| unknown($what, code))
            }
        }

        impl Field for $ty {
            fn show(&self) -> String {
                $name(*self).to_owned()
            }
        }
    )*};
}

numbered! {
    BinOp "integer operation" BinOp::name, [
        Add Sub Mul MulHigh MulHighUnsigned DivWrap RemWrap DivUnsigned RemUnsigned And Or Xor Shl Shr Sar
        Eq Ne Lt Le LtUnsigned LeUnsigned
    ]
    FloatOp "float operation" FloatOp::name, [Add Sub Mul Div Rem Sqrt Eq Lt Le FromInt ToInt FromBits Low High]
    Width "width" Width::name, [Byte Word Double]
    Host "host call" |host: Host| host.plain().map_or("", |(name, ..)| name), [
        ReadInt ReadWord GetChar PutChar Malloc MemCopy MemSet StrLen StrCmp Exit StackRoots GlobalRoots
    ]
}

impl Codec for Operand {
    fn encode(&self, out: &mut Vec<u8>) {
        match self {
            Operand::Reg(reg) => {
                out.push(0);
                reg.encode(out);
            }
            Operand::Int(n) => {
                out.push(1);
                n.encode(out);
            }
            Operand::Float(bits) => {
                out.push(2);
                out.extend(bits.to_le_bytes());
            }
        }
    }

    fn decode(reader: &mut Reader) -> Result<Operand, LoadError> {
        match u8::decode(reader)? {
            0 => Codec::decode(reader).map(Operand::Reg),
            1 => Codec::decode(reader).map(Operand::Int),
            2 => reader.array().map(u64::from_le_bytes).map(Operand::Float),
            code => Err(unknown("kind of operand", code)),
        }
    }
}

impl Field for Operand {
    fn show(&self) -> String {
        match *self {
            Operand::Reg(reg) => format!("r{reg}"),
            Operand::Int(n) => n.to_string(),
            Operand::Float(bits) => format!("{:?}", f64::from_bits(bits)),
        }
    }

    fn list_references<'a>(&'a mut self, list: &mut References<'a>) {
        if let Operand::Reg(reg) = self {
            list.push(Reference::Use(reg));
        }
    }
}

/// Implements the fields that are just the index of a register or an instruction.
macro_rules! indices {
    ($($ty:ident $prefix:literal $kind:ident;)*) => {$(
        impl Codec for $ty {
            fn encode(&self, out: &mut Vec<u8>) {
                self.0.encode(out);
            }

            fn decode(reader: &mut Reader) -> Result<$ty, LoadError> {
                u32::decode(reader).map($ty)
            }
        }

        impl Field for $ty {
            fn show(&self) -> String {
                format!("{}{}", $prefix, self.0)
            }

            fn list_references<'a>(&'a mut self, list: &mut References<'a>) {
                list.push(Reference::$kind(&mut self.0));
            }
        }
    )*};
}

indices! {
    Dest "r" Def;
    Target "@" Target;
}

impl Field for u32 {
    fn show(&self) -> String {
        format!("#{self}")
    }
}

impl<T: Field> Field for Vec<T> {
    fn show(&self) -> String {
        format!(
            "({})",
            self.iter().map(T::show).collect::<Vec<_>>().join(" ")
        )
    }

    fn list_references<'a>(&'a mut self, list: &mut References<'a>) {
        for item in self {
            item.list_references(list);
        }
    }
}

impl Field for Location {
    fn show(&self) -> String {
        let index = if self.index == Operand::Int(0) {
            String::new()
        } else {
            format!("+{}<<{}", self.index.show(), self.shift)
        };
        let offset = if self.offset == 0 {
            String::new()
        } else {
            format!("{:+}", self.offset)
        };
        format!("[{}{index}{offset}]", self.base.show())
    }

    fn list_references<'a>(&'a mut self, list: &mut References<'a>) {
        self.base.list_references(list);
        self.index.list_references(list);
    }
}

impl Field for Test {
    fn show(&self) -> String {
        format!("{} {} {}", self.op.name(), self.a.show(), self.b.show())
    }

    fn list_references<'a>(&'a mut self, list: &mut References<'a>) {
        self.a.list_references(list);
        self.b.list_references(list);
    }
}
