//! `Write`. Arrays do not record how their elements are held, so each family gets functions of its own.

use mxc_ir::{BinOp, FuncId, Op, Type, Value};

use super::values::Dynamic;
use super::{Frame, Job, Lowering};
use crate::kinds::{Kind, Kinds};
use crate::solver::Node;

/// What a function does with all elements of an array.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Walk {
    /// `array`
    Write,
    /// `array, ancestor, depth -> whether it has an end`
    ///
    /// The way down into a cycle repeats itself, so it is enough to compare each array with the one at the last depth
    /// that was a power of two (Brent).
    IsFinite,
}

impl Lowering<'_> {
    pub(super) fn write_line(&mut self, value: Dynamic, family: Node) -> Dynamic {
        let (null, depth) = (self.b().int(0), self.b().int(1));
        let is_finite = self.is_finite(value, family, null, depth);
        self.check(is_finite, "an array that contains itself cannot be written");
        self.write(value, family, "\n");
        self.zero(Kinds::NONE)
    }

    fn write(&mut self, value: Dynamic, family: Node, end: &str) {
        self.cases(value, Kinds::NONE, &mut |it, kind, payload| {
            match kind {
                Kind::Int => it.print("%d", &[payload], end),
                Kind::Function => it.print("MFunc", &[], end),
                Kind::None | Kind::Unset => it.print("MNone", &[], end),
                Kind::Char | Kind::Float | Kind::Array => {
                    let writer = match kind {
                        Kind::Char => it.module.func_named("rt.moonWriteChar"),
                        Kind::Float => it.module.func_named("rt.moonWriteFloat"),
                        _ => it.walk(Walk::Write, family),
                    };
                    it.b().call(writer, &[payload], &[]);
                    it.print("", &[], end);
                }
            }
            it.zero(Kinds::NONE)
        });
    }

    fn print(&mut self, format: &str, operands: &[Value], end: &str) {
        let format = self.module.tables.format(&format!("{format}{end}"));
        self.b().emit(Op::Print(format), operands, &[]);
    }

    fn is_finite(&mut self, value: Dynamic, family: Node, ancestor: Value, depth: Value) -> Value {
        let has_arrays = self.kinds(self.element_node(family)).meets(Kinds::ARRAY);
        let is_nested = self.is(
            value,
            if has_arrays {
                Kinds::ARRAY
            } else {
                Kinds::EMPTY
            },
        );
        let side = |it: &mut Self, holds: bool| {
            if !holds {
                return Dynamic::plain(Kinds::INT, it.b().int(1));
            }
            let walker = it.walk(Walk::IsFinite, family);
            Dynamic::plain(
                Kinds::INT,
                it.b()
                    .call(walker, &[value.payload, ancestor, depth], &[Type::I32])[0],
            )
        };
        self.choose(is_nested, Kinds::INT, side).payload
    }

    /// Declares a walking function when it is first needed.
    fn walk(&mut self, walk: Walk, family: Node) -> FuncId {
        *self
            .walks
            .entry((walk, self.types.solver.root(family)))
            .or_insert_with(|| {
                let id = self.module.add_func(if walk == Walk::Write {
                    "array.write"
                } else {
                    "array.isFinite"
                });
                self.jobs.push(Job::Walk(id, walk, family));
                id
            })
    }

    pub(super) fn walker(&mut self, id: FuncId, walk: Walk, family: Node) {
        let (params, results) = if walk == Walk::Write { (1, 0) } else { (3, 1) };
        self.frame = Frame::new(
            &mut self.module,
            Some(id),
            "",
            &[Type::I32; 3][..params],
            &[Type::I32][..results],
        );
        let params = self.b().func.params().to_vec();
        match walk {
            Walk::Write => {
                self.print("[", &[], "");
                self.each_element(family, params[0], |it, value, inner| {
                    it.write(value, inner, ", ")
                });
                self.print("]", &[], "");
                self.b().ret(&[]);
            }
            Walk::IsFinite => self.search_for_cycle(family, params[0], params[1], params[2]),
        }
    }

    fn search_for_cycle(&mut self, family: Node, array: Value, ancestor: Value, depth: Value) {
        let is_new = self.b().binary(BinOp::Ne, array, ancestor);
        self.return_zero_unless(is_new);
        let b = self.b();
        let (shallower, deeper) = (
            b.binary_imm(BinOp::Sub, depth, 1),
            b.binary_imm(BinOp::Add, depth, 1),
        );
        let lower_bits = b.binary(BinOp::And, depth, shallower);
        let ancestor = b.select(lower_bits, ancestor, array);
        self.each_element(family, array, |it, value, inner| {
            let is_finite = it.is_finite(value, inner, ancestor, deeper);
            it.return_zero_unless(is_finite);
        });
        let yes = self.b().int(1);
        self.b().ret(&[yes]);
    }

    fn return_zero_unless(&mut self, condition: Value) {
        let b = self.b();
        let (onward, leave, zero) = (b.add_block(), b.add_block(), b.int(0));
        b.branch(condition, onward, leave);
        b.switch_to(leave);
        b.ret(&[zero]);
        b.switch_to(onward);
    }

    /// `visit` gets each element with its family.
    fn each_element(
        &mut self,
        family: Node,
        array: Value,
        visit: impl FnOnce(&mut Self, Dynamic, Node),
    ) {
        let length = self.length(array);
        self.count_up(length, |it, index| {
            let place = it.element(family, array, index);
            let value = it.load(&place);
            visit(it, value, it.element_node(family));
        });
    }
}
