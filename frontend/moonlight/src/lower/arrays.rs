//! Lowers arrays. An array is its length and then its elements, whose layout follows from what they may hold.

use cranelift_entity::EntityRef;
use mxc_ir::{Access, BinOp, ClassKind, HEADER_BYTES, Type, Value};

use super::Lowering;
use super::values::{Dynamic, byte_size};
use super::variables::Place;
use crate::ast::{ExprId, ExprKind};
use crate::kinds::Kinds;
use crate::solver::Node;

/// The longest array that is filled without a loop. Such arrays serve as records.
const MAX_UNROLLED: i32 = 8;

impl Lowering<'_> {
    pub(super) fn element_node(&self, family: Node) -> Node {
        self.types.solver.family(family).element.unwrap_or_default()
    }

    fn length_access(&mut self) -> Access {
        Access::word(self.module.tables.class(ClassKind::Length, "array"))
    }

    pub(super) fn length(&mut self, array: Value) -> Value {
        let access = self.length_access();
        let zero = self.builder().int(0);
        self.builder().load(access, array, zero)
    }

    fn offset(&mut self, family: Node, index: Value) -> Value {
        let stride = byte_size(self.kinds(self.element_node(family)));
        let distance = self
            .builder()
            .binary_imm(BinOp::Shl, index, stride.ilog2() as i32);
        self.builder()
            .binary_imm(BinOp::Add, distance, HEADER_BYTES)
    }

    pub(super) fn element(&mut self, family: Node, array: Value, index: Value) -> Place {
        let offset = self.offset(family, index);
        let class = self.types.solver.root(family).index();
        self.member(
            &format!("array.{class}"),
            self.kinds(self.element_node(family)),
            array,
            offset,
        )
    }

    pub(super) fn locate_element(&mut self, array_id: ExprId, key: ExprId) -> Place {
        let array = self.expr(array_id);
        let index = self.expr(key);
        self.at(self.ast.exprs[key].span);
        let array = self
            .require(array, Kinds::ARRAY, "`.` needs an array")
            .payload;
        let index = self
            .require(index, Kinds::INTEGRAL, "an index must be an int or a char")
            .payload;
        let length = self.length(array);
        self.checks().index(index, length);
        self.element(self.types.exprs[array_id], array, index)
    }

    pub(super) fn new_array(
        &mut self,
        family: Node,
        element: ExprId,
        length_id: ExprId,
    ) -> Dynamic {
        let length = self.expr(length_id);
        self.at(self.ast.exprs[length_id].span);
        let length = self
            .require(
                length,
                Kinds::INTEGRAL,
                "an array's size must be an int or a char",
            )
            .payload;
        self.checks().array_length(length);
        let bytes = self.offset(family, length);
        let array = self.allocate(self.kinds(self.element_node(family)), bytes);
        let access = self.length_access();
        let zero = self.builder().int(0);
        self.builder().store(access, array, zero, length);

        let fill = |lowering: &mut Self, index| {
            let value = lowering.expr(element);
            let place = lowering.element(family, array, index);
            lowering.store(&place, value);
        };
        let kind = &self.ast.exprs[element].kind;
        let is_leaf = matches!(
            kind,
            ExprKind::Int(_) | ExprKind::Float(_) | ExprKind::Char(_) | ExprKind::Name
        );
        match self.builder().func.as_int(length) {
            Some(count @ 0..=MAX_UNROLLED) if is_leaf => {
                for index in 0..count {
                    let index = self.builder().int(index);
                    fill(self, index);
                }
            }
            _ => self.count_up(length, fill),
        }
        Dynamic::plain(Kinds::ARRAY, array)
    }

    /// Builds a loop over the indices below `length`.
    pub(super) fn count_up(&mut self, length: Value, body: impl FnOnce(&mut Self, Value)) {
        let counter = self.builder().variable(Type::I32, None);
        let zero = self.builder().int(0);
        self.builder().set(counter, zero);
        let condition = |lowering: &mut Self| {
            let index = lowering.builder().get(counter);
            lowering.builder().binary(BinOp::Lt, index, length)
        };
        self.repeat(condition, |lowering| {
            let index = lowering.builder().get(counter);
            body(lowering, index);
            let next = lowering.builder().binary_imm(BinOp::Add, index, 1);
            lowering.builder().set(counter, next);
        });
    }
}
