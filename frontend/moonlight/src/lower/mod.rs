//! Translates a program to IR.
//!
//! `values` says how a value is held, which depends on what inference has found: one that can have only one kind needs
//! no tag and no check. Blocks are expanded where they stand.

mod arrays;
mod builtins;
mod functions;
mod operators;
mod values;
mod variables;
mod write;

use cranelift_entity::SecondaryMap;
use mxc_frontend::checks::Checks;
use mxc_frontend::{Source, Span};
use mxc_ir::{Builder, FuncId, HashMap, Module, Symbol, Type, Value};

use crate::ast::*;
use crate::captures::Storage;
use crate::infer::Types;
use crate::kinds::Kinds;
use crate::names::{Names, VarId};
use crate::solver::Node;
use functions::Convention;
use values::Dynamic;
use variables::Binding;
use write::Walk;

pub fn lower(
    source: &Source,
    ast: &Ast,
    names: &Names,
    storage: &Storage,
    types: &Types,
    checks: bool,
) -> Module {
    let mut module = Module::new(checks);
    module.tables.collected = true;
    let frame = Frame::new(&mut module, None, "<program>", &[], &[Type::I32]);
    let (funcs, conventions, globals, walks, operators, jobs) = Default::default();
    let mut lowering = Lowering {
        source,
        ast,
        names,
        storage,
        types,
        module,
        funcs,
        conventions,
        globals,
        walks,
        operators,
        jobs,
        frame,
    };
    lowering.scope(ast.program, Vec::new());
    let status = lowering.b().int(0);
    lowering.b().ret(&[status]);
    loop {
        let builder = Builder::new(&lowering.module.funcs[lowering.frame.id], &[], &[]);
        lowering.module.funcs[lowering.frame.id] =
            std::mem::replace(&mut lowering.frame.builder, builder).finish();
        match lowering.jobs.pop() {
            Some(Job::Function(literal, scope)) => lowering.function(literal, scope),
            Some(Job::Walk(id, walk, family)) => lowering.walker(id, walk, family),
            Some(Job::Operator(id, op, operands)) => lowering.operator(id, op, operands),
            None => return lowering.module,
        }
    }
}

struct Lowering<'a> {
    source: &'a Source,
    ast: &'a Ast,
    names: &'a Names<'a>,
    storage: &'a Storage,
    types: &'a Types,
    module: Module,
    funcs: SecondaryMap<ScopeId, Option<FuncId>>,
    /// By the root of the family.
    conventions: HashMap<Node, Convention>,
    globals: HashMap<VarId, Vec<mxc_ir::GlobalId>>,
    walks: HashMap<(Walk, Node), FuncId>,
    operators: HashMap<(BinaryOp, [Kinds; 2]), FuncId>,
    /// The functions that are still to be built.
    jobs: Vec<Job>,
    frame: Frame,
}

enum Job {
    Function(Node, ScopeId),
    Walk(FuncId, Walk, Node),
    Operator(FuncId, BinaryOp, [Kinds; 2]),
}

/// The function that is being built.
struct Frame {
    id: FuncId,
    builder: Builder,
    routine: Symbol,
    bindings: HashMap<VarId, Binding>,
    /// For the variables that may be mentioned early: whether the declaration has started.
    is_declared: HashMap<VarId, mxc_ir::Variable>,
}

impl Frame {
    /// Without an `id` it is the entry.
    fn new(
        module: &mut Module,
        id: Option<FuncId>,
        routine: &str,
        params: &[Type],
        results: &[Type],
    ) -> Frame {
        let id = id.unwrap_or(module.entry);
        let builder = Builder::new(&module.funcs[id], params, results);
        let (bindings, is_declared) = Default::default();
        Frame {
            id,
            builder,
            routine: module.tables.symbol(routine),
            bindings,
            is_declared,
        }
    }
}

impl Lowering<'_> {
    fn b(&mut self) -> &mut Builder {
        &mut self.frame.builder
    }

    fn checks(&mut self) -> Checks<'_> {
        Checks {
            builder: &mut self.frame.builder,
            tables: &mut self.module.tables,
        }
    }

    /// Blames what is built next on this place.
    fn at(&mut self, span: Span) {
        let (line, column) = self.source.line_column(span.start);
        self.frame.builder.pos = self.module.tables.pos(self.frame.routine, line, column);
    }

    fn kinds(&self, node: Node) -> Kinds {
        self.types.solver.kinds[node]
    }

    fn runtime(&mut self, name: &str, args: &[Value], results: &[Type]) -> mxc_ir::Values {
        let func = self.module.func_named(name);
        self.b().call(func, args, results)
    }

    fn scope(&mut self, id: ScopeId, args: Vec<Dynamic>) -> Dynamic {
        self.bind_variables(id, args);
        for &stmt in &self.ast.scopes[id].body {
            match stmt {
                Stmt::Expr(expr) => self.effect(expr),
                Stmt::Loop { condition, body } => {
                    self.repeat(|it| it.condition(condition), |it| it.effect(body))
                }
            }
        }
        match self.ast.scopes[id].result {
            Some(result) => self.expr(result),
            None => self.zero(Kinds::NONE),
        }
    }

    fn repeat(&mut self, condition: impl FnOnce(&mut Self) -> Value, body: impl FnOnce(&mut Self)) {
        let [header, round, done] = [(); 3].map(|()| self.b().add_block());
        self.b().jump(header, &[]);
        self.b().switch_to(header);
        let condition = condition(self);
        self.b().branch(condition, round, done);
        self.b().switch_to(round);
        body(self);
        self.b().jump(header, &[]);
        self.b().switch_to(done);
    }

    fn condition(&mut self, id: ExprId) -> Value {
        let value = self.expr(id);
        self.at(self.ast.exprs[id].span);
        self.require(value, Kinds::INT, "a condition must be an int")
            .payload
    }

    /// An expression whose value is dropped.
    fn effect(&mut self, id: ExprId) {
        if let ExprKind::Conditional { condition, arms } = self.ast.exprs[id].kind {
            let condition = self.condition(condition);
            self.choose(condition, Kinds::NONE, |it, holds| {
                it.effect(arms[usize::from(!holds)]);
                it.zero(Kinds::NONE)
            });
        } else {
            self.expr(id);
        }
    }

    /// The result has no kind that inference has not foreseen, but it may have fewer.
    fn expr(&mut self, id: ExprId) -> Dynamic {
        let (Expr { kind, span }, node) = (&self.ast.exprs[id], self.types.exprs[id]);
        match kind {
            ExprKind::Int(n) => Dynamic::plain(Kinds::INT, self.b().int(*n)),
            ExprKind::Float(x) => Dynamic::plain(Kinds::FLOAT, self.b().float(*x)),
            ExprKind::Char(code) => Dynamic::plain(Kinds::CHAR, self.b().int((*code).into())),
            ExprKind::Name | ExprKind::Index { .. } => {
                let place = self.locate(id);
                self.read(id, &place)
            }
            ExprKind::Unary(op, operand) => {
                let operand = self.expr(*operand);
                self.at(*span);
                self.unary(*op, operand)
            }
            ExprKind::Chain(first, links) => {
                let first = self.expr(*first);
                links.iter().fold(first, |left, link| {
                    let right = self.expr(link.operand);
                    self.binary(link, left, right)
                })
            }
            ExprKind::Conditional { condition, arms } => {
                let condition = self.condition(*condition);
                self.choose(condition, self.kinds(node), |it, holds| {
                    it.expr(arms[usize::from(!holds)])
                })
            }
            ExprKind::Assign { target, value } => self.assign(*target, *value),
            ExprKind::Update { target, link } => self.update(*target, link),
            ExprKind::Array { element, length } => self.new_array(node, *element, *length),
            ExprKind::Function(scope) => {
                self.at(*span);
                let closure = self.new_closure(node, *scope);
                self.fill_closure(node, *scope, closure);
                closure
            }
            ExprKind::Call { callee, args } => self.call(*callee, args, *span),
            ExprKind::Block { scope, args } => {
                let args = args.iter().map(|&arg| self.expr(arg)).collect();
                self.at(*span);
                self.scope(*scope, args)
            }
            ExprKind::Builtin(builtin, arg) => self.builtin(*builtin, *arg, *span),
        }
    }
}
