//! Writes the IR as text that [`crate::parse`] reads back.
//!
//! Each global and each function names what it refers to, so any one of them can be parsed alone.
//!
//! ```text
//! global $count size 4
//!
//! func @next -> i32 {
//! b0(v0"step"):
//!     v1 = load word field count $count, 0 at next 2 10
//!     v2 = add v1, v0
//!     return v2
//! }
//! ```

use std::fmt::{self, Display, Write};

use cranelift_entity::SecondaryMap;

use crate::{
    Address, Block, Cfg, Class, Edge, FormatId, Function, GlobalId, Host, Module, Op, Pos,
    Terminator, Type, Value, ValueDef, scan,
};

impl Display for Module {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.print_facts())?;
        for id in self.used_globals() {
            f.write_str(&self.print_global(id))?;
        }
        for (_, func) in self.defined() {
            write!(f, "\n{}", self.print_func(func, true))?;
        }
        Ok(())
    }
}

impl Module {
    /// What holds for the whole module, and what passes may therefore rely on.
    pub fn print_facts(&self) -> String {
        let tables = &self.tables;
        let mut text = String::new();
        for (option, is_on) in [
            ("checks", tables.checks),
            ("collected", tables.collected),
            ("lowered", tables.lowered),
        ] {
            if is_on {
                text += &format!("option {option}\n");
            }
        }
        if tables.object_depth > 0 {
            text += &format!("option depth {}\n", tables.object_depth);
        }
        for class in tables.zeroed_classes.iter() {
            text += &format!("zeroed {}\n", self.print_class(class));
        }
        text
    }

    fn print_class(&self, class: Class) -> String {
        let data = &self.tables.classes[class];
        format!("{} {}", data.kind.name(), name(&data.name))
    }

    /// The globals whose addresses a function or another such global holds, in order.
    pub fn used_globals(&self) -> Vec<GlobalId> {
        let mut used: SecondaryMap<GlobalId, bool> = SecondaryMap::new();
        let mut pending: Vec<GlobalId> = Vec::new();
        for (_, func) in self.defined() {
            pending.extend(
                func.blocks
                    .keys()
                    .flat_map(|block| func.uses(block))
                    .filter_map(|value| func.as_global(value)),
            );
        }
        while let Some(id) = pending.pop() {
            if used[id] {
                continue;
            }
            used[id] = true;
            for &(_, address) in &self.tables.globals[id].addresses {
                if let Address::Global(target) = address {
                    pending.push(target);
                }
            }
        }
        self.tables.globals.keys().filter(|&id| used[id]).collect()
    }

    pub fn print_global(&self, id: GlobalId) -> String {
        let global = &self.tables.globals[id];
        let mut text = format!("global ${} size {}", name(&global.name), global.size);
        text += if global.constant { " constant" } else { "" };
        text += if global.root { " root" } else { "" };
        if !global.init.is_empty() {
            text += &format!(" init {}", quoted(&global.init));
        }
        for &(offset, address) in &global.addresses {
            text += &format!(" address {offset} {}", self.print_address(address));
        }
        text + "\n"
    }

    /// A function's text, with or without its source positions and names.
    pub fn print_func(&self, func: &Function, with_source: bool) -> String {
        let mut func = func.clone();
        func.compact();
        let mut numbers = SecondaryMap::new();
        let definitions = func.blocks.keys().flat_map(|block| func.defs(block));
        for (number, value) in definitions.enumerate() {
            numbers[value] = number;
        }
        let mut text = String::new();
        Printer {
            module: self,
            func: &func,
            numbers,
            with_source,
        }
        .function(&mut text)
        .expect("a string takes any text");
        text
    }

    pub(crate) fn print_op(&self, op: Op) -> String {
        let tables = &self.tables;
        let class = |class: Class| self.print_class(class);
        let format = |id: FormatId| quoted(&tables.formats[id].to_printf());
        match op {
            Op::Binary(op) => op.name().to_owned(),
            Op::Float(op) => op.name().to_owned(),
            Op::Select => "select".to_owned(),
            Op::Interior => "interior".to_owned(),
            Op::Apart => "apart".to_owned(),
            Op::Load(access) => format!("load {} {}", access.width.name(), class(access.class)),
            Op::Store(access) => format!("store {} {}", access.width.name(), class(access.class)),
            Op::Fill(id) => format!("fill {}", class(id)),
            Op::Copy(to, from) => format!("copy {} {}", class(to), class(from)),
            Op::Alloc(contents) => format!("alloc {}", contents.name()),
            Op::Slot(bytes) => format!("slot {bytes}"),
            Op::Call(callee) => {
                format!("call {}", self.print_address(Address::Func(callee)))
            }
            Op::CallIndirect => "callindirect".to_owned(),
            Op::Host(Host::Print(id)) => format!("printf {}", format(id)),
            Op::Host(Host::PrintInto(id)) => format!("sprintf {}", format(id)),
            Op::Host(host) => host.plain().map_or("", |(name, ..)| name).to_owned(),
            Op::Check(id) => format!("check {}", format(id)),
            Op::Format(id) => format!("format {}", format(id)),
            Op::Print(id) => format!("print {}", format(id)),
            Op::Get(variable) => format!("get {variable}"),
            Op::Set(variable) => format!("set {variable}"),
        }
    }

    fn print_address(&self, address: Address) -> String {
        match address {
            Address::Global(id) => format!("${}", name(&self.tables.globals[id].name)),
            Address::Func(id) => format!("@{}", name(&self.funcs[id].name)),
        }
    }
}

struct Printer<'a> {
    module: &'a Module,
    func: &'a Function,
    numbers: SecondaryMap<Value, usize>,
    with_source: bool,
}

impl Printer<'_> {
    fn function(&self, out: &mut String) -> fmt::Result {
        write!(
            out,
            "func @{}{}",
            name(&self.func.name),
            if self.func.cold { " cold" } else { "" }
        )?;
        if !self.func.results.is_empty() {
            write!(
                out,
                " -> {}",
                self.func
                    .results
                    .iter()
                    .map(|ty| ty.name())
                    .collect::<Vec<_>>()
                    .join(", ")
            )?;
        }
        writeln!(out, " {{")?;
        for block in Cfg::new(self.func).order {
            self.block(out, block)?;
        }
        writeln!(out, "}}")
    }

    fn block(&self, out: &mut String, block: Block) -> fmt::Result {
        let data = &self.func.blocks[block];
        writeln!(out, "{block}{}:", bracketed(self.definitions(&data.params)))?;
        for &inst in &data.insts {
            let inst = &self.func.insts[inst];
            let results = if inst.results.is_empty() {
                String::new()
            } else {
                self.definitions(&inst.results) + " = "
            };
            let text = format!(
                "{results}{} {}",
                self.module.print_op(inst.op),
                self.values(&inst.args)
            );
            writeln!(out, "    {}{}", text.trim_end(), self.pos(inst.pos))?;
        }
        let edge = |edge: &Edge| format!("{}{}", edge.block, bracketed(self.values(&edge.args)));
        let text = match &data.term {
            Terminator::Jump(target) => format!("jump {}", edge(target)),
            Terminator::Branch(condition, [a, b]) => {
                format!(
                    "branch {}, {}, {}",
                    self.value(*condition),
                    edge(a),
                    edge(b)
                )
            }
            Terminator::Return(values) => format!("return {}", self.values(values)),
            Terminator::Unreachable => "unreachable".to_owned(),
        };
        writeln!(out, "    {}{}", text.trim_end(), self.pos(data.pos))
    }

    fn definitions(&self, values: &[Value]) -> String {
        let texts: Vec<String> = values.iter().map(|&value| self.definition(value)).collect();
        texts.join(", ")
    }

    fn definition(&self, value: Value) -> String {
        let mut text = self.value(value);
        if self.with_source
            && let Some(symbol) = self.func.value_name(value)
        {
            text += &quoted(self.module.tables.symbols[symbol].as_bytes());
        }
        if self.func.ty(value) == Type::F64 {
            text += " f64";
        }
        text
    }

    fn values(&self, values: &[Value]) -> String {
        values
            .iter()
            .map(|&value| self.value(value))
            .collect::<Vec<_>>()
            .join(", ")
    }

    fn value(&self, value: Value) -> String {
        match self.func.def(value) {
            ValueDef::Int(n) => n.to_string(),
            ValueDef::Float(bits) => format!("0f{bits:016x}"),
            ValueDef::Global(id) => self.module.print_address(Address::Global(id)),
            ValueDef::Func(id) => self.module.print_address(Address::Func(id)),
            ValueDef::Param(_) | ValueDef::Result(_) | ValueDef::Alias(_) => {
                format!("v{}", self.numbers[value])
            }
        }
    }

    fn pos(&self, pos: Pos) -> String {
        if pos == Pos::default() || !self.with_source {
            return String::new();
        }
        let tables = &self.module.tables;
        tables
            .frames(pos)
            .map(|at| {
                format!(
                    " at {} {} {}",
                    name(&tables.symbols[at.routine]),
                    at.line,
                    at.column
                )
            })
            .collect()
    }
}

fn bracketed(list: String) -> String {
    if list.is_empty() {
        list
    } else {
        format!("({list})")
    }
}

fn name(text: &str) -> String {
    if !text.is_empty() && text.bytes().all(scan::is_word_byte) {
        text.to_owned()
    } else {
        quoted(text.as_bytes())
    }
}

fn quoted(bytes: &[u8]) -> String {
    let escape = |&byte: &u8| match byte {
        b'\n' => "\\n".to_owned(),
        b' '..=b'~' if byte != b'"' && byte != b'\\' => char::from(byte).to_string(),
        _ => format!("\\{byte:02x}"),
    };
    format!("\"{}\"", bytes.iter().map(escape).collect::<String>())
}
