//! Works out the members of classes: inheritance, overriding, layout and access.

use mxc_frontend::{Diagnostic, Name, Span};
use mxc_ir::HashMap;

use super::functions::Body;
use super::{Callable, Checker, Context, Entity};
use crate::ast::{self, Init, Visibility};
use crate::typed::*;
use crate::types::{ClassId, Type};

/// Bounds the ancestors of a class, since finding a member visits them all.
const MAX_ANCESTORS: usize = 256;

pub struct ClassInfo<'s> {
    pub declaration: ast::ClassId,
    context: Context<'s>,
    state: State,
    /// Its own, without the constructor.
    members: HashMap<&'s str, Member>,
    /// It may be an ancestor's.
    pub constructor: Option<Member>,
}

impl ClassInfo<'_> {
    pub fn argument(&self) -> Option<Type> {
        Some(self.context.bindings.first()?.1)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Named,
    WaitingForParent,
    Complete,
}

#[derive(Clone, Copy)]
pub struct Member {
    pub entity: Entity,
    owner: ClassId,
    visibility: Visibility,
    pub span: Span,
}

impl<'s> Checker<'_, 's> {
    pub(super) fn add_class(&mut self, declaration: ast::ClassId, context: Context<'s>) -> ClassId {
        let context = Context {
            class: Some(self.classes.next_key()),
            ..context
        };
        let members = HashMap::default();
        let class = self.classes.push(ClassInfo {
            declaration,
            context,
            state: State::Named,
            members,
            constructor: None,
        });
        self.program.classes.push(Class {
            name: self.show(Type::Class(class)),
            ..Class::default()
        })
    }

    /// Makes the members of a class and of its ancestors known.
    pub(super) fn complete(&mut self, class: ClassId) {
        let mut waiting = Vec::new();
        let mut next = Some(class);
        while let Some(class) = next
            && self.classes[class].state == State::Named
        {
            self.classes[class].state = State::WaitingForParent;
            next = self.under(self.classes[class].context.clone(), |checker| {
                checker.parent_of(class)
            });
            waiting.push((class, next));
        }
        for (class, parent) in waiting.into_iter().rev() {
            self.under(self.classes[class].context.clone(), |checker| {
                if let Some(parent) = parent {
                    checker.inherit(class, parent);
                }
                checker.declare_members(class);
            });
            self.classes[class].state = State::Complete;
        }
    }

    fn parent_of(&mut self, class: ClassId) -> Option<ClassId> {
        let name = self.ast.classes[self.classes[class].declaration].0.parent?;
        let span = self.ast.types[name].1;
        match self.try_resolve(name)? {
            Type::Class(parent) if self.classes[parent].state != State::WaitingForParent => {
                Some(parent)
            }
            Type::Class(parent) => self.error(
                span,
                format!(
                    "`{}` would be its own ancestor",
                    self.show(Type::Class(parent))
                ),
            ),
            ty => self.error(
                span,
                format!("only a class can be extended, not `{}`", self.show(ty)),
            ),
        }
    }

    fn inherit(&mut self, class: ClassId, parent: ClassId) {
        if self.program.lineage(parent).count() > MAX_ANCESTORS {
            let name = self.ast.classes[self.classes[class].declaration].0.name;
            let title = format!("this class has more than {MAX_ANCESTORS} ancestors");
            self.add_error(Diagnostic::error(name.span, title));
            return;
        }
        let Class {
            bytes, ref methods, ..
        } = self.program.classes[parent];
        let methods = methods
            .iter()
            .map(|&method| Method {
                is_overridden: false,
                ..method
            })
            .collect();
        let data = &mut self.program.classes[class];
        data.parent = Some(parent);
        data.bytes = bytes;
        data.methods = methods;
        self.classes[class].constructor = self.classes[parent].constructor;
    }

    fn declare_members(&mut self, class: ClassId) {
        let declaration = &self.ast.classes[self.classes[class].declaration].0;
        let mut visibility = Visibility::Public;
        let mut seen = HashMap::default();
        let mut has_initializers = false;
        for member in &declaration.members {
            let mut is_constructor = false;
            let (name, mut entity) = match member {
                ast::Member::Label(label) => {
                    visibility = *label;
                    continue;
                }
                ast::Member::Field(field) => {
                    has_initializers |= !matches!(field.init, Init::Default);
                    (field.name, Entity::Var(self.add_field(class, field)))
                }
                ast::Member::Method(id) => {
                    let method = &self.ast.functions[*id].0;
                    is_constructor = method.constructs(declaration);
                    (method.name, Entity::Callable(self.declare_function(*id)))
                }
            };
            if let Some(first) = seen.insert(name.text, name.span) {
                self.add_error(name.defined_twice(first));
                continue;
            }
            if !is_constructor {
                entity = self.place_member(class, name, entity).unwrap_or(entity);
            }
            let member = Member {
                entity,
                owner: class,
                visibility,
                span: name.span,
            };
            if is_constructor {
                self.classes[class].constructor = Some(member);
            } else {
                self.classes[class].members.insert(name.text, member);
            }
        }
        if has_initializers {
            let name = format!("{}::<fields>", self.program.classes[class].name);
            self.program.classes[class].initializer =
                Some(self.add_func(name, declaration.name.span, Body::Fields(class)));
        }
    }

    /// A field is a word or a `double`. For an array the word is the address of its elements.
    fn add_field(&mut self, owner: ClassId, field: &ast::Declaration<'s>) -> VarId {
        let ty = self.resolve(field.ty);
        let offset = self.program.classes[owner].bytes;
        let var = self.add_var(field.name, ty, VarKind::Field { owner, offset });
        self.program.classes[owner].bytes += ty.bytes().max(4);
        self.program.classes[owner].fields.push(var);
        var
    }

    /// Gives a method its slot in the virtual method table. An inherited name may only be overridden.
    fn place_member(&mut self, class: ClassId, name: Name, entity: Entity) -> Option<Entity> {
        let as_func = |entity| {
            if let Entity::Callable(Callable::Func(func, slot)) = entity {
                Some((func, slot))
            } else {
                None
            }
        };
        let Some(inherited) = self.find_member(class, name.text) else {
            let func = as_func(entity)?.0;
            let methods = &mut self.program.classes[class].methods;
            methods.push(Method {
                func,
                is_overridden: false,
            });
            return Some(Entity::Callable(Callable::Func(
                func,
                Some(methods.len() - 1),
            )));
        };
        let (title, hint) = match (as_func(entity), as_func(inherited.entity)) {
            (Some((func, _)), Some((old, Some(slot)))) if self.same_signature(func, old) => {
                for ancestor in self.program.lineage(class).collect::<Vec<_>>() {
                    if let Some(method) = self.program.classes[ancestor].methods.get_mut(slot) {
                        method.is_overridden = true;
                    }
                }
                self.program.classes[class].methods[slot] = Method {
                    func,
                    is_overridden: false,
                };
                self.program.funcs[func].overrides = Some(old);
                return Some(Entity::Callable(Callable::Func(func, Some(slot))));
            }
            (Some(_), Some(_)) => (
                "differs from the method that it overrides",
                "the types of the parameters and of the result must be the same",
            ),
            _ => (
                "is inherited already",
                "only a method that is not a template can be overridden",
            ),
        };
        let error = Diagnostic::error(name.span, format!("`{}` {title}", name.text));
        self.report(
            error
                .related(inherited.span, "inherited from here")
                .hint(hint),
        )
    }

    fn same_signature(&self, a: FuncId, b: FuncId) -> bool {
        let [a, b] = [a, b].map(|id| {
            let func = &self.program.funcs[id];
            func.params
                .iter()
                .map(|&param| self.program.vars[param].ty)
                .chain([func.result])
        });
        a.eq(b)
    }

    /// The class must be complete, or be getting its members now.
    pub(super) fn find_member(&self, class: ClassId, name: &str) -> Option<Member> {
        self.program
            .lineage(class)
            .find_map(|class| self.classes[class].members.get(name).copied())
    }

    pub(super) fn member_names(&self, class: ClassId) -> impl Iterator<Item = &'s str> {
        self.program
            .lineage(class)
            .flat_map(|class| self.classes[class].members.keys().copied())
    }

    /// The member of a type, if it has one that may be used here.
    pub(super) fn member(&mut self, ty: Type, name: Name) -> Option<Entity> {
        let hint = match ty {
            Type::Class(class) => {
                self.complete(class);
                match self.find_member(class, name.text) {
                    Some(member) => return self.accessible(member, name),
                    None if self.diagnostics.is_full() => None,
                    None => name.suggestion(self.member_names(class)),
                }
            }
            Type::String => Some(
                "it has `substr(lo, hi)` and, without `()`, `reverse`, `title`, `uppercase` and `lowercase`".into(),
            ),
            Type::Array(..) => Some("an array has no members; its length is in its type".into()),
            _ => None,
        };
        let title = format!("`{}` has no member `{}`", self.show(ty), name.text);
        self.report(Diagnostic::error(name.span, title).maybe_hint(hint))
    }

    pub(super) fn accessible(&mut self, member: Member, name: Name) -> Option<Entity> {
        let is_allowed = match (member.visibility, self.context.class) {
            (Visibility::Public, _) => true,
            (Visibility::Protected, Some(class)) => self
                .program
                .lineage(class)
                .any(|ancestor| ancestor == member.owner),
            (_, class) => class == Some(member.owner),
        };
        if is_allowed {
            return Some(member.entity);
        }
        let owner = &self.program.classes[member.owner].name;
        let visibility = member.visibility.spelling();
        let constructor = self.classes[member.owner].constructor;
        let title = if constructor.is_some_and(|constructor| constructor.span == member.span) {
            format!("the constructor of `{owner}` is {visibility}")
        } else {
            format!("`{}` is {visibility} in `{owner}`", name.text)
        };
        self.report(Diagnostic::error(name.span, title).related(member.span, "declared here"))
    }
}
