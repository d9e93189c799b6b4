//! Prints a tree as source, one statement to a line.

use std::fmt::{Display, Formatter, Result};

use super::{Kind, LEVELS, Node, Type, level};

// How tightly an expression binds. The binary operators lie between the first two.
const ASSIGNMENT: usize = 0;
const PREFIX: usize = LEVELS.len() + 1;
const POSTFIX: usize = PREFIX + 1;

impl Display for Type<'_> {
    fn fmt(&self, f: &mut Formatter) -> Result {
        write!(f, "{}{}", self.base, "[]".repeat(self.dimensions))
    }
}

impl Display for Node<'_> {
    /// The formatter's width is the indentation.
    fn fmt(&self, f: &mut Formatter) -> Result {
        let indent = f.width().unwrap_or(0);
        let inner = indent + 2;
        match (self.kind, self.children.as_slice()) {
            (Kind::Program, items) => {
                for item in items {
                    writeln!(f, "{item}")?;
                }
                Ok(())
            }
            (Kind::Class(_) | Kind::Block, items) => {
                if let Kind::Class(name) = self.kind {
                    write!(f, "class {name} ")?;
                }
                writeln!(f, "{{")?;
                for item in items {
                    writeln!(f, "{:inner$}{item:inner$}", "")?;
                }
                let close = if self.kind == Kind::Block { "}" } else { "};" };
                write!(f, "{:indent$}{close}", "")
            }
            (Kind::Function(result, name), [parameters @ .., body]) => {
                if let Some(ty) = result {
                    write!(f, "{ty} ")?;
                }
                write!(
                    f,
                    "{name}({}) {body:indent$}",
                    list(parameters).replace(';', "")
                )
            }
            (Kind::Variable(ty, name), []) => write!(f, "{ty} {name};"),
            (Kind::Variable(ty, name), [value]) => write!(f, "{ty} {name} = {value};"),
            (Kind::If, [test, then, otherwise]) if otherwise.children.is_empty() => {
                write!(f, "if ({test}) {then:indent$}")
            }
            (Kind::If, [test, then, otherwise]) => {
                write!(f, "if ({test}) {then:indent$} else {otherwise:indent$}")
            }
            (Kind::While, [test, body]) => write!(f, "while ({test}) {body:indent$}"),
            (Kind::For, [first, test, step, body]) => {
                write!(f, "for ({first} {test}; {step}) {body:indent$}")
            }
            (Kind::Return, [value]) if value.kind == Kind::Nothing => write!(f, "return;"),
            (Kind::Return, [value]) => write!(f, "return {value};"),
            (Kind::Break, _) => write!(f, "break;"),
            (Kind::Continue, _) => write!(f, "continue;"),
            (Kind::Evaluate, [value]) => write!(f, "{value};"),
            _ => self.expression(f),
        }
    }
}

impl Node<'_> {
    fn expression(&self, f: &mut Formatter) -> Result {
        let own = self.binding();
        match (self.kind, self.children.as_slice()) {
            (Kind::Int(value), _) => write!(f, "{value}"),
            (Kind::Bool(value), _) => write!(f, "{value}"),
            (Kind::String(text), _) => write!(f, "\"{text}\""),
            (Kind::Null, _) => write!(f, "null"),
            (Kind::Name(name), _) => write!(f, "{name}"),
            (Kind::Unary(operator) | Kind::Prefix(operator), [a]) => {
                write!(f, "{operator}{}", a.within(POSTFIX))
            }
            (Kind::Postfix(operator), [a]) => write!(f, "{}{operator}", a.within(POSTFIX)),
            (Kind::Binary(operator), [a, b]) => {
                write!(f, "{} {operator} {}", a.within(own), b.within(own + 1))
            }
            (Kind::Assign, [place, value]) => write!(f, "{} = {value}", place.within(own + 1)),
            (Kind::Choose, [test, a, b]) => {
                write!(f, "{} ? {} : {}", test.within(1), a.within(1), b.within(1))
            }
            (Kind::Index, [array, index]) => write!(f, "{}[{index}]", array.within(POSTFIX)),
            (Kind::Member(name), [object]) => write!(f, "{}.{name}", object.within(POSTFIX)),
            (Kind::Call(name), arguments) => write!(f, "{name}({})", list(arguments)),
            (Kind::Method(name), [object, rest @ ..]) => {
                write!(f, "{}.{name}({})", object.within(POSTFIX), list(rest))
            }
            (Kind::NewObject(class), _) => write!(f, "new {class}"),
            (Kind::NewArray(ty), sizes) => {
                write!(f, "new {}", ty.base)?;
                for size in sizes {
                    write!(f, "[{size}]")?;
                }
                write!(f, "{}", "[]".repeat(ty.dimensions - sizes.len()))
            }
            (Kind::ArrayLiteral, elements) => write!(f, "{{{}}}", list(elements)),
            (Kind::Format, parts) => {
                write!(f, "f\"")?;
                for (index, part) in parts.iter().enumerate() {
                    match part.kind {
                        Kind::String(text) if index % 2 == 0 => write!(f, "{text}")?,
                        _ => write!(f, "${part}$")?,
                    }
                }
                write!(f, "\"")
            }
            _ => Ok(()),
        }
    }

    fn binding(&self) -> usize {
        match self.kind {
            Kind::Assign | Kind::Choose => ASSIGNMENT,
            Kind::Binary(operator) => level(operator).map_or(ASSIGNMENT, |level| level + 1),
            Kind::Int(..0)
            | Kind::Unary(_)
            | Kind::Prefix(_)
            | Kind::NewObject(_)
            | Kind::NewArray(_) => PREFIX,
            _ => POSTFIX,
        }
    }

    /// In parentheses, unless it binds at least this tightly.
    fn within(&self, binding: usize) -> String {
        if self.binding() < binding {
            format!("({self})")
        } else {
            self.to_string()
        }
    }
}

fn list(nodes: &[Node]) -> String {
    nodes
        .iter()
        .map(Node::to_string)
        .collect::<Vec<_>>()
        .join(", ")
}
