//! The test oracle: a tree-walking interpreter for Mx*, which follows the language's definition.
//!
//! ```text
//! int main() { printInt(6 * 7); return 1; }   =>   prints "42" and exits with 1
//! ```

mod builtins;
mod expressions;

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::tree::{Kind, Node, Type};

/// Bounds the evaluator's own recursion, in expressions and statements.
const MAX_DEPTH: usize = 1000;

/// What a program must do.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Expected {
    pub output: Vec<u8>,
    pub end: Result<u8, Fault>,
    /// Whether it faults or divides `INT_MIN` by -1, so that it is undefined without checks.
    pub needs_checks: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    pub kind: FaultKind,
    /// The line of the fault, then those of the calls that led there.
    pub lines: Vec<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FaultKind {
    Null,
    Range,
    Division,
    NegativeSize,
}

/// Gives up on a program that is ill-typed where it runs, or takes more than `max_steps`.
pub(super) fn evaluate(program: &Node, input: &[u8], max_steps: usize) -> Option<Expected> {
    let mut machine = Machine {
        input,
        fuel: max_steps,
        ..Machine::default()
    };
    let end = match machine.start(program) {
        Ok(status) => Ok(status as u8),
        Err(Halt::Fault(kind)) => Err(Fault {
            kind,
            lines: machine.frames.iter().rev().map(|f| f.line).collect(),
        }),
        Err(Halt::GiveUp) => return None,
    };
    Some(Expected {
        output: machine.output,
        needs_checks: machine.overflowed || end.is_err(),
        end,
    })
}

enum Halt {
    Fault(FaultKind),
    GiveUp,
}

type Evaluated<T> = Result<T, Halt>;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Value {
    #[default]
    Null,
    Int(i32),
    Bool(bool),
    String(Rc<[u8]>),
    /// An index into the heap.
    Reference(usize),
}

impl Value {
    fn zero(ty: Type) -> Value {
        match (ty.base, ty.dimensions) {
            ("int", 0) => Value::Int(0),
            ("bool", 0) => Value::Bool(false),
            ("string", 0) => Value::String(Rc::default()),
            _ => Value::Null,
        }
    }

    fn int(&self) -> Evaluated<i32> {
        if let Value::Int(value) = *self {
            Ok(value)
        } else {
            Err(Halt::GiveUp)
        }
    }

    fn reference(&self) -> Evaluated<usize> {
        match *self {
            Value::Reference(object) => Ok(object),
            Value::Null => Err(Halt::Fault(FaultKind::Null)),
            _ => Err(Halt::GiveUp),
        }
    }
}

/// An array, or an instance with one slot for each member of its class.
struct Object<'a> {
    members: &'a [Node<'a>],
    slots: Vec<Value>,
}

#[derive(Default)]
struct Frame {
    /// Where its variables start among the locals.
    base: usize,
    this: Option<usize>,
    /// The line of the statement that it is at.
    line: u32,
}

#[derive(Default)]
struct Machine<'a> {
    items: &'a [Node<'a>],
    globals: FxHashMap<&'a str, Value>,
    locals: Vec<(&'a str, Value)>,
    frames: Vec<Frame>,
    heap: Vec<Object<'a>>,
    input: &'a [u8],
    output: Vec<u8>,
    fuel: usize,
    depth: usize,
    overflowed: bool,
}

enum Flow {
    Next,
    Break,
    Continue,
    Return(Value),
}

impl<'a> Machine<'a> {
    fn start(&mut self, program: &'a Node<'a>) -> Evaluated<i32> {
        self.items = &program.children;
        for item in self.items {
            if let Kind::Variable(ty, name) = item.kind {
                self.globals.insert(name, Value::zero(ty));
            }
        }
        for item in self.items {
            if let (Kind::Variable(_, name), [value]) = (item.kind, item.children.as_slice()) {
                self.frames.push(Frame {
                    line: item.line,
                    ..Frame::default()
                });
                let value = self.value(value)?;
                self.globals.insert(name, value);
                self.frames.pop();
            }
        }
        let main = function(self.items, "main").ok_or(Halt::GiveUp)?;
        self.call(main, None, Vec::new())?.int()
    }

    fn call(
        &mut self,
        function: &'a Node<'a>,
        this: Option<usize>,
        arguments: Vec<Value>,
    ) -> Evaluated<Value> {
        let (Kind::Function(result, _), [parameters @ .., body]) =
            (function.kind, function.children.as_slice())
        else {
            return Err(Halt::GiveUp);
        };
        let base = self.locals.len();
        for (parameter, argument) in parameters.iter().zip(arguments) {
            let Kind::Variable(_, name) = parameter.kind else {
                return Err(Halt::GiveUp);
            };
            self.locals.push((name, argument));
        }
        self.frames.push(Frame {
            base,
            this,
            line: 0,
        });
        let flow = self.statement(body)?;
        self.frames.pop();
        self.locals.truncate(base);
        Ok(if let Flow::Return(value) = flow {
            value
        } else {
            result.map(Value::zero).unwrap_or_default()
        })
    }

    fn statement(&mut self, node: &'a Node<'a>) -> Evaluated<Flow> {
        self.enter()?;
        self.at(node);
        let scope = self.locals.len();
        let mut flow = Flow::Next;
        match (node.kind, node.children.as_slice()) {
            (Kind::Variable(ty, name), value) => {
                let value = match value.first() {
                    Some(value) => self.value(value)?,
                    None => Value::zero(ty),
                };
                self.locals.push((name, value));
            }
            (Kind::Block, statements) => {
                for statement in statements {
                    flow = self.statement(statement)?;
                    if !matches!(flow, Flow::Next) {
                        break;
                    }
                }
            }
            (Kind::If, [test, then, otherwise]) => {
                let arm = if self.test(test)? { then } else { otherwise };
                flow = self.statement(arm)?;
            }
            (Kind::While, [test, body]) => flow = self.repeat(node, test, None, body)?,
            (Kind::For, [first, test, step, body]) => {
                self.statement(first)?;
                flow = self.repeat(node, test, Some(step), body)?;
            }
            (Kind::Return, [value]) => flow = Flow::Return(self.value(value)?),
            (Kind::Break, _) => flow = Flow::Break,
            (Kind::Continue, _) => flow = Flow::Continue,
            (Kind::Evaluate, [value]) => {
                self.value(value)?;
            }
            _ => return Err(Halt::GiveUp),
        }
        if !matches!(node.kind, Kind::Variable(..)) {
            self.locals.truncate(scope);
        }
        self.depth -= 1;
        Ok(flow)
    }

    fn repeat(
        &mut self,
        header: &Node,
        test: &'a Node,
        step: Option<&'a Node>,
        body: &'a Node,
    ) -> Evaluated<Flow> {
        while test.kind == Kind::Nothing || self.test(test)? {
            match self.statement(body)? {
                Flow::Next | Flow::Continue => {}
                Flow::Break => break,
                flow @ Flow::Return(_) => return Ok(flow),
            }
            self.at(header);
            if let Some(step) = step {
                self.value(step)?;
            }
        }
        Ok(Flow::Next)
    }

    fn at(&mut self, statement: &Node) {
        if let Some(frame) = self.frames.last_mut() {
            frame.line = statement.line;
        }
    }

    fn enter(&mut self) -> Evaluated<()> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            Err(Halt::GiveUp)
        } else {
            self.spend(1)
        }
    }

    fn spend(&mut self, steps: usize) -> Evaluated<()> {
        self.fuel = self.fuel.checked_sub(steps).ok_or(Halt::GiveUp)?;
        Ok(())
    }
}

fn function<'a>(items: &'a [Node<'a>], name: &str) -> Option<&'a Node<'a>> {
    items
        .iter()
        .find(|item| matches!(item.kind, Kind::Function(_, own) if own == name))
}
