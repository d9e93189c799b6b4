//! Reads the text that the printer writes. A value is defined above its uses, and `;` starts a comment.

use cranelift_entity::SecondaryMap;

use crate::scan::Scanner;
use crate::{
    Access, Address, BinOp, Block, Class, ClassKind, Contents, Edge, FloatOp, Format, FormatId,
    FuncId, Function, GlobalId, HashMap, Host, Module, Op, Pos, PosData, Symbol, Terminator, Type,
    Value, ValueDef, Width,
};

#[derive(Debug, thiserror::Error)]
#[error("line {line}: expected {expected}")]
pub struct ParseError {
    pub line: usize,
    pub expected: String,
}

/// Reads a module. [`crate::verify`] tells whether it makes sense.
pub fn parse(text: &str) -> Result<Module, ParseError> {
    let mut module = Module::new(false);
    parse_into(&mut module, text)?;
    Ok(module)
}

/// Where a file defines each function and global, or else first names it.
#[derive(Default)]
pub struct Mentions {
    pub funcs: SecondaryMap<FuncId, Mention>,
    pub globals: SecondaryMap<GlobalId, Mention>,
}

#[derive(Clone, Copy, Default)]
pub struct Mention {
    /// Counts from 1, and is 0 for what the file never names.
    pub line: u32,
    pub is_definition: bool,
}

/// Reads a file that is compiled as a program, and refuses a name that is defined twice.
///
/// Each instruction gets its own place in the file as its position, since the source that its `at` speaks of is gone.
pub fn parse_file(text: &str) -> Result<(Module, Mentions), ParseError> {
    let mut module = Module::new(false);
    let mut mentions = Mentions::default();
    read(&mut module, text, Some(&mut mentions))?;
    Ok((module, mentions))
}

/// Adds the globals and functions of `text` to a module, matching them by name with what it has.
///
/// A function that is only mentioned is declared without a body, and such a global with size 0, so a linker can
/// go on until none is left.
pub fn parse_into(module: &mut Module, text: &str) -> Result<(), ParseError> {
    read(module, text, None)
}

fn read(
    module: &mut Module,
    text: &str,
    mentions: Option<&mut Mentions>,
) -> Result<(), ParseError> {
    let mut parser = Parser {
        module,
        mentions,
        line: 0,
        column: 0,
        open: false,
        func: Function::default(),
        routine: Symbol::default(),
        block: None,
        names: Names::default(),
    };
    let mut count = 0;
    for line in text.lines() {
        count += 1;
        parser.line = count as u32;
        parser.column = 1 + line.chars().take_while(|c| c.is_whitespace()).count() as u32;
        parser
            .line(&mut Scanner(line))
            .map_err(|expected| ParseError {
                line: count,
                expected,
            })?;
    }
    if parser.open {
        Err(ParseError {
            line: count,
            expected: "`}`".to_owned(),
        })
    } else {
        Ok(())
    }
}

type Parsed<T> = Result<T, String>;

struct Parser<'m, 't> {
    module: &'m mut Module,
    /// Exists only for [`parse_file`].
    mentions: Option<&'m mut Mentions>,
    /// Where the text of the current line starts.
    line: u32,
    column: u32,
    /// Whether `func` is being read.
    open: bool,
    func: Function,
    /// The name of `func`, for [`parse_file`]'s positions.
    routine: Symbol,
    /// The block that still lacks its terminator.
    block: Option<Block>,
    names: Names<'t>,
}

#[derive(Default)]
struct Names<'t> {
    values: HashMap<&'t str, Value>,
    /// Each block, and whether its label was met.
    blocks: HashMap<&'t str, (Block, bool)>,
}

impl<'t> Parser<'_, 't> {
    fn line(&mut self, line: &mut Scanner<'t>) -> Parsed<()> {
        if line.at_end() {
            return Ok(());
        }
        match self.block {
            Some(block) => self.instruction(line, block)?,
            None if !self.open => self.item(line)?,
            None if line.eat("}") => self.close_function()?,
            None => self.label(line)?,
        }
        if line.at_end() {
            Ok(())
        } else {
            Err("the end of the line".to_owned())
        }
    }

    fn item(&mut self, line: &mut Scanner<'t>) -> Parsed<()> {
        match line.word() {
            "option" if line.eat_word("checks") => self.module.tables.checks = true,
            "option" if line.eat_word("collected") => self.module.tables.collected = true,
            "option" if line.eat_word("lowered") => self.module.tables.lowered = true,
            "option" if line.eat_word("depth") => {
                self.module.tables.object_depth = line.number()?;
            }
            "zeroed" => {
                let class = self.class(line)?;
                self.module.tables.zeroed_classes.insert(class);
            }
            "global" => self.global(line)?,
            "func" => {
                line.expect("@")?;
                self.func = Function::new(&line.name()?);
                let id = self.module.func_named(&self.func.name);
                self.define(Address::Func(id))?;
                if self.mentions.is_some() {
                    self.routine = self.module.tables.symbol(&self.func.name);
                }
                self.func.cold = line.eat_word("cold");
                if line.eat("->") {
                    self.func.results =
                        line.list(|line| line.keyword("a type", Type::from_name))?;
                }
                line.expect("{")?;
                self.open = true;
                self.names = Names::default();
            }
            _ => return Err("`func`, `global` or an option".to_owned()),
        }
        Ok(())
    }

    fn global(&mut self, line: &mut Scanner<'t>) -> Parsed<()> {
        line.expect("$")?;
        let id = self.module.tables.global_named(&line.name()?);
        self.define(Address::Global(id))?;
        let mut global = self.module.tables.globals[id].clone();
        line.expect("size")?;
        global.size = line.number()?;
        global.constant = line.eat_word("constant");
        global.root = line.eat_word("root");
        global.init = if line.eat_word("init") {
            line.quoted()?
        } else {
            Vec::new()
        };
        global.addresses.clear();
        while line.eat_word("address") {
            global.addresses.push((line.number()?, self.address(line)?));
        }
        self.module.tables.globals[id] = global;
        Ok(())
    }

    fn mention(&mut self, address: Address) -> Option<&mut Mention> {
        let mentions = self.mentions.as_mut()?;
        Some(match address {
            Address::Func(id) => &mut mentions.funcs[id],
            Address::Global(id) => &mut mentions.globals[id],
        })
    }

    fn define(&mut self, address: Address) -> Parsed<()> {
        let line = self.line;
        let Some(mention) = self.mention(address) else {
            return Ok(());
        };
        if mention.is_definition {
            return Err(format!(
                "a new name, but line {} defines this one",
                mention.line
            ));
        }
        *mention = Mention {
            line,
            is_definition: true,
        };
        Ok(())
    }

    fn refer(&mut self, address: Address) {
        let line = self.line;
        if let Some(mention) = self.mention(address)
            && mention.line == 0
        {
            mention.line = line;
        }
    }

    fn close_function(&mut self) -> Parsed<()> {
        if self.func.blocks.is_empty() {
            return Err("a block".to_owned());
        }
        if let Some((name, _)) = self.names.blocks.iter().find(|(_, (_, defined))| !defined) {
            return Err(format!("a block `{name}`"));
        }
        let id = self.module.func_named(&self.func.name);
        self.module.funcs[id] = std::mem::take(&mut self.func);
        self.open = false;
        Ok(())
    }

    fn label(&mut self, line: &mut Scanner<'t>) -> Parsed<()> {
        let (block, defined) = self.block_named(line)?;
        let block = *block;
        if std::mem::replace(defined, true) {
            return Err("a label that is not taken".to_owned());
        }
        for (word, name, ty) in line.bracketed(|line| self.definition(line))? {
            let param = self.func.add_param(block, ty);
            self.bind(word, name, param)?;
        }
        self.block = Some(block);
        line.expect(":")
    }

    fn block_named(&mut self, line: &mut Scanner<'t>) -> Parsed<&mut (Block, bool)> {
        let word = line.keyword("a block", |word| word.starts_with('b').then_some(word))?;
        Ok(self
            .names
            .blocks
            .entry(word)
            .or_insert_with(|| (self.func.add_block(), false)))
    }

    fn definition(&mut self, line: &mut Scanner<'t>) -> Parsed<(&'t str, Option<Symbol>, Type)> {
        let word = line.keyword("a value's name", |word| {
            word.starts_with('v').then_some(word)
        })?;
        let name = if line.sees("\"") {
            Some(self.module.tables.symbol(&line.name()?))
        } else {
            None
        };
        Ok((
            word,
            name,
            if line.eat_word("f64") {
                Type::F64
            } else {
                Type::I32
            },
        ))
    }

    fn bind(&mut self, word: &'t str, name: Option<Symbol>, value: Value) -> Parsed<()> {
        self.func.suggest_name(value, name);
        let earlier = self.names.values.insert(word, value);
        if earlier.is_some() && self.mentions.is_some() {
            return Err(format!("a new name, but `{word}` is defined already"));
        }
        Ok(())
    }

    fn instruction(&mut self, line: &mut Scanner<'t>, block: Block) -> Parsed<()> {
        if let Some(term) = self.terminator(line)? {
            self.func.blocks[block].term = term;
            self.func.blocks[block].pos = self.pos(line)?;
            self.block = None;
            return Ok(());
        }
        let mut results = Vec::new();
        if line.sees("v") {
            results = line.list(|line| self.definition(line))?;
            line.expect("=")?;
        }
        let op = self.op(line)?;
        let args = self.values(line)?;
        let pos = self.pos(line)?;
        let inst = self.func.new_inst(op, &args, &[], pos);
        self.func.blocks[block].insts.push(inst);
        for (word, name, ty) in results {
            let result = self.func.add_result(inst, ty);
            self.bind(word, name, result)?;
        }
        Ok(())
    }

    fn terminator(&mut self, line: &mut Scanner<'t>) -> Parsed<Option<Terminator>> {
        Ok(Some(if line.eat_word("jump") {
            Terminator::Jump(self.edge(line)?)
        } else if line.eat_word("branch") {
            let condition = self.value(line)?;
            line.expect(",")?;
            let edges = line.list(|line| self.edge(line))?;
            Terminator::Branch(condition, edges.try_into().map_err(|_| "two targets")?)
        } else if line.eat_word("return") {
            Terminator::Return(self.values(line)?.into())
        } else if line.eat_word("unreachable") {
            Terminator::Unreachable
        } else {
            return Ok(None);
        }))
    }

    fn edge(&mut self, line: &mut Scanner<'t>) -> Parsed<Edge> {
        let block = self.block_named(line)?.0;
        Ok(Edge::new(block, &line.bracketed(|line| self.value(line))?))
    }

    fn op(&mut self, line: &mut Scanner<'t>) -> Parsed<Op> {
        Ok(match line.word() {
            "select" => Op::Select,
            "interior" => Op::Interior,
            "apart" => Op::Apart,
            "load" => Op::Load(self.access(line)?),
            "store" => Op::Store(self.access(line)?),
            "fill" => Op::Fill(self.class(line)?),
            "copy" => Op::Copy(self.class(line)?, self.class(line)?),
            "alloc" => Op::Alloc(line.keyword("`pointers` or `data`", Contents::from_name)?),
            "slot" => Op::Slot(line.number()?),
            "call" => {
                line.expect("@")?;
                let id = self.module.func_named(&line.name()?);
                self.refer(Address::Func(id));
                Op::Call(id)
            }
            "callindirect" => Op::CallIndirect,
            "printf" => Op::Host(Host::Print(self.format(line)?)),
            "sprintf" => Op::Host(Host::PrintInto(self.format(line)?)),
            "check" => Op::Check(self.format(line)?),
            "format" => Op::Format(self.format(line)?),
            "print" => Op::Print(self.format(line)?),
            word => (BinOp::from_name(word).map(Op::Binary))
                .or_else(|| FloatOp::from_name(word).map(Op::Float))
                .or_else(|| {
                    Host::PLAIN
                        .iter()
                        .find(|entry| entry.1 == word)
                        .map(|entry| Op::Host(entry.0))
                })
                .ok_or(
                    "an operation, or `jump`, `branch`, `return` or `unreachable` to end the block",
                )?,
        })
    }

    fn access(&mut self, line: &mut Scanner<'t>) -> Parsed<Access> {
        Ok(Access {
            width: line.keyword("a width", Width::from_name)?,
            class: self.class(line)?,
        })
    }

    fn class(&mut self, line: &mut Scanner<'t>) -> Parsed<Class> {
        Ok(self.module.tables.class(
            line.keyword("a kind of class", ClassKind::from_name)?,
            &line.name()?,
        ))
    }

    fn format(&mut self, line: &mut Scanner<'t>) -> Parsed<FormatId> {
        let text = line.quoted()?;
        if self.mentions.is_some() && text.contains(&0) {
            return Err("a format without a zero byte".to_owned());
        }
        Ok(self
            .module
            .tables
            .formats
            .intern(Format::from_printf(&text)))
    }

    fn values(&mut self, line: &mut Scanner<'t>) -> Parsed<Vec<Value>> {
        if line.at_end() || line.sees_word("at") {
            Ok(Vec::new())
        } else {
            line.list(|line| self.value(line))
        }
    }

    fn value(&mut self, line: &mut Scanner<'t>) -> Parsed<Value> {
        let def = if line.sees("v") {
            return line.keyword("a value that is defined above", |word| {
                self.names.values.get(word).copied()
            });
        } else if line.eat("0f") {
            ValueDef::Float(line.keyword("the bits of a number", |word| {
                u64::from_str_radix(word, 16).ok()
            })?)
        } else if line.sees("$") || line.sees("@") {
            self.address(line)?.into()
        } else {
            ValueDef::Int(line.number()?)
        };
        Ok(self.func.constant(def))
    }

    fn address(&mut self, line: &mut Scanner<'t>) -> Parsed<Address> {
        let address = if line.eat("$") {
            Address::Global(self.module.tables.global_named(&line.name()?))
        } else {
            line.expect("@")?;
            Address::Func(self.module.func_named(&line.name()?))
        };
        self.refer(address);
        Ok(address)
    }

    fn pos(&mut self, line: &mut Scanner<'t>) -> Parsed<Pos> {
        let mut frames = Vec::new();
        while line.eat_word("at") {
            let routine = self.module.tables.symbol(&line.name()?);
            frames.push(PosData {
                routine,
                line: line.number()?,
                column: line.number()?,
                caller: None,
            });
        }
        if self.mentions.is_some() {
            return Ok(self.module.tables.pos(self.routine, self.line, self.column));
        }
        let mut caller = None;
        for frame in frames.into_iter().rev() {
            caller = Some(
                self.module
                    .tables
                    .positions
                    .intern(PosData { caller, ..frame }),
            );
        }
        Ok(caller.unwrap_or_default())
    }
}
