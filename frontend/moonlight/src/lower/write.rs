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
    /// This is Brent's cycle detection: the way down into a cycle repeats itself, so it is enough to compare each array
    /// with the one at the last depth that was a power of two.
    IsFinite,
}

impl Lowering<'_> {
    pub(super) fn write_line(&mut self, value: Dynamic, family: Node) -> Dynamic {
        let null = self.builder().int(0);
        let depth = self.builder().int(1);
        let is_finite = self.is_finite(value, family, null, depth);
        self.check(is_finite, "an array that contains itself cannot be written");
        self.write(value, family, "\n");
        self.zero(Kinds::NONE)
    }

    fn write(&mut self, value: Dynamic, family: Node, end: &str) {
        self.cases(value, Kinds::NONE, &mut |lowering, kind, payload| {
            match kind {
                Kind::Int => lowering.print("%d", &[payload], end),
                Kind::Function => lowering.print("MFunc", &[], end),
                Kind::None | Kind::Unset => lowering.print("MNone", &[], end),
                Kind::Char | Kind::Float | Kind::Array => {
                    let writer = match kind {
                        Kind::Char => lowering.module.func_named("rt.moonWriteChar"),
                        Kind::Float => lowering.module.func_named("rt.moonWriteFloat"),
                        _ => lowering.walk(Walk::Write, family),
                    };
                    lowering.builder().call(writer, &[payload], &[]);
                    lowering.print("", &[], end);
                }
            }
            lowering.zero(Kinds::NONE)
        });
    }

    fn print(&mut self, format: &str, operands: &[Value], end: &str) {
        let format = self.module.tables.format(&format!("{format}{end}"));
        self.builder().emit(Op::Print(format), operands, &[]);
    }

    fn is_finite(&mut self, value: Dynamic, family: Node, ancestor: Value, depth: Value) -> Value {
        let has_arrays = self.kinds(self.element_node(family)).meets(Kinds::ARRAY);
        let nested_kinds = if has_arrays {
            Kinds::ARRAY
        } else {
            Kinds::EMPTY
        };
        let is_nested = self.is(value, nested_kinds);
        let side = |lowering: &mut Self, holds: bool| {
            if !holds {
                return Dynamic::plain(Kinds::INT, lowering.builder().int(1));
            }
            let walker = lowering.walk(Walk::IsFinite, family);
            Dynamic::plain(
                Kinds::INT,
                lowering
                    .builder()
                    .call(walker, &[value.payload, ancestor, depth], &[Type::I32])[0],
            )
        };
        self.choose(is_nested, Kinds::INT, side).payload
    }

    /// Declares a walking function when it is first needed.
    fn walk(&mut self, walk: Walk, family: Node) -> FuncId {
        let key = (walk, self.types.solver.root(family));
        if let Some(&id) = self.walks.get(&key) {
            return id;
        }
        let id = self.module.add_func(match walk {
            Walk::Write => "array.write",
            Walk::IsFinite => "array.isFinite",
        });
        self.jobs.push(Job::Walk(id, walk, family));
        self.walks.insert(key, id);
        id
    }

    pub(super) fn walker(&mut self, id: FuncId, walk: Walk, family: Node) {
        let (params, results): (&[Type], &[Type]) = match walk {
            Walk::Write => (&[Type::I32], &[]),
            Walk::IsFinite => (&[Type::I32; 3], &[Type::I32]),
        };
        self.frame = Frame::new(&mut self.module, Some(id), "", params, results);
        let params = self.builder().func.params().to_vec();
        match walk {
            Walk::Write => {
                self.print("[", &[], "");
                self.each_element(family, params[0], |lowering, value, inner| {
                    lowering.write(value, inner, ", ");
                });
                self.print("]", &[], "");
                self.builder().ret(&[]);
            }
            Walk::IsFinite => self.search_for_cycle(family, params[0], params[1], params[2]),
        }
    }

    fn search_for_cycle(&mut self, family: Node, array: Value, ancestor: Value, depth: Value) {
        let is_new = self.builder().binary(BinOp::Ne, array, ancestor);
        self.return_zero_unless(is_new);
        let b = self.builder();
        let shallower = b.binary_imm(BinOp::Sub, depth, 1);
        let deeper = b.binary_imm(BinOp::Add, depth, 1);
        let lower_bits = b.binary(BinOp::And, depth, shallower);
        let ancestor = b.select(lower_bits, ancestor, array);
        self.each_element(family, array, |lowering, value, inner| {
            let is_finite = lowering.is_finite(value, inner, ancestor, deeper);
            lowering.return_zero_unless(is_finite);
        });
        let yes = self.builder().int(1);
        self.builder().ret(&[yes]);
    }

    fn return_zero_unless(&mut self, condition: Value) {
        let b = self.builder();
        let onward = b.add_block();
        let leave = b.add_block();
        let zero = b.int(0);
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
        self.count_up(length, |lowering, index| {
            let place = lowering.element(family, array, index);
            let value = lowering.load(&place);
            visit(lowering, value, lowering.element_node(family));
        });
    }
}
