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

/// A row of the tables below.
pub struct Entry {
    pub name: &'static str,
    builtin: Builtin,
    params: &'static [Type],
    result: Type,
}

const fn entry(
    name: &'static str,
    builtin: Builtin,
    params: &'static [Type],
    result: Type,
) -> Entry {
    Entry {
        name,
        builtin,
        params,
        result,
    }
}

const INT: Type = Type::INT;
const STRING: Type = Type::STRING;
const VOID: Type = Type::VOID;

#[rustfmt::skip]
pub const FUNCTIONS: &[Entry] = &[
    entry("print",      Builtin::Print { newline: false }, &[STRING], VOID),
    entry("println",    Builtin::Print { newline: true },  &[STRING], VOID),
    entry("printInt",   Builtin::Print { newline: false }, &[INT],    VOID),
    entry("printlnInt", Builtin::Print { newline: true },  &[INT],    VOID),
    entry("getInt",     Builtin::Runtime("rt.readInt"),    &[],       INT),
    entry("getString",  Builtin::Runtime("rt.readWord"),   &[],       STRING),
    entry("toString",   Builtin::ToString,                 &[INT],    STRING),
];

pub const STRING_METHODS: &[Entry] = &[
    entry("length", Builtin::Length, &[], INT),
    entry("substring", Builtin::Substring, &[INT, INT], STRING),
    entry("ord", Builtin::Ord, &[INT], INT),
    entry("parseInt", Builtin::Runtime("rt.parseInt"), &[], INT),
];

pub const ARRAY_METHODS: &[Entry] = &[entry("size", Builtin::Size, &[], INT)];

pub fn find(table: &[Entry], name: &str) -> Option<(Builtin, Signature)> {
    let entry = table.iter().find(|entry| entry.name == name)?;
    let signature = Signature {
        params: entry.params.to_vec(),
        result: entry.result,
    };
    Some((entry.builtin, signature))
}

/// The intrinsic of this name. Besides those listed here, `_` before the IR name of an integer or float operation,
/// or of a host call with at most one result, is that instruction.
pub fn intrinsic(name: &str) -> Option<(Builtin, Signature)> {
    let name = name.strip_prefix('_')?;
    if let Some((op, signature)) = instruction(name) {
        return Some((Builtin::Op(op), signature));
    }
    let load = |access| Builtin::Op(Op::Load(access));
    let store = |access| Builtin::Op(Op::Store(access));
    let copy_text = Builtin::Op(Op::Copy(Class::TEXT_BYTES, Class::TEXT_BYTES));
    #[rustfmt::skip]
    let listed = [
        entry("load",        load(Access::word(Class::RAW)),          &[INT, INT],         INT),
        entry("store",       store(Access::word(Class::RAW)),         &[INT, INT, INT],    VOID),
        entry("loadByte",    load(Access::byte(Class::RAW)),          &[INT, INT],         INT),
        entry("storeByte",   store(Access::byte(Class::RAW)),         &[INT, INT, INT],    VOID),
        entry("storeLength", store(Access::word(Class::TEXT_LENGTH)), &[STRING, INT, INT], VOID),
        entry("storeText",   store(Access::byte(Class::TEXT_BYTES)),  &[STRING, INT, INT], VOID),
        entry("copyText",    copy_text,                  &[STRING, INT, STRING, INT, INT], VOID),
        entry("interior",    Builtin::Op(Op::Interior),               &[STRING, INT],      INT),
        entry("alloc",       Builtin::Op(Op::Alloc(Contents::Data)),  &[INT],              INT),
        entry("asText",      Builtin::Cast,                           &[INT],              STRING),
        entry("asInt",       Builtin::Cast,                           &[Type::BOOL],       INT),
        entry("static",      Builtin::Static,                         &[INT],              INT),
        entry("fault",       Builtin::Fault,                          &[STRING],           VOID),
        entry("stackRoots",  Builtin::Roots(Host::StackRoots),        &[INT],              VOID),
        entry("globalRoots", Builtin::Roots(Host::GlobalRoots),       &[INT],              VOID),
        entry("cold",        Builtin::Cold,                           &[],                 VOID),
    ];
    find(&listed, name)
}

/// The instruction that the IR prints with this name.
fn instruction(name: &str) -> Option<(Op, Signature)> {
    if let Some(op) = BinOp::from_name(name) {
        let params = vec![INT; 2];
        let result = if op.is_comparison() { Type::BOOL } else { INT };
        return Some((Op::Binary(op), Signature { params, result }));
    }
    if let Some(op) = FloatOp::from_name(name) {
        let source_type = |ty| match ty {
            mxc_ir::Type::F64 => Type::FLOAT,
            mxc_ir::Type::I32 => INT,
        };
        let (params, result) = op.signature();
        let params = params.iter().copied().map(source_type).collect();
        let result = source_type(result);
        return Some((Op::Float(op), Signature { params, result }));
    }
    let &(host, _, params, results) = Host::PLAIN.iter().find(|entry| entry.1 == name)?;
    let params = vec![INT; params];
    let result = match results {
        0 => VOID,
        1 => INT,
        _ => return None,
    };
    Some((Op::Host(host), Signature { params, result }))
}
