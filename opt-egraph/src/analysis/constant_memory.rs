//! What a global holds when the program starts, and whether it holds that for good.
//!
//! ```text
//! int limit = 100;   and no store to it anywhere   =>   a load of limit gives 100
//! ```

use cranelift_entity::EntityRef;
use mxc_ir::{Class, Function, Global, Tables, ValueDef, Width};

use super::effects::Effects;
use super::location::Location;

/// What a location holds throughout the program, if nothing ever writes it.
pub fn constant_at(
    func: &Function,
    tables: &Tables,
    effects: &Effects,
    location: &Location,
) -> Option<ValueDef> {
    let global = &tables.globals[func.as_global(location.root)?];
    let class = location.access.class;
    let is_never_written =
        class > Class::TEXT_BYTES && !effects.program.initializes.contains(class.index());
    if !global.constant && !is_never_written {
        return None;
    }
    initial_value(global, location.constant_offset()?, location.access.width)
}

/// `None` outside the global, and for a part of an address.
pub fn initial_value(global: &Global, offset: i32, width: Width) -> Option<ValueDef> {
    let start = u32::try_from(offset).ok()?;
    if start + width.bytes() as u32 > global.size {
        return None;
    }
    if let Some(&(at, address)) = global.addresses.iter().find(|&&(at, _)| at == start & !3) {
        let is_whole = at == start && width == Width::Word;
        return if is_whole { Some(address.into()) } else { None };
    }
    let mut bits = 0;
    for index in 0..width.bytes() {
        let byte = global
            .init
            .get((offset + index) as usize)
            .copied()
            .unwrap_or(0);
        bits |= u64::from(byte) << (8 * index);
    }
    Some(if width == Width::Double {
        ValueDef::Float(bits)
    } else {
        ValueDef::Int(bits as i32)
    })
}
