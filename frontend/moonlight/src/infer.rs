//! Type inference: finds what each expression and variable may hold. It is whole-program and flow-insensitive.
//!
//! ```text
//! a = 1; b = a + 1; a = 0.5;   =>   a: int | float, b: int | float
//! ```
//!
//! This file generates the constraints, and `solver` solves them. It rejects nothing: what may go wrong is checked at
//! run time.

use cranelift_entity::SecondaryMap;

use crate::ast::*;
use crate::kinds::Kinds;
use crate::names::{Names, VarId};
use crate::solver::{Node, Rule, Solver};

#[derive(Default)]
pub struct Types {
    pub solver: Solver,
    pub exprs: SecondaryMap<ExprId, Node>,
    pub vars: SecondaryMap<VarId, Node>,
}

pub fn infer(ast: &Ast, names: &Names) -> Types {
    let mut types = Types::default();
    // The first node is that of the expressions whose value is not wanted.
    types.solver.node(Kinds::EMPTY);
    for (id, var) in names.vars.iter() {
        let initial = if var.is_early {
            Kinds::NONE
        } else {
            Kinds::EMPTY
        };
        types.vars[id] = types.solver.node(initial);
    }
    let mut inference = Inference { ast, names, types };
    inference.scope(ast.program, &[]);
    inference.types.solver.solve();
    inference.types
}

struct Inference<'a> {
    ast: &'a Ast,
    names: &'a Names<'a>,
    types: Types,
}

impl Inference<'_> {
    /// Returns the result.
    fn scope(&mut self, id: ScopeId, args: &[Node]) -> Node {
        for (&arg, &param) in args.iter().zip(&self.names.scopes[id].vars) {
            self.types.solver.flow(arg, self.types.vars[param]);
        }
        for &stmt in &self.ast.scopes[id].body {
            match stmt {
                Stmt::Expr(expr) => self.effect(expr),
                Stmt::Loop { condition, body } => {
                    self.expr(condition);
                    self.effect(body);
                }
            }
        }
        match self.ast.scopes[id].result {
            Some(result) => self.expr(result),
            None => self.types.solver.node(Kinds::NONE),
        }
    }

    /// An expression whose value is dropped, so that the arms of a `?:` do not meet.
    fn effect(&mut self, id: ExprId) {
        if let ExprKind::Conditional { condition, arms } = self.ast.exprs[id].kind {
            self.expr(condition);
            for arm in arms {
                self.effect(arm);
            }
        } else {
            self.expr(id);
        }
    }

    fn exprs(&mut self, ids: &[ExprId]) -> Vec<Node> {
        ids.iter().map(|&id| self.expr(id)).collect()
    }

    fn flow(&mut self, from: ExprId, to: Node) -> Node {
        let from = self.expr(from);
        self.types.solver.flow(from, to);
        from
    }

    /// Something of known kinds, whatever its operands are.
    fn known(&mut self, kinds: Kinds, operands: &[ExprId]) -> Node {
        self.exprs(operands);
        self.types.solver.node(kinds)
    }

    /// The node of a name or an element is that of the place itself, so it also serves as a target.
    fn expr(&mut self, id: ExprId) -> Node {
        let node = match &self.ast.exprs[id].kind {
            ExprKind::Int(_) => self.known(Kinds::INT, &[]),
            ExprKind::Float(_) => self.known(Kinds::FLOAT, &[]),
            ExprKind::Char(_) => self.known(Kinds::CHAR, &[]),
            ExprKind::Name => self.types.vars[self.names.mentions[id].var],
            ExprKind::Unary(UnaryOp::Not, operand) => self.known(Kinds::INT, &[*operand]),
            ExprKind::Unary(UnaryOp::Minus | UnaryOp::Plus, operand) => {
                let operand = self.expr(*operand);
                self.types.solver.derive(Rule::Number(operand))
            }
            ExprKind::Chain(first, links) => {
                let mut result = self.expr(*first);
                for link in links {
                    result = self.link(result, link);
                }
                result
            }
            ExprKind::Conditional { condition, arms } => {
                let result = self.known(Kinds::EMPTY, &[*condition]);
                for &arm in arms {
                    self.flow(arm, result);
                }
                result
            }
            ExprKind::Assign { target, value } => {
                let target = self.expr(*target);
                self.flow(*value, target)
            }
            // It faults rather than change the target's kind.
            ExprKind::Update { target, link } => {
                let target = self.expr(*target);
                self.expr(link.operand);
                self.types.solver.derive(Rule::Number(target))
            }
            ExprKind::Index { array, key } => {
                let array = self.expr(*array);
                self.expr(*key);
                self.types.solver.element(array)
            }
            ExprKind::Array { element, length } => {
                let array = self.known(Kinds::ARRAY, &[*length]);
                let slot = self.types.solver.element(array);
                self.flow(*element, slot);
                array
            }
            ExprKind::Function(scope) => self.function(*scope),
            ExprKind::Call { callee, args } => {
                let callee = self.expr(*callee);
                let signature = self.types.solver.signature(callee, args.len());
                for (&arg, &param) in args.iter().zip(&signature) {
                    self.flow(arg, param);
                }
                signature[args.len()]
            }
            ExprKind::Block { scope, args } => {
                let args = self.exprs(args);
                self.scope(*scope, &args)
            }
            ExprKind::Builtin(builtin, arg) => {
                let kinds = match builtin {
                    Builtin::Write => Kinds::NONE,
                    Builtin::ToInt | Builtin::ReadInt => Kinds::INT,
                    Builtin::ToFloat | Builtin::ReadFloat => Kinds::FLOAT,
                    Builtin::ToChar | Builtin::ReadChar => Kinds::CHAR,
                };
                self.known(kinds, arg.as_slice())
            }
        };
        self.types.exprs[id] = node;
        node
    }

    fn link(&mut self, left: Node, link: &Link) -> Node {
        let right = self.expr(link.operand);
        match link.op {
            BinaryOp::Arithmetic(_) => self.types.solver.derive(Rule::Arithmetic(left, right)),
            BinaryOp::Comparison(_) | BinaryOp::And | BinaryOp::Or => {
                self.types.solver.node(Kinds::INT)
            }
        }
    }

    fn function(&mut self, scope: ScopeId) -> Node {
        let function = self.types.solver.node(Kinds::FUNCTION);
        let arity = self.ast.scopes[scope].params.len();
        self.types.solver.family_mut(function).functions.push(scope);
        let signature = self.types.solver.signature(function, arity);
        let result = self.scope(scope, &signature[..arity]);
        self.types.solver.flow(result, signature[arity]);
        function
    }
}
