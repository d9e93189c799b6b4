//! Lays out objects and their tables of methods.
//!
//! An object starts with the address of its table only if some call in its family of classes needs one.

use mxc_frontend::Span;
use mxc_ir::{self as ir, Access, Address, ClassKind, Contents, Value};

use super::Lowering;
use crate::typed::{ClassId, ExprId, ExprKind};

const WORD_BYTES: u32 = 4;

impl Lowering<'_> {
    pub(super) fn header_bytes(&self, class: ClassId) -> u32 {
        if self.used_slots.contains_key(&self.program.family(class)) {
            WORD_BYTES
        } else {
            0
        }
    }

    /// Builds the function that makes an object of a class, ready for its constructor.
    pub(super) fn maker(&mut self, id: ClassId) {
        let (program, class) = (self.program, &self.program.classes[id]);
        let name = format!("{}::<new>", class.name);
        self.makers[id] = self.module.add_func(&name);
        self.begin(self.makers[id], &name, &[], &[ir::Type::I32]);
        self.b.pos = self.module.tables.pos(self.name, 0, 0);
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
            .b
            .int((self.header_bytes(id) + class.bytes).max(WORD_BYTES) as i32);
        let object = self.b.alloc(
            if has_addresses {
                Contents::Pointers
            } else {
                Contents::Data
            },
            bytes,
        );
        if self.header_bytes(id) > 0 {
            let (access, zero, table) = (self.table_access(id), self.b.int(0), self.table(id));
            self.b.store(access, object, zero, table);
        }
        for (field, ty) in fields().filter(|(_, ty)| ty.element().is_some()) {
            let (array, cell) = (self.heap_array(ty), self.cell(field, object));
            self.write(cell, array.object);
        }
        for initializer in lineage.iter().filter_map(|class| class.initializer) {
            self.b.call(self.funcs[initializer], &[object], &[]);
        }
        self.b.ret(&[object]);
        self.finish(self.makers[id]);
    }

    /// Only the slots that some call looks up are filled, so that the optimizer knows every call of the other methods.
    fn table(&mut self, id: ClassId) -> Value {
        let (class, family) = (&self.program.classes[id], self.program.family(id));
        let size = WORD_BYTES * class.methods.len().max(1) as u32;
        let table = self
            .module
            .tables
            .add_global(&format!("{}::<methods>", class.name), size);
        let used = class
            .methods
            .iter()
            .enumerate()
            .filter(|&(slot, _)| self.used_slots[&family].contains(&slot));
        let global = &mut self.module.tables.globals[table];
        global.addresses = used
            .map(|(slot, it)| (WORD_BYTES * slot as u32, Address::Func(self.funcs[it.func])))
            .collect();
        global.constant = true;
        self.b.global(table)
    }

    fn table_access(&mut self, class: ClassId) -> Access {
        let name = format!(
            "{}::<class>",
            self.program.classes[self.program.family(class)].name
        );
        Access::word(self.module.tables.class(ClassKind::Field, &name))
    }

    /// The address of the method that an object has in a slot.
    pub(super) fn look_up(&mut self, class: ClassId, object: Value, slot: usize) -> Value {
        let (access, zero, offset) = (
            self.table_access(class),
            self.b.int(0),
            self.b.int(WORD_BYTES as i32 * slot as i32),
        );
        let table = self.b.load(access, object, zero);
        self.b.load(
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
