//! Builds what the functions of a program share: its memory image, and its tables of formats and positions.

use cranelift_entity::SecondaryMap;
use mxc_ir::{Address, FormatId, FuncId, GlobalId, HashMap, Module, Pos, Symbol};

use crate::format::{MEMORY_START, Position, Program, Segment};

pub struct Tables<'a> {
    pub module: &'a Module,
    pub program: Program,
    /// The entry comes first.
    pub func_order: Vec<FuncId>,
    func_addresses: SecondaryMap<FuncId, u32>,
    global_addresses: SecondaryMap<GlobalId, u32>,
    formats: HashMap<FormatId, u32>,
    routines: HashMap<Symbol, u32>,
    positions: HashMap<Pos, u32>,
}

impl<'a> Tables<'a> {
    pub fn new(module: &'a Module, source_name: &str, source: &str) -> Tables<'a> {
        let (source_name, source) = (source_name.to_owned(), source.to_owned());
        let (routines, positions, formats, static_bytes, segments, funcs) = Default::default();
        let (roots_start, roots_end) = (MEMORY_START, MEMORY_START);
        let program = Program {
            source_name,
            source,
            routines,
            positions,
            formats,
            static_bytes,
            segments,
            roots_start,
            roots_end,
            funcs,
        };
        let mut func_order: Vec<FuncId> = module.defined().map(|(id, _)| id).collect();
        func_order.sort_by_key(|&id| id != module.entry);
        let (func_addresses, global_addresses, formats, routines, positions) = Default::default();
        let mut tables = Tables {
            module,
            program,
            func_order,
            func_addresses,
            global_addresses,
            formats,
            routines,
            positions,
        };
        (1..)
            .zip(&tables.func_order)
            .for_each(|(address, &id)| tables.func_addresses[id] = address);
        tables.place_globals();
        tables
    }

    fn place_globals(&mut self) {
        let globals = &self.module.tables.globals;
        let mut used = self.module.used_globals();
        used.sort_by_key(|&id| !globals[id].root);
        let mut next = MEMORY_START;
        for &id in &used {
            self.global_addresses[id] = next;
            next = next.saturating_add(globals[id].size.next_multiple_of(4));
            if globals[id].root {
                self.program.roots_end = next;
            }
        }
        self.program.static_bytes = next - MEMORY_START;
        for id in used {
            let (start, global) = (self.global_addresses[id], &globals[id]);
            if !global.init.is_empty() {
                self.program.segments.push(Segment {
                    address: start,
                    bytes: global.init.clone(),
                });
            }
            for &(offset, address) in &global.addresses {
                let bytes = self.address(address).to_le_bytes().to_vec();
                self.program.segments.push(Segment {
                    address: start.saturating_add(offset),
                    bytes,
                });
            }
        }
    }

    pub fn address(&self, address: Address) -> i32 {
        match address {
            Address::Global(id) => self.global_addresses[id],
            Address::Func(id) => self.func_addresses[id],
        }
        .cast_signed()
    }

    pub fn format(&mut self, id: FormatId) -> u32 {
        *self.formats.entry(id).or_insert_with(|| {
            push(
                &mut self.program.formats,
                self.module.tables.formats[id].to_printf(),
            )
        })
    }

    pub fn position(&mut self, pos: Pos) -> u32 {
        let tables = &self.module.tables;
        let chain = std::iter::successors(Some(pos), |&pos| tables.positions[pos].caller);
        let new: Vec<Pos> = chain
            .take_while(|pos| !self.positions.contains_key(pos))
            .collect();
        for pos in new.into_iter().rev() {
            let data = tables.positions[pos];
            let name = || {
                push(
                    &mut self.program.routines,
                    tables.symbols[data.routine].clone(),
                )
            };
            let routine = *self.routines.entry(data.routine).or_insert_with(name);
            let caller = data.caller.map(|caller| self.positions[&caller]);
            let position = Position {
                line: data.line,
                column: data.column,
                routine,
                caller,
            };
            self.positions
                .insert(pos, push(&mut self.program.positions, position));
        }
        self.positions[&pos]
    }
}

fn push<T>(table: &mut Vec<T>, item: T) -> u32 {
    table.push(item);
    table.len() as u32 - 1
}
