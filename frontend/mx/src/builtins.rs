//! The built-in functions and methods, and the runtime's intrinsics, with their types.

use mxc_ir::{Access, BinOp, Class, Contents, FloatOp, Host, Op};

use crate::types::Type;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Builtin {
    Print {
        newline: bool,
    },
    ToString,
    Size,
    Length,
    Substring,
    Ord,
    /// A call of the runtime's function of this name.
    Runtime(&'static str),
    /// An intrinsic that is one instruction.
    Op(Op),
    /// An intrinsic that changes only the type.
    Cast,
    /// `_static(bytes)`: the address of a zeroed global of constant size, one for each place that says so.
    Static,
    /// `_fault("message")`
    Fault,
    /// `_cold()`: marks the function that holds it as rarely called.
    Cold,
    /// `_stackRoots(address)` and `_globalRoots(address)`: stores the two results of the host call there.
    Roots(Host),
}

#[derive(Clone)]
pub struct Signature {
    pub params: Vec<Type>,
    pub result: Type,
}

type Entry = (&'static str, Builtin, &'static [Type], Type);

const INT: Type = Type::INT;
const STRING: Type = Type::STRING;
const VOID: Type = Type::VOID;

pub const FUNCTIONS: &[Entry] = &[
    ("print", Builtin::Print { newline: false }, &[STRING], VOID),
    ("println", Builtin::Print { newline: true }, &[STRING], VOID),
    ("printInt", Builtin::Print { newline: false }, &[INT], VOID),
    ("printlnInt", Builtin::Print { newline: true }, &[INT], VOID),
    ("getInt", Builtin::Runtime("rt.readInt"), &[], INT),
    ("getString", Builtin::Runtime("rt.readWord"), &[], STRING),
    ("toString", Builtin::ToString, &[INT], STRING),
];

pub const STRING_METHODS: &[Entry] = &[
    ("length", Builtin::Length, &[], INT),
    ("substring", Builtin::Substring, &[INT, INT], STRING),
    ("ord", Builtin::Ord, &[INT], INT),
    ("parseInt", Builtin::Runtime("rt.parseInt"), &[], INT),
];

pub const ARRAY_METHODS: &[Entry] = &[("size", Builtin::Size, &[], INT)];

pub fn find(table: &[Entry], name: &str) -> Option<(Builtin, Signature)> {
    let &(_, builtin, params, result) = table.iter().find(|entry| entry.0 == name)?;
    Some((
        builtin,
        Signature {
            params: params.to_vec(),
            result,
        },
    ))
}

/// The intrinsic of this name. Besides those listed here, `_` before the IR name of an integer or float operation,
/// or of a host call with at most one result, is that instruction.
pub fn intrinsic(name: &str) -> Option<(Builtin, Signature)> {
    let name = name.strip_prefix('_')?;
    let op = Builtin::Op;
    let listed: &[Entry] = &[
        (
            "load",
            op(Op::Load(Access::word(Class::RAW))),
            &[INT, INT],
            INT,
        ),
        (
            "store",
            op(Op::Store(Access::word(Class::RAW))),
            &[INT, INT, INT],
            VOID,
        ),
        (
            "loadByte",
            op(Op::Load(Access::byte(Class::RAW))),
            &[INT, INT],
            INT,
        ),
        (
            "storeByte",
            op(Op::Store(Access::byte(Class::RAW))),
            &[INT, INT, INT],
            VOID,
        ),
        (
            "storeLength",
            op(Op::Store(Access::word(Class::TEXT_LENGTH))),
            &[STRING, INT, INT],
            VOID,
        ),
        (
            "storeText",
            op(Op::Store(Access::byte(Class::TEXT_BYTES))),
            &[STRING, INT, INT],
            VOID,
        ),
        (
            "copyText",
            op(Op::Copy(Class::TEXT_BYTES, Class::TEXT_BYTES)),
            &[STRING, INT, STRING, INT, INT],
            VOID,
        ),
        ("interior", op(Op::Interior), &[STRING, INT], INT),
        ("alloc", op(Op::Alloc(Contents::Data)), &[INT], INT),
        ("asText", Builtin::Cast, &[INT], STRING),
        ("asInt", Builtin::Cast, &[Type::BOOL], INT),
        ("static", Builtin::Static, &[INT], INT),
        ("fault", Builtin::Fault, &[STRING], VOID),
        ("stackRoots", Builtin::Roots(Host::StackRoots), &[INT], VOID),
        (
            "globalRoots",
            Builtin::Roots(Host::GlobalRoots),
            &[INT],
            VOID,
        ),
        ("cold", Builtin::Cold, &[], VOID),
    ];
    let (op, params, result) = if let Some(op) = BinOp::from_name(name) {
        (
            Op::Binary(op),
            vec![INT; 2],
            if op.is_comparison() { Type::BOOL } else { INT },
        )
    } else if let Some(op) = FloatOp::from_name(name) {
        let ty = |&ty| {
            if ty == mxc_ir::Type::F64 {
                Type::FLOAT
            } else {
                INT
            }
        };
        (
            Op::Float(op),
            op.signature().0.iter().map(ty).collect(),
            ty(&op.signature().1),
        )
    } else if let Some(&(host, _, params, results @ 0..2)) =
        Host::PLAIN.iter().find(|entry| entry.1 == name)
    {
        (Op::Host(host), vec![INT; params], [VOID, INT][results])
    } else {
        return find(listed, name);
    };
    Some((Builtin::Op(op), Signature { params, result }))
}
