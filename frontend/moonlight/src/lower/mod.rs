//! Lowering: translates a program to IR.
//!
//! ```text
//! a + 1, where a: int           =>   one addition
//! a + 1, where a: int | float   =>   test the tag of `a`, add as ints or as floats, and join
//! ```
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
use mxc_ir::{Block, Builder, FuncId, HashMap, Module, Symbol, Type, Value};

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
    let mut lowering = Lowering {
        source,
        ast,
        names,
        storage,
        types,
        module,
        funcs: Default::default(),
        conventions: Default::default(),
        globals: Default::default(),
        walks: Default::default(),
        operators: Default::default(),
        jobs: Default::default(),
        frame,
    };
    lowering.scope(ast.program, Vec::new());
    let status = lowering.builder().int(0);
    lowering.builder().ret(&[status]);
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
        Frame {
            id,
            builder,
            routine: module.tables.symbol(routine),
            bindings: Default::default(),
            is_declared: Default::default(),
        }
    }
}

impl Lowering<'_> {
    fn builder(&mut self) -> &mut Builder {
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
        self.builder().call(func, args, results)
    }

    fn blocks<const N: usize>(&mut self) -> [Block; N] {
        std::array::from_fn(|_| self.builder().add_block())
    }

    fn scope(&mut self, id: ScopeId, args: Vec<Dynamic>) -> Dynamic {
        self.bind_variables(id, args);
        for &stmt in &self.ast.scopes[id].body {
            match stmt {
                Stmt::Expr(expr) => self.effect(expr),
                Stmt::Loop { condition, body } => self.repeat(
                    |lowering| lowering.condition(condition),
                    |lowering| lowering.effect(body),
                ),
            }
        }
        match self.ast.scopes[id].result {
            Some(result) => self.expr(result),
            None => self.zero(Kinds::NONE),
        }
    }

    fn repeat(&mut self, condition: impl FnOnce(&mut Self) -> Value, body: impl FnOnce(&mut Self)) {
        let [header, inside, done] = self.blocks();
        self.builder().jump(header, &[]);
        self.builder().switch_to(header);
        let condition = condition(self);
        self.builder().branch(condition, inside, done);
        self.builder().switch_to(inside);
        body(self);
        self.builder().jump(header, &[]);
        self.builder().switch_to(done);
    }

    fn condition(&mut self, id: ExprId) -> Value {
        let value = self.expr(id);
        self.at(self.ast.exprs[id].span);
        self.require(value, Kinds::INT, "a condition must be an int")
            .payload
    }

    /// An expression whose value is dropped.
    fn effect(&mut self, id: ExprId) {
        if let ExprKind::Conditional {
            condition,
            arms: [then, otherwise],
        } = self.ast.exprs[id].kind
        {
            let condition = self.condition(condition);
            self.choose(condition, Kinds::NONE, |lowering, holds| {
                lowering.effect(if holds { then } else { otherwise });
                lowering.zero(Kinds::NONE)
            });
        } else {
            self.expr(id);
        }
    }

    /// The result has no kind that inference has not foreseen, but it may have fewer.
    fn expr(&mut self, id: ExprId) -> Dynamic {
        let Expr { kind, span } = &self.ast.exprs[id];
        let node = self.types.exprs[id];
        match kind {
            ExprKind::Int(n) => Dynamic::plain(Kinds::INT, self.builder().int(*n)),
            ExprKind::Float(x) => Dynamic::plain(Kinds::FLOAT, self.builder().float(*x)),
            ExprKind::Char(code) => Dynamic::plain(Kinds::CHAR, self.builder().int((*code).into())),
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
                let mut value = self.expr(*first);
                for link in links {
                    let right = self.expr(link.operand);
                    value = self.binary(link, value, right);
                }
                value
            }
            ExprKind::Conditional {
                condition,
                arms: [then, otherwise],
            } => {
                let condition = self.condition(*condition);
                self.choose(condition, self.kinds(node), |lowering, holds| {
                    lowering.expr(if holds { *then } else { *otherwise })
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
