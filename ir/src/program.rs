//! What a module that was read from a file must keep to, beside the invariants of [`crate::verify`].
//!
//! The front ends see to all this by themselves, so the later stages take it for granted. What no check can show, such as
//! the promises of [`crate::ClassKind`], is taken on trust.

use cranelift_entity::SecondaryMap;

use crate::{
    Address, Block, Cfg, Function, Global, Host, Mentions, Module, Op, Piece, Type, ValueDef,
    verify_function,
};

/// Bounds the globals together, so that the runtime's fit into the address space too.
const MAX_GLOBAL_BYTES: u64 = 3 << 29;
/// Bounds the sum of the offsets of each global's last address. Assembly spells out all the bytes before it.
const MAX_SPELLED_BYTES: u64 = 16 << 20;
/// Bounds the slots of one function.
const MAX_FRAME_BYTES: u64 = 16 << 20;

#[derive(Debug)]
pub struct Flaw {
    /// 0 if it is about the whole file.
    pub line: u32,
    pub problem: String,
}

/// Checks the result of [`crate::parse_file`]. Functions and globals that are still to be linked are no flaw.
pub fn verify_program(module: &Module, mentions: &Mentions, max_loop_nesting: usize) -> Vec<Flaw> {
    let mut flaws = Vec::new();
    flaws.extend(check_entry(module, mentions).err());
    flaws.extend(check_globals(module, mentions).err());
    for (id, func) in module.defined() {
        if let Err(error) = verify_function(module, func) {
            let line = module.tables.positions[error.pos].line;
            flaws.push(Flaw {
                line,
                problem: error.problem,
            });
            continue;
        }
        flaws.extend(check_instructions(module, func).err());
        if loop_nesting(func) > max_loop_nesting {
            let problem = format!("loops are nested more than {max_loop_nesting} levels deep");
            flaws.push(Flaw {
                line: mentions.funcs[id].line,
                problem,
            });
        }
    }
    flaws
}

fn flaw(line: u32, problem: impl Into<String>) -> Result<(), Flaw> {
    Err(Flaw {
        line,
        problem: problem.into(),
    })
}

const ENTRY_IS_USED: &str =
    "`@entry` runs exactly once, so nothing may call it or take its address";

fn check_entry(module: &Module, mentions: &Mentions) -> Result<(), Flaw> {
    let entry = &module.funcs[module.entry];
    if !entry.is_defined() {
        return flaw(
            0,
            "there is no `func @entry -> i32` for the program to start in",
        );
    }
    if !entry.params().is_empty() || entry.results != [Type::I32] {
        let line = mentions.funcs[module.entry].line;
        return flaw(
            line,
            "`@entry` must take nothing and return one `i32`, the exit status",
        );
    }
    Ok(())
}

fn check_globals(module: &Module, mentions: &Mentions) -> Result<(), Flaw> {
    let mut total_bytes = 0;
    let mut spelled_bytes = 0;
    for (id, global) in module.tables.globals.iter() {
        let line = mentions.globals[id].line;
        total_bytes += u64::from(global.size).next_multiple_of(4);
        if total_bytes > MAX_GLOBAL_BYTES {
            return flaw(
                line,
                format!("the globals take more than {} MiB", MAX_GLOBAL_BYTES >> 20),
            );
        }
        if global.init.len() > global.size as usize {
            return flaw(line, "the initial value is longer than the global");
        }
        let Some(end) = end_of_addresses(global) else {
            return flaw(
                line,
                "each address needs an aligned word of its own inside the global",
            );
        };
        spelled_bytes += end;
        if spelled_bytes > MAX_SPELLED_BYTES {
            return flaw(
                line,
                format!(
                    "the initial values take more than {} MiB",
                    MAX_SPELLED_BYTES >> 20
                ),
            );
        }
        let entry = Address::Func(module.entry);
        if global
            .addresses
            .iter()
            .any(|&(_, address)| address == entry)
        {
            return flaw(line, ENTRY_IS_USED);
        }
    }
    Ok(())
}

/// The offset after the last word that starts as an address, or `None` if one is misplaced.
fn end_of_addresses(global: &Global) -> Option<u64> {
    let mut offsets: Vec<u64> = global
        .addresses
        .iter()
        .map(|&(offset, _)| offset.into())
        .collect();
    offsets.sort_unstable();
    let mut end = 0;
    for offset in offsets {
        if offset < end || !offset.is_multiple_of(4) {
            return None;
        }
        end = offset + 4;
    }
    (end <= global.size.into()).then_some(end)
}

fn check_instructions(module: &Module, func: &Function) -> Result<(), Flaw> {
    let tables = &module.tables;
    let is_entry = |value| func.def(value) == ValueDef::Func(module.entry);
    let mut frame_bytes = 0;
    for (_, inst) in func.placed_insts() {
        let data = &func.insts[inst];
        let line = tables.positions[data.pos].line;
        if data.op == Op::Call(module.entry) || data.args.iter().copied().any(is_entry) {
            return flaw(line, ENTRY_IS_USED);
        }
        if let Op::Slot(bytes) = data.op {
            frame_bytes += u64::from(bytes).next_multiple_of(4);
            if frame_bytes > MAX_FRAME_BYTES {
                return flaw(
                    line,
                    format!(
                        "the function's slots take more than {} MiB",
                        MAX_FRAME_BYTES >> 20
                    ),
                );
            }
        }
        if let Op::Check(format) = data.op {
            let format = &tables.formats[format];
            if format.pieces().contains(&Piece::Text) || format.holes().count() > Host::MAX_HOLES {
                return flaw(
                    line,
                    format!(
                        "a check's message may have up to {} `%d`, and no `%s`",
                        Host::MAX_HOLES
                    ),
                );
            }
        }
    }
    for block in func.blocks.values() {
        if block.term.uses().any(is_entry) {
            return flaw(tables.positions[block.pos].line, ENTRY_IS_USED);
        }
    }
    Ok(())
}

/// The depth of a reducible function's deepest loop. [`crate::Loops`] would take quadratic space to find a great one.
///
/// Inner loops come first, and each is merged into its header, so no block is walked twice.
fn loop_nesting(func: &Function) -> usize {
    let cfg = Cfg::new(func);
    let mut merged_into: SecondaryMap<Block, Option<Block>> = SecondaryMap::new();
    let mut heights: SecondaryMap<Block, usize> = SecondaryMap::new();
    for &header in cfg.order.iter().rev() {
        let is_latch = |pred: &Block| cfg.rank(*pred) >= cfg.rank(header);
        let mut pending: Vec<Block> = cfg.preds[header].iter().copied().filter(is_latch).collect();
        while let Some(block) = pending.pop() {
            heights[header] = heights[header].max(1);
            if block == header {
                continue;
            }
            match merged_into[block].replace(header) {
                Some(inner) => pending.push(inner),
                None => {
                    heights[header] = heights[header].max(heights[block] + 1);
                    pending.extend(&cfg.preds[block]);
                }
            }
        }
    }
    heights.values().copied().max().unwrap_or(0)
}
