//! The pass manager: runs the steps of a pipeline, and does what is due around each pass.
//!
//! After a pass that changed something it tidies the function, verifies it if asked to, and shows it to the reports. It
//! also remembers which passes found nothing to do in a function, and skips them until that function changes. A pipeline
//! can therefore repeat its clean-ups freely.

use cranelift_entity::SecondaryMap;
use mxc_ir::{FuncId, Function, Module, verify_function, verify_tidy};

use crate::analysis::call_frequency::CallFrequencies;
use crate::budget::{Budget, is_huge};
use crate::context::Context;
use crate::former_names::current_name;
use crate::options::{Level, Options, Outcome};
use crate::pass::{Body, Pass};

/// A part of a pipeline. Running one tells whether it changed anything.
#[derive(Clone)]
pub enum Step {
    /// Outside [`Step::EachFunction`], a pass on functions runs on all of them.
    Pass(&'static Pass),
    Sequence(Vec<Step>),
    /// Takes one function at a time through all the steps, callees before their callers, with fresh analyses.
    EachFunction(Vec<Step>),
    /// Runs `steps`. If they changed something, runs `then` and starts over, for `at_most` times in all.
    Repeat {
        at_most: usize,
        steps: Vec<Step>,
        then: Vec<Step>,
    },
    /// Only for a function that passes the test.
    When(fn(&Function) -> bool, Vec<Step>),
}

pub struct PassManager<'a> {
    cx: Context<'a>,
    runner: Runner<'a>,
}

struct Runner<'a> {
    options: &'a Options,
    /// For each function, the passes that found nothing to do in it, each with the function's revision at that time.
    idle: SecondaryMap<FuncId, Vec<(&'static Pass, u32)>>,
    /// What `--print-after` has asked for.
    printed: String,
    /// The module's facts as they were printed last. They are printed again only when they have changed.
    printed_facts: String,
}

impl<'a> PassManager<'a> {
    pub fn new(module: &'a mut Module, options: &'a Options) -> PassManager<'a> {
        let mut cx = Context::new(module, options);
        cx.reanalyze();
        for (_, func) in cx.module.defined() {
            show(cx.module, func, "front end");
        }
        let runner = Runner {
            options,
            idle: SecondaryMap::new(),
            printed: String::new(),
            printed_facts: String::new(),
        };
        PassManager { cx, runner }
    }

    /// Tidies every function, and sets the budgets by what is left of the program.
    pub fn start_optimizing(&mut self) {
        self.cx.reanalyze();
        self.cx.for_each_func(|func, cx| cx.finish_edit(func));
        self.cx.budget = Budget::new(self.cx.module);
    }

    pub fn module(&self) -> &Module {
        self.cx.module
    }

    pub fn run(&mut self, steps: &[Step]) {
        self.runner.steps(&mut self.cx, None, steps);
    }

    pub fn finish(mut self) -> Outcome {
        self.cx.reanalyze();
        Outcome {
            printed: self.runner.printed,
            ..self.cx.into_outcome()
        }
    }
}

impl Runner<'_> {
    /// Runs steps on one function if one is given, and otherwise on the program.
    fn steps(&mut self, cx: &mut Context, mut func: Option<&mut Function>, steps: &[Step]) -> bool {
        let mut changed = false;
        for step in steps {
            changed |= self.step(cx, func.as_deref_mut(), step);
        }
        changed
    }

    fn step(&mut self, cx: &mut Context, mut func: Option<&mut Function>, step: &Step) -> bool {
        match step {
            Step::Pass(pass) => self.pass(cx, func, pass),
            Step::Sequence(steps) => self.steps(cx, func, steps),
            Step::EachFunction(steps) => self.each_function(cx, steps),
            Step::Repeat {
                at_most,
                steps,
                then,
            } => {
                let mut changed = false;
                for _ in 0..*at_most {
                    if !self.steps(cx, func.as_deref_mut(), steps) {
                        break;
                    }
                    self.steps(cx, func.as_deref_mut(), then);
                    changed = true;
                }
                changed
            }
            Step::When(test, steps) => match func {
                Some(func) if test(func) => self.steps(cx, Some(func), steps),
                Some(_) => false,
                None => unreachable!("a pipeline tests a function outside `each_function`"),
            },
        }
    }

    fn each_function(&mut self, cx: &mut Context, steps: &[Step]) -> bool {
        let graph = cx.reanalyze();
        cx.call_frequencies = CallFrequencies::new(cx.module, &graph);
        self.forget_what_depends_on_the_program();
        let mut changed = false;
        for id in graph.bottom_up() {
            changed |= cx.with_func(id, |func, cx| self.steps(cx, Some(func), steps));
        }
        if changed {
            cx.reanalyze();
        }
        changed
    }

    fn pass(&mut self, cx: &mut Context, func: Option<&mut Function>, pass: &'static Pass) -> bool {
        if !pass.is_required && !cx.enabled()(pass.name) {
            return false;
        }
        match (pass.body, func) {
            (Body::Function(run), Some(func)) => self.function_pass(cx, func, pass, run),
            (Body::Function(run), None) => {
                let mut changed = false;
                cx.for_each_func(|func, cx| changed |= self.function_pass(cx, func, pass, run));
                changed
            }
            (Body::Program(run), None) => self.program_pass(cx, pass, run),
            (Body::Program(_), Some(_)) => {
                unreachable!(
                    "`{}` works on the program, so it cannot be inside `each_function`",
                    pass.name
                )
            }
        }
    }

    fn function_pass(
        &mut self,
        cx: &mut Context,
        func: &mut Function,
        pass: &'static Pass,
        run: fn(&mut Function, &mut Context) -> bool,
    ) -> bool {
        let is_too_slow = is_huge(func) && !pass.is_linear && !pass.is_required;
        let idle = &mut self.idle[cx.current];
        idle.retain(|&(_, revision)| revision == cx.revision());
        if is_too_slow || idle.iter().any(|&(other, _)| std::ptr::eq(other, pass)) {
            return false;
        }

        let _span = tracing::debug_span!("pass", name = pass.name).entered();
        cx.begin_pass(pass.name);
        if !run(func, cx) {
            idle.push((pass, cx.revision()));
            return false;
        }
        cx.finish_edit(func);
        self.inspect(cx.module, func, pass);
        true
    }

    fn program_pass(
        &mut self,
        cx: &mut Context,
        pass: &Pass,
        run: fn(&mut Context) -> bool,
    ) -> bool {
        let _span = tracing::debug_span!("pass", name = pass.name).entered();
        cx.begin_pass(pass.name);
        if !run(cx) {
            return false;
        }
        cx.reanalyze();
        self.forget_what_depends_on_the_program();
        for (_, func) in cx.module.defined() {
            self.inspect(cx.module, func, pass);
        }
        true
    }

    fn forget_what_depends_on_the_program(&mut self) {
        for idle in self.idle.values_mut() {
            idle.retain(|(pass, _)| pass.is_self_contained);
        }
    }

    /// Shows, prints and verifies a function that a pass may have changed, as far as the options ask for that.
    fn inspect(&mut self, module: &Module, func: &Function, pass: &Pass) {
        show(module, func, pass.name);
        if let Some(wanted) = &self.options.print_after
            && (wanted == "all" || current_name(wanted) == pass.name)
        {
            self.printed += &format!("; after {}\n", pass.name);
            let facts = module.print_facts();
            if facts != self.printed_facts {
                self.printed += &facts;
                self.printed_facts = facts;
            }
            self.printed += &module.print_func(func, false);
            self.printed += "\n";
        }
        if self.options.verify {
            let mut verdict = verify_function(module, func);
            if verdict.is_ok() && self.options.level > Level::O0 {
                verdict = verify_tidy(func);
            }
            if let Err(error) = verdict {
                panic!(
                    "after {}: {error}\n{}",
                    pass.name,
                    module.print_func(func, false)
                );
            }
        }
    }
}

/// Shows a function's IR to whoever listens.
fn show(module: &Module, func: &Function, pass: &str) {
    tracing::trace!(target: "mxc::ir", pass, function = func.name, text = module.print_func(func, false));
}
