//! Closure conversion, and calls.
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
        let root = self.types.solver.root(family);
        if let Some(&convention) = self.conventions.get(&root) {
            return convention;
        }
        let functions = &self.types.solver.family(family).functions;
        let known = match functions[..] {
            [only] => Some(only),
            _ => None,
        };
        let arity_of = |&scope: &ScopeId| self.ast.scopes[scope].params.len();
        let first_arity = functions.first().map(arity_of);
        let arities_agree = functions
            .iter()
            .all(|scope| Some(arity_of(scope)) == first_arity);
        let convention = Convention {
            known,
            arity: if arities_agree { first_arity } else { None },
            takes_closure: functions
                .iter()
                .any(|&scope| !self.names.scopes[scope].captures.is_empty()),
        };
        self.conventions.insert(root, convention);
        convention
    }

    /// The kinds of the parameters, and of the result.
    fn signature(&self, family: Node, arity: usize) -> (Vec<Kinds>, Kinds) {
        let nodes = &self.types.solver.family(family).signatures[&arity];
        let params = nodes[..arity]
            .iter()
            .map(|&node| self.kinds(node))
            .collect();
        (params, self.kinds(nodes[arity]))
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
        let id = self.module.add_func(&name);
        self.funcs[scope] = Some(id);
        id
    }

    /// Each capture with its offset, and the size of the closure.
    fn closure_layout(&mut self, family: Node, scope: ScopeId) -> (Vec<(VarId, i32)>, i32) {
        let mut offsets = Vec::new();
        let mut end = self.convention(family).header_bytes();
        for &var in &self.names.scopes[scope].captures {
            offsets.push((var, end));
            end += byte_size(self.captured_kinds(var));
        }
        (offsets, end)
    }

    pub(super) fn function(&mut self, family: Node, scope: ScopeId) {
        let (params, result) = self.signature(family, self.ast.scopes[scope].params.len());
        let takes_closure = self.convention(family).takes_closure;
        let mut types: Vec<Type> = Vec::new();
        if takes_closure {
            types.extend(layout(Kinds::FUNCTION));
        }
        for &kinds in &params {
            types.extend(layout(kinds));
        }
        let name = self.routine_name(scope).unwrap_or("<function>").to_owned();
        self.frame = Frame::new(
            &mut self.module,
            self.funcs[scope],
            &name,
            &types,
            layout(result),
        );
        self.at(self.ast.scopes[scope].span);

        let mut values = self.builder().func.params().to_vec().into_iter();
        if takes_closure {
            let closure = values.next().expect("the closure is the first parameter");
            let (captures, _) = self.closure_layout(family, scope);
            for (var, offset) in captures {
                self.frame
                    .bindings
                    .insert(var, Binding::Captured(closure, offset));
            }
        }
        let mut args = Vec::new();
        for kinds in params {
            args.push(Dynamic::from_parts(kinds, &mut values));
        }
        let value = self.scope(scope, args);
        let parts = self.convert(value, result).parts();
        self.builder().ret(&parts);
    }

    fn header_word(&mut self, offset: i32) -> (Access, Value) {
        let name = if offset == CODE_OFFSET {
            "code"
        } else {
            "arity"
        };
        (
            Access::word(self.module.tables.class(ClassKind::Element, name)),
            self.builder().int(offset),
        )
    }

    fn load_header(&mut self, closure: Value, offset: i32) -> Value {
        let (access, offset) = self.header_word(offset);
        self.builder().load(access, closure, offset)
    }

    /// A closure that still lacks its captures.
    pub(super) fn new_closure(&mut self, family: Node, scope: ScopeId) -> Dynamic {
        let header_bytes = self.convention(family).header_bytes();
        let (captures, bytes) = self.closure_layout(family, scope);
        if bytes == 0 {
            return self.zero(Kinds::FUNCTION);
        }
        let func = self.func(family, scope);
        let arity = self.ast.scopes[scope].params.len() as i32;
        if captures.is_empty() {
            let id = self
                .module
                .tables
                .add_global("closure", bytes.cast_unsigned());
            let global = &mut self.module.tables.globals[id];
            global.init =
                [0, arity].map(i32::to_le_bytes).as_flattened()[..bytes as usize].to_vec();
            global.addresses = vec![(CODE_OFFSET as u32, Address::Func(func))];
            global.constant = true;
            return Dynamic::plain(Kinds::FUNCTION, self.builder().global(id));
        }
        let mut contents = Kinds::EMPTY;
        for &(var, _) in &captures {
            contents = contents | self.captured_kinds(var);
        }
        let closure = self.new_object(self.storage.closures[scope], contents, bytes);
        let header = [
            (CODE_OFFSET, self.builder().func_address(func)),
            (ARITY_OFFSET, self.builder().int(arity)),
        ];
        for (offset, value) in header {
            if offset < header_bytes {
                let (access, offset) = self.header_word(offset);
                self.builder().store(access, closure, offset, value);
            }
        }
        Dynamic::plain(Kinds::FUNCTION, closure)
    }

    pub(super) fn fill_closure(&mut self, family: Node, scope: ScopeId, closure: Dynamic) {
        for (var, offset) in self.closure_layout(family, scope).0 {
            let value = self.captured_value(var);
            let place = self.capture(var, closure.payload, offset);
            self.store(&place, value);
        }
    }

    pub(super) fn call(&mut self, callee: ExprId, args: &[ExprId], span: Span) -> Dynamic {
        let family = self.types.exprs[callee];
        let function = self.expr(callee);
        let convention = self.convention(family);
        let (params, result) = self.signature(family, args.len());
        self.at(span);
        let closure = self
            .require(function, Kinds::FUNCTION, "a call needs a function")
            .payload;
        let wanted = match convention.arity {
            Some(arity) => self.builder().int(arity as i32),
            None => self.load_header(closure, ARITY_OFFSET),
        };
        let given = self.builder().int(args.len() as i32);
        let message = "wrong number of arguments: the function takes %d, and the call has %d";
        self.checks()
            .require(BinOp::Eq, wanted, given, message, &[wanted, given]);
        if convention.arity.is_some_and(|arity| arity != args.len()) {
            self.builder().terminate(mxc_ir::Terminator::Unreachable);
            return self.zero(Kinds::EMPTY);
        }

        let mut values = Vec::new();
        if convention.takes_closure {
            values.push(closure);
        }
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
        let results = self.builder().emit(op, &values, layout(result));
        Dynamic::from_parts(result, &mut results.into_iter())
    }
}
