//! Closures and calls.
//!
//! A closure holds only what the calls of its family cannot know: the code, if the family has several functions; the
//! number of parameters, if they differ in that; and then the captures. With none of these, it is not even an object.

use mxc_frontend::Span;
use mxc_ir::{Access, Address, BinOp, ClassKind, FuncId, Op, Type, Value};

use super::values::{Dynamic, byte_size, layout};
use super::variables::Binding;
use super::{Frame, Job, Lowering};
use crate::ast::{ExprId, ScopeId};
use crate::kinds::Kinds;
use crate::names::VarId;
use crate::solver::Node;

const CODE_OFFSET: i32 = 0;
const ARITY_OFFSET: i32 = 4;

/// How the functions of a family are called.
#[derive(Clone, Copy)]
pub struct Convention {
    /// The only function.
    known: Option<ScopeId>,
    /// The number of parameters, if all have the same.
    arity: Option<usize>,
    /// Whether the closure is passed as a first argument.
    takes_closure: bool,
}

impl Convention {
    fn header_bytes(self) -> i32 {
        match (self.known, self.arity) {
            (Some(_), _) => 0,
            (None, Some(_)) => CODE_OFFSET + 4,
            (None, None) => ARITY_OFFSET + 4,
        }
    }
}

impl Lowering<'_> {
    fn convention(&mut self, family: Node) -> Convention {
        *self
            .conventions
            .entry(self.types.solver.root(family))
            .or_insert_with(|| {
                let functions = &self.types.solver.family(family).functions;
                let mut arities = functions
                    .iter()
                    .map(|&scope| self.ast.scopes[scope].params.len());
                Convention {
                    known: functions.first().copied().filter(|_| functions.len() == 1),
                    arity: arities
                        .next()
                        .filter(|&first| arities.all(|other| other == first)),
                    takes_closure: functions
                        .iter()
                        .any(|&scope| !self.names.scopes[scope].captures.is_empty()),
                }
            })
    }

    /// The kinds of the parameters, and of the result.
    fn signature(&self, family: Node, arity: usize) -> (Vec<Kinds>, Kinds) {
        let nodes = &self.types.solver.family(family).signatures[&arity];
        (
            nodes[..arity]
                .iter()
                .map(|&node| self.kinds(node))
                .collect(),
            self.kinds(nodes[arity]),
        )
    }

    fn routine_name(&self, scope: ScopeId) -> Option<&str> {
        self.names.scopes[scope]
            .name
            .map(|var| self.names.vars[var].name)
    }

    /// Declares a function when it is first needed.
    fn func(&mut self, family: Node, scope: ScopeId) -> FuncId {
        if let Some(id) = self.funcs[scope] {
            return id;
        }
        let name = self.routine_name(scope).unwrap_or("function").to_owned();
        self.jobs.push(Job::Function(family, scope));
        *self.funcs[scope].insert(self.module.add_func(&name))
    }

    /// Each capture with its offset, and the size of the closure.
    fn closure_layout(&mut self, family: Node, scope: ScopeId) -> (Vec<(VarId, i32)>, i32) {
        let (mut offsets, mut end) = (Vec::new(), self.convention(family).header_bytes());
        for &var in &self.names.scopes[scope].captures {
            offsets.push((var, end));
            end += byte_size(self.captured_kinds(var));
        }
        (offsets, end)
    }

    pub(super) fn function(&mut self, family: Node, scope: ScopeId) {
        let (params, result) = self.signature(family, self.ast.scopes[scope].params.len());
        let takes_closure = self.convention(family).takes_closure;
        let all_params = takes_closure
            .then_some(&Kinds::FUNCTION)
            .into_iter()
            .chain(&params);
        let types: Vec<Type> = all_params
            .flat_map(|&kinds| layout(kinds))
            .copied()
            .collect();
        let name = self.routine_name(scope).unwrap_or("<function>").to_owned();
        self.frame = Frame::new(
            &mut self.module,
            self.funcs[scope],
            &name,
            &types,
            layout(result),
        );
        self.at(self.ast.scopes[scope].span);

        let mut values = self.b().func.params().to_vec().into_iter();
        if let Some(closure) = takes_closure.then(|| values.next()).flatten() {
            let offsets = self.closure_layout(family, scope).0.into_iter();
            self.frame
                .bindings
                .extend(offsets.map(|(var, offset)| (var, Binding::Captured(closure, offset))));
        }
        let value = self.scope(
            scope,
            params
                .iter()
                .map(|&kinds| Dynamic::from_parts(kinds, &mut values))
                .collect(),
        );
        let parts = self.convert(value, result).parts();
        self.b().ret(&parts);
    }

    fn header_word(&mut self, offset: i32) -> (Access, Value) {
        let name = if offset == CODE_OFFSET {
            "code"
        } else {
            "arity"
        };
        (
            Access::word(self.module.tables.class(ClassKind::Element, name)),
            self.b().int(offset),
        )
    }

    fn load_header(&mut self, closure: Value, offset: i32) -> Value {
        let (access, offset) = self.header_word(offset);
        self.b().load(access, closure, offset)
    }

    /// A closure that still lacks its captures.
    pub(super) fn new_closure(&mut self, family: Node, scope: ScopeId) -> Dynamic {
        let (header_bytes, (captures, bytes)) = (
            self.convention(family).header_bytes(),
            self.closure_layout(family, scope),
        );
        if bytes == 0 {
            return self.zero(Kinds::FUNCTION);
        }
        let (func, arity) = (
            self.func(family, scope),
            self.ast.scopes[scope].params.len() as i32,
        );
        if captures.is_empty() {
            let id = self
                .module
                .tables
                .add_global("closure", bytes.cast_unsigned());
            let global = &mut self.module.tables.globals[id];
            global.init =
                [0, arity].map(i32::to_le_bytes).as_flattened()[..bytes as usize].to_vec();
            (global.addresses, global.constant) =
                (vec![(CODE_OFFSET as u32, Address::Func(func))], true);
            return Dynamic::plain(Kinds::FUNCTION, self.b().global(id));
        }
        let contents = captures.iter().fold(Kinds::EMPTY, |kinds, &(var, _)| {
            kinds | self.captured_kinds(var)
        });
        let closure = self.new_object(self.storage.closures[scope], contents, bytes);
        let header = [
            (CODE_OFFSET, self.b().func_address(func)),
            (ARITY_OFFSET, self.b().int(arity)),
        ];
        for (offset, value) in header
            .into_iter()
            .filter(|&(offset, _)| offset < header_bytes)
        {
            let (access, offset) = self.header_word(offset);
            self.b().store(access, closure, offset, value);
        }
        Dynamic::plain(Kinds::FUNCTION, closure)
    }

    pub(super) fn fill_closure(&mut self, family: Node, scope: ScopeId, closure: Dynamic) {
        for (var, offset) in self.closure_layout(family, scope).0 {
            let (value, place) = (
                self.captured_value(var),
                self.capture(var, closure.payload, offset),
            );
            self.store(&place, value);
        }
    }

    pub(super) fn call(&mut self, callee: ExprId, args: &[ExprId], span: Span) -> Dynamic {
        let (family, function) = (self.types.exprs[callee], self.expr(callee));
        let (convention, (params, result)) =
            (self.convention(family), self.signature(family, args.len()));
        self.at(span);
        let closure = self
            .require(function, Kinds::FUNCTION, "a call needs a function")
            .payload;
        let wanted = match convention.arity {
            Some(arity) => self.b().int(arity as i32),
            None => self.load_header(closure, ARITY_OFFSET),
        };
        let given = self.b().int(args.len() as i32);
        let message = "wrong number of arguments: the function takes %d, and the call has %d";
        self.checks()
            .require(BinOp::Eq, wanted, given, message, &[wanted, given]);
        if convention.arity.is_some_and(|arity| arity != args.len()) {
            self.b().terminate(mxc_ir::Terminator::Unreachable);
            return self.zero(Kinds::EMPTY);
        }

        let mut values = Vec::from_iter(convention.takes_closure.then_some(closure));
        for (&arg, kinds) in args.iter().zip(params) {
            let value = self.expr(arg);
            values.extend(self.convert(value, kinds).parts());
        }
        self.at(span);
        let op = match convention.known {
            Some(scope) => Op::Call(self.func(family, scope)),
            None => {
                values.insert(0, self.load_header(closure, CODE_OFFSET));
                Op::CallIndirect
            }
        };
        Dynamic::from_parts(
            result,
            &mut self.b().emit(op, &values, layout(result)).into_iter(),
        )
    }
}
