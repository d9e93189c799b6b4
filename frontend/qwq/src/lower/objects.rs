//! Lays out objects and their virtual method tables.
//!
//! An object starts with the address of its table only if some call in its class hierarchy needs one.

use mxc_frontend::Span;
use mxc_ir::{self as ir, Access, Address, ClassKind, Contents, Value};

use super::Lowering;
use crate::typed::{ExprId, ExprKind};
use crate::types::ClassId;

const WORD_BYTES: u32 = 4;

impl Lowering<'_> {
    pub(super) fn header_bytes(&self, class: ClassId) -> u32 {
        if self
            .used_slots
            .contains_key(&self.program.hierarchy_root(class))
        {
            WORD_BYTES
        } else {
            0
        }
    }

    /// Builds the function that makes an object of a class, ready for its constructor.
    pub(super) fn maker(&mut self, id: ClassId) {
        let program = self.program;
        let class = &self.program.classes[id];
        let name = format!("{}::<new>", class.name);
        self.makers[id] = self.module.add_func(&name);
        self.begin(self.makers[id], &name, &[], &[ir::Type::I32]);
        self.builder.pos = self.module.tables.pos(self.name, 0, 0);
        let mut lineage: Vec<_> = program
            .lineage(id)
            .map(|class| &program.classes[class])
            .collect();
        lineage.reverse();
        let fields = || {
            lineage
                .iter()
                .flat_map(|class| &class.fields)
                .map(|&field| (field, program.vars[field].ty))
        };
        let has_addresses =
            fields().any(|(_, ty)| self.holds_addresses(ty) || ty.element().is_some());
        let bytes = self
            .builder
            .int((self.header_bytes(id) + class.bytes).max(WORD_BYTES) as i32);
        let contents = if has_addresses {
            Contents::Pointers
        } else {
            Contents::Data
        };
        let object = self.builder.alloc(contents, bytes);
        if self.header_bytes(id) > 0 {
            let access = self.table_access(id);
            let zero = self.builder.int(0);
            let table = self.table(id);
            self.builder.store(access, object, zero, table);
        }
        for (field, ty) in fields().filter(|(_, ty)| ty.element().is_some()) {
            let array = self.heap_array(ty);
            let cell = self.cell(field, object);
            self.write(cell, array.object);
        }
        for initializer in lineage.iter().filter_map(|class| class.initializer) {
            self.builder.call(self.funcs[initializer], &[object], &[]);
        }
        self.builder.ret(&[object]);
        self.finish(self.makers[id]);
    }

    /// Only the slots that some call looks up are filled, so that the optimizer knows every call of the other methods.
    fn table(&mut self, id: ClassId) -> Value {
        let class = &self.program.classes[id];
        let root = self.program.hierarchy_root(id);
        let size = WORD_BYTES * class.methods.len().max(1) as u32;
        let table = self
            .module
            .tables
            .add_global(&format!("{}::<methods>", class.name), size);
        let global = &mut self.module.tables.globals[table];
        for (slot, method) in class.methods.iter().enumerate() {
            if self.used_slots[&root].contains(&slot) {
                let address = Address::Func(self.funcs[method.func]);
                global.addresses.push((WORD_BYTES * slot as u32, address));
            }
        }
        global.constant = true;
        self.builder.global(table)
    }

    fn table_access(&mut self, class: ClassId) -> Access {
        let name = format!(
            "{}::<class>",
            self.program.classes[self.program.hierarchy_root(class)].name
        );
        Access::word(self.module.tables.class(ClassKind::Field, &name))
    }

    /// The address of the method that an object has in a slot.
    pub(super) fn look_up(&mut self, class: ClassId, object: Value, slot: usize) -> Value {
        let access = self.table_access(class);
        let zero = self.builder.int(0);
        let offset = self.builder.int(WORD_BYTES as i32 * slot as i32);
        let table = self.builder.load(access, object, zero);
        self.builder.load(
            Access::word(self.module.tables.class(ClassKind::Frozen, "methods")),
            table,
            offset,
        )
    }

    /// Evaluates an object whose member is used at `span`.
    pub(super) fn receiver(&mut self, id: ExprId, span: Span) -> Value {
        let object = self.scalar(id);
        self.at(span);
        if !matches!(self.program.exprs[id].kind, ExprKind::This) {
            self.checks().not_null(object);
        }
        object
    }
}
