//! Checks classes, functions and globals: first what they declare, then their bodies in order.

use mxc_frontend::{Diagnostic, Edition};

use super::statements::Flow;
use super::{Body, BodyKind, Checker, Storage};
use crate::ast::{ClassId, Item, Name, RoutineId, VarId};
use crate::types::Type;
use crate::{Dialect, builtins};

impl Checker<'_> {
    pub(super) fn program(&mut self) {
        let ast = self.ast;
        for (id, class) in &ast.classes {
            self.refuse_builtin_name(class.name);
            let first = *self.classes.entry(class.name.text).or_insert(id);
            if first != id {
                self.redefined(class.name, ast.classes[first].name);
            }
        }
        for item in &ast.items {
            match *item {
                Item::Class(class) => self.declare_members(class),
                Item::Function(routine) => self.declare_routine(routine, None),
                Item::Globals(_) => {}
            }
        }
        if self.dialect == Dialect::User {
            self.find_main();
        }
        for item in &ast.items {
            self.body = Body::default();
            match item {
                Item::Class(class) => self.scoped(|checker| {
                    for &field in &ast.classes[*class].fields {
                        checker.declare(field);
                    }
                    for &method in &ast.classes[*class].methods {
                        checker.routine(method);
                    }
                }),
                Item::Function(routine) => self.routine(*routine),
                Item::Globals(vars) => self.globals(vars),
            }
        }
    }

    fn refuse_builtin_name(&mut self, name: Name) {
        if builtins::find(builtins::FUNCTIONS, name.text).is_some() {
            self.error(
                name.span,
                format!("`{}` is the name of a built-in function", name.text),
            );
        }
    }

    fn declare_members(&mut self, id: ClassId) {
        let class = &self.ast.classes[id];
        for &method in &class.methods {
            self.declare_routine(method, Some(id));
        }
        self.type_vars(&class.fields);
        for (index, &field) in class.fields.iter().enumerate() {
            let var = &self.ast.vars[field];
            self.analysis.storage[field] = Storage::Field(id, index);
            self.fields.entry((id, var.name.text)).or_insert(field);
            if self.routines.contains_key(&(Some(id), var.name.text)) {
                self.needs_edition(Edition::E2022, var.name.span, "a field named like a method");
            }
            if let Some(init) = var.init {
                let error = Diagnostic::error(
                    self.ast.exprs[init].span,
                    "a field cannot have an initializer",
                );
                self.report(error.hint("set it in the constructor"));
            }
        }
    }

    fn declare_routine(&mut self, id: RoutineId, owner: Option<ClassId>) {
        let ast = self.ast;
        let routine = &ast.routines[id];
        let name = ast.routines[id].name;
        self.analysis.owners[id] = owner;
        self.analysis.results[id] = routine.result.map_or(Type::VOID, |ty| self.result_type(ty));
        self.type_vars(&routine.params);
        let named_like_class = owner.is_some_and(|class| ast.classes[class].name.text == name.text);
        let first = match (owner, routine.result) {
            (Some(class), None) if named_like_class => {
                if let Some(&param) = routine.params.first() {
                    self.error(
                        ast.vars[param].name.span,
                        "a constructor takes no parameters",
                    );
                }
                *self.analysis.constructors[class].get_or_insert(id)
            }
            (_, None) => {
                let error =
                    Diagnostic::error(name.span, format!("`{}` needs a return type", name.text));
                self.report(
                    error.hint("only the constructor, which is named like its class, has none"),
                );
                self.routines.entry((owner, name.text)).or_insert(id);
                self.analysis.results[id] = Type::UNKNOWN;
                return;
            }
            (_, Some(_)) => *self.routines.entry((owner, name.text)).or_insert(id),
        };
        if first != id {
            self.redefined(name, ast.routines[first].name);
        } else if named_like_class && routine.result.is_some() {
            let error = Diagnostic::error(name.span, "a method cannot be named like its class");
            self.report(error.hint("a constructor has no return type"));
        } else if owner.is_none() {
            self.refuse_builtin_name(name);
            if let Some(&class) = self.classes.get(name.text) {
                self.redefined(name, ast.classes[class].name);
            }
        }
    }

    fn find_main(&mut self) {
        self.analysis.main = self.routines.get(&(None, "main")).copied();
        let Some(main) = self.analysis.main else {
            self.report(Diagnostic::error(None, "the program has no `int main()`"));
            return;
        };
        let routine = &self.ast.routines[main];
        if !self.analysis.results[main].fits(Type::INT) || !routine.params.is_empty() {
            self.error(routine.name.span, "`main` must be declared as `int main()`");
        }
    }

    fn globals(&mut self, vars: &[VarId]) {
        for &var in vars {
            let name = self.ast.vars[var].name;
            self.analysis.storage[var] = Storage::Global;
            if self.find_function(name.text).is_some() {
                self.needs_edition(
                    Edition::E2022,
                    name.span,
                    "a global variable named like a function",
                );
            }
            if self.classes.contains_key(name.text) {
                self.needs_edition(
                    Edition::E2024,
                    name.span,
                    "a global variable named like a class",
                );
            }
        }
        self.declaration(vars);
    }

    fn routine(&mut self, id: RoutineId) {
        let routine = &self.ast.routines[id];
        let result = self.analysis.results[id];
        let kind = if routine.result.is_none() && result == Type::VOID {
            BodyKind::Constructor
        } else {
            BodyKind::Function
        };
        self.body = Body {
            kind,
            result: Some(result),
            class: self.analysis.owners[id],
            ..Body::default()
        };
        let flow = self.body(&routine.params, &routine.body);
        if Type::VOID.fits(result) || self.analysis.main == Some(id) {
            return;
        }
        let Name { text, span } = routine.name;
        let result = self.show(result);
        if !self.body.has_return {
            self.error(
                span,
                format!("`{text}` must return {result}, but has no `return`"),
            );
        } else if flow == Flow::FallsThrough {
            let warning = Diagnostic::warning(
                span,
                format!("`{text}` can reach its end without a `return`"),
            );
            self.report(warning.hint(format!("it then returns the zero value of {result}")));
        }
    }
}
