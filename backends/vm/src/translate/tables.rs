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
        let program = Program {
            source_name: source_name.to_owned(),
            source: source.to_owned(),
            routines: Vec::new(),
            positions: Vec::new(),
            formats: Vec::new(),
            static_bytes: 0,
            segments: Vec::new(),
            roots_start: MEMORY_START,
            roots_end: MEMORY_START,
            funcs: Vec::new(),
        };
        let mut func_order: Vec<FuncId> = module.defined().map(|(id, _)| id).collect();
        func_order.sort_by_key(|&id| id != module.entry);
        let mut func_addresses = SecondaryMap::new();
        for (address, &id) in (1..).zip(&func_order) {
            func_addresses[id] = address;
        }
        let mut tables = Tables {
            module,
            program,
            func_order,
            func_addresses,
            global_addresses: SecondaryMap::new(),
            formats: HashMap::default(),
            routines: HashMap::default(),
            positions: HashMap::default(),
        };
        tables.place_globals();
        tables
    }

    fn place_globals(&mut self) {
        let globals = &self.module.tables.globals;
        let mut used = self.module.used_globals();
        // The roots come first, so that one range of addresses covers them.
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
            let start = self.global_addresses[id];
            let global = &globals[id];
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
        if let Some(&index) = self.formats.get(&id) {
            return index;
        }
        let text = self.module.tables.formats[id].to_printf();
        let index = push(&mut self.program.formats, text);
        self.formats.insert(id, index);
        index
    }

    fn routine(&mut self, name: Symbol) -> u32 {
        if let Some(&index) = self.routines.get(&name) {
            return index;
        }
        let text = self.module.tables.symbols[name].clone();
        let index = push(&mut self.program.routines, text);
        self.routines.insert(name, index);
        index
    }

    pub fn position(&mut self, pos: Pos) -> u32 {
        let tables = &self.module.tables;
        let chain = std::iter::successors(Some(pos), |&pos| tables.positions[pos].caller);
        let new: Vec<Pos> = chain
            .take_while(|pos| !self.positions.contains_key(pos))
            .collect();
        // The format wants a caller's position before those of the code that was inlined there.
        for pos in new.into_iter().rev() {
            let data = tables.positions[pos];
            let position = Position {
                line: data.line,
                column: data.column,
                routine: self.routine(data.routine),
                caller: data.caller.map(|caller| self.positions[&caller]),
            };
            let index = push(&mut self.program.positions, position);
            self.positions.insert(pos, index);
        }
        self.positions[&pos]
    }
}

/// Appends an item, and returns its index.
fn push<T>(table: &mut Vec<T>, item: T) -> u32 {
    table.push(item);
    table.len() as u32 - 1
}
