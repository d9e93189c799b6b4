//! Expressions, strictly from left to right.

use super::builtins::unescape;
use super::{Evaluated, FaultKind, Halt, Machine, Object, Value, function};
use crate::fuzz::tree::{Kind, Node, Type};

/// An assignable expression whose operands are evaluated and checked.
enum Place<'a> {
    Local(usize),
    Global(&'a str),
    /// An object, and a field or element of it.
    Slot(usize, usize),
}

impl<'a> Machine<'a> {
    pub(super) fn value(&mut self, node: &'a Node<'a>) -> Evaluated<Value> {
        self.enter()?;
        let value = match (node.kind, node.children.as_slice()) {
            (Kind::Nothing | Kind::Null, _) => Value::Null,
            (Kind::Int(value), _) => Value::Int(value),
            (Kind::Bool(value), _) => Value::Bool(value),
            (Kind::String(text), _) => Value::String(unescape(text).into()),
            (Kind::Name("this"), _) => Value::Reference(self.this().ok_or(Halt::GiveUp)?),
            (Kind::Name(_) | Kind::Index | Kind::Member(_) | Kind::Prefix(_), _) => {
                let place = self.place(node)?;
                self.slot(&place)?.clone()
            }
            (Kind::Postfix(operator), [operand]) => Value::Int(self.step(operator, operand)?.1),
            (Kind::Assign, [target, source]) => {
                let place = self.place(target)?;
                let value = self.value(source)?;
                *self.slot(&place)? = value.clone();
                value
            }
            (Kind::Unary("!"), [operand]) => Value::Bool(!self.test(operand)?),
            (Kind::Unary("~"), [operand]) => Value::Int(!self.value(operand)?.int()?),
            (Kind::Unary("-"), [operand]) => Value::Int(self.value(operand)?.int()?.wrapping_neg()),
            (Kind::Unary(_), [operand]) => self.value(operand)?,
            (Kind::Binary("&&"), [a, b]) => Value::Bool(self.test(a)? && self.test(b)?),
            (Kind::Binary("||"), [a, b]) => Value::Bool(self.test(a)? || self.test(b)?),
            (Kind::Binary(operator), [a, b]) => {
                let a = self.value(a)?;
                let b = self.value(b)?;
                self.binary(operator, a, b)?
            }
            (Kind::Choose, [test, a, b]) => {
                let arm = if self.test(test)? { a } else { b };
                self.value(arm)?
            }
            (kind, operands) => {
                let mut values = Vec::with_capacity(operands.len());
                for operand in operands {
                    values.push(self.value(operand)?);
                }
                self.apply(kind, values)?
            }
        };
        self.depth -= 1;
        Ok(value)
    }

    pub(super) fn test(&mut self, node: &'a Node<'a>) -> Evaluated<bool> {
        if let Value::Bool(value) = self.value(node)? {
            Ok(value)
        } else {
            Err(Halt::GiveUp)
        }
    }

    /// The operations that first evaluate all their operands.
    fn apply(&mut self, kind: Kind<'a>, mut operands: Vec<Value>) -> Evaluated<Value> {
        match kind {
            Kind::Call(name) => {
                let method = self
                    .this()
                    .and_then(|this| function(self.heap[this].members, name));
                match method.or_else(|| function(self.items, name)) {
                    Some(callee) => self.call(callee, method.and(self.this()), operands),
                    None => self.builtin_function(name, &operands),
                }
            }
            Kind::Method(name) => match operands.remove(0) {
                Value::String(text) => self.string_method(&text, name, &operands),
                receiver => {
                    let this = receiver.reference()?;
                    match function(self.heap[this].members, name) {
                        Some(method) => self.call(method, Some(this), operands),
                        None if name == "size" => {
                            Ok(Value::Int(self.heap[this].slots.len() as i32))
                        }
                        None => Err(Halt::GiveUp),
                    }
                }
            },
            Kind::NewObject(name) => self.new_object(name),
            Kind::NewArray(ty) => self.new_array(ty, &operands),
            Kind::ArrayLiteral => Ok(self.allocate(&[], operands)),
            Kind::Format => self.format(operands),
            _ => Err(Halt::GiveUp),
        }
    }

    fn binary(&mut self, operator: &str, a: Value, b: Value) -> Evaluated<Value> {
        Ok(match (operator, &a, &b) {
            ("==", ..) => Value::Bool(a == b),
            ("!=", ..) => Value::Bool(a != b),
            ("<", ..) => Value::Bool(a < b),
            ("<=", ..) => Value::Bool(a <= b),
            (">", ..) => Value::Bool(a > b),
            (">=", ..) => Value::Bool(a >= b),
            (_, Value::String(a), Value::String(b)) => self.string([&a[..], b].concat())?,
            _ => Value::Int(self.arithmetic(operator, a.int()?, b.int()?)?),
        })
    }

    fn arithmetic(&mut self, operator: &str, a: i32, b: i32) -> Evaluated<i32> {
        Ok(match operator {
            "+" => a.wrapping_add(b),
            "-" => a.wrapping_sub(b),
            "*" => a.wrapping_mul(b),
            "&" => a & b,
            "|" => a | b,
            "^" => a ^ b,
            "<<" => a << (b & 31),
            ">>" => a >> (b & 31),
            _ if b == 0 => return Err(Halt::Fault(FaultKind::Division)),
            _ => {
                let (result, overflowed) = if operator == "/" {
                    a.overflowing_div(b)
                } else {
                    a.overflowing_rem(b)
                };
                self.overflowed |= overflowed;
                result
            }
        })
    }

    /// Applies `++` or `--`, and returns the place and its old value.
    fn step(&mut self, operator: &str, operand: &'a Node<'a>) -> Evaluated<(Place<'a>, i32)> {
        let place = self.place(operand)?;
        let slot = self.slot(&place)?;
        let old = slot.int()?;
        *slot = Value::Int(old.wrapping_add(if operator == "++" { 1 } else { -1 }));
        Ok((place, old))
    }

    fn place(&mut self, node: &'a Node<'a>) -> Evaluated<Place<'a>> {
        Ok(match (node.kind, node.children.as_slice()) {
            (Kind::Name(name), _) => {
                let base = self.frames.last().map_or(0, |frame| frame.base);
                let local = self.locals[base..]
                    .iter()
                    .rposition(|&(own, _)| own == name);
                if let Some(index) = local {
                    Place::Local(base + index)
                } else if let Some(this) = self.this()
                    && let Some(field) = self.field(this, name)
                {
                    field
                } else {
                    Place::Global(name)
                }
            }
            (Kind::Member(name), [object]) => {
                let object = self.value(object)?.reference()?;
                self.field(object, name).ok_or(Halt::GiveUp)?
            }
            (Kind::Index, [array, index]) => {
                let array = self.value(array)?;
                let index = self.value(index)?.int()? as usize;
                let array = array.reference()?;
                if index >= self.heap[array].slots.len() {
                    return Err(Halt::Fault(FaultKind::Range));
                }
                Place::Slot(array, index)
            }
            (Kind::Prefix(operator), [operand]) => self.step(operator, operand)?.0,
            _ => return Err(Halt::GiveUp),
        })
    }

    fn slot(&mut self, place: &Place) -> Evaluated<&mut Value> {
        match place {
            Place::Local(index) => Ok(&mut self.locals[*index].1),
            Place::Global(name) => self.globals.get_mut(*name).ok_or(Halt::GiveUp),
            Place::Slot(object, index) => Ok(&mut self.heap[*object].slots[*index]),
        }
    }

    fn field(&self, object: usize, name: &str) -> Option<Place<'a>> {
        let is_named = |member: &Node| matches!(member.kind, Kind::Variable(_, own) if own == name);
        Some(Place::Slot(
            object,
            self.heap[object].members.iter().position(is_named)?,
        ))
    }

    fn this(&self) -> Option<usize> {
        self.frames.last()?.this
    }

    fn new_object(&mut self, name: &str) -> Evaluated<Value> {
        let members = &self
            .items
            .iter()
            .find(|item| item.kind == Kind::Class(name))
            .ok_or(Halt::GiveUp)?
            .children;
        let zero = |member: &Node| {
            if let Kind::Variable(ty, _) = member.kind {
                Value::zero(ty)
            } else {
                Value::Null
            }
        };
        let object = self.allocate(members, members.iter().map(zero).collect());
        if let Some(constructor) = function(members, name) {
            self.call(constructor, Some(object.reference()?), Vec::new())?;
        }
        Ok(object)
    }

    fn new_array(&mut self, ty: Type, sizes: &[Value]) -> Evaluated<Value> {
        let [size, inner @ ..] = sizes else {
            return Ok(Value::zero(ty));
        };
        if sizes.iter().any(|size| matches!(size, Value::Int(..0))) {
            return Err(Halt::Fault(FaultKind::NegativeSize));
        }
        let size = size.int()? as usize;
        self.spend(size)?;
        let element = Type {
            dimensions: ty.dimensions - 1,
            ..ty
        };
        let mut slots = Vec::with_capacity(size);
        for _ in 0..size {
            slots.push(self.new_array(element, inner)?);
        }
        Ok(self.allocate(&[], slots))
    }

    fn allocate(&mut self, members: &'a [Node<'a>], slots: Vec<Value>) -> Value {
        self.heap.push(Object { members, slots });
        Value::Reference(self.heap.len() - 1)
    }
}
