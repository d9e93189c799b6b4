//! `mxc FILE.ir`: reads IR text in place of a front end's module, and refuses what the later stages could not take.

use mxc_frontend::limits::MAX_LOOP_NESTING;
use mxc_frontend::{Diagnostic, Diagnostics, Goal, Product, Source, Span};
use mxc_ir::{CallGraph, Flaw, Host, Mention, Mentions, Module, Op, Type};

use crate::{Options, Target};

/// Gives a linked module, or `None` exactly if it has reported an error.
pub fn read(source: &Source, options: &Options, diagnostics: &mut Diagnostics) -> Option<Product> {
    match load(source.text(), options) {
        Ok(_) if options.goal() == Goal::Check => Some(Product::Checked),
        Ok(module) => Some(Product::Module(Box::new(module))),
        Err(flaws) => {
            for Flaw { line, problem } in flaws {
                if diagnostics.is_full() {
                    break;
                }
                diagnostics.report(Diagnostic::error(span_of_line(source, line), problem));
            }
            None
        }
    }
}

fn load(text: &str, options: &Options) -> Result<Module, Vec<Flaw>> {
    let (mut module, mentions) = mxc_ir::parse_file(text).map_err(|error| {
        vec![flaw(
            error.line as u32,
            format!("expected {}", error.expected),
        )]
    })?;
    let mut flaws = mxc_ir::verify_program(&module, &mentions, MAX_LOOP_NESTING);
    flaws.extend(check_names(&module, &mentions));
    refuse(flaws)?;
    // The verifier has not looked at the blocks that nothing reaches.
    for func in module.funcs.values_mut().filter(|func| func.is_defined()) {
        func.compact();
    }

    if module.tables.lowered {
        check_lowered(&module, options).map_err(|flaw| vec![flaw])?;
    } else {
        crate::link(&mut module, options);
        // Only now can the calls of the runtime be compared with what they call.
        mxc_ir::verify(&module)
            .map_err(|error| vec![flaw(module.tables.positions[error.pos].line, error.problem)])?;
    }
    if options.effective_target() == Target::Vm {
        check_for_vm(&module).map_err(|flaw| vec![flaw])?;
    }
    Ok(module)
}

fn flaw(line: u32, problem: impl Into<String>) -> Flaw {
    Flaw {
        line,
        problem: problem.into(),
    }
}

fn refuse(flaws: Vec<Flaw>) -> Result<(), Vec<Flaw>> {
    if flaws.is_empty() { Ok(()) } else { Err(flaws) }
}

/// Each name must be defined by the file or by the runtime, and not by both. A lowered module is not linked: it holds
/// its own copy of the runtime, which the optimizer has changed.
fn check_names(module: &Module, mentions: &Mentions) -> Vec<Flaw> {
    let is_lowered = module.tables.lowered;
    let check = |name: String, mention: Mention, is_in_runtime: bool| {
        let problem = match (mention.is_definition, is_in_runtime) {
            (true, true) if !is_lowered => "belongs to the runtime, and cannot be defined again",
            (false, true) if is_lowered => {
                "is not defined, and a lowered module is not linked with the runtime"
            }
            (false, false) => "is not defined",
            (true, _) | (false, true) => return None,
        };
        Some(flaw(
            mention.line,
            format!("`{}` {problem}", name.escape_debug()),
        ))
    };
    let mut flaws = Vec::new();
    for (id, func) in module.funcs.iter().filter(|&(id, _)| id != module.entry) {
        let is_in_runtime = mxc_runtime::has_func(&func.name);
        flaws.extend(check(
            format!("@{}", func.name),
            mentions.funcs[id],
            is_in_runtime,
        ));
    }
    for (id, global) in module.tables.globals.iter() {
        let is_in_runtime = mxc_runtime::has_global(&global.name);
        flaws.extend(check(
            format!("${}", global.name),
            mentions.globals[id],
            is_in_runtime,
        ));
    }
    flaws
}

/// Refuses the options that come too late for a module that is already lowered.
fn check_lowered(module: &Module, options: &Options) -> Result<(), Flaw> {
    let debugging = &options.debugging;
    if let Some(name) = debugging
        .passes
        .as_ref()
        .and_then(|passes| passes.first_before_lowering())
    {
        return Err(flaw(
            0,
            format!("the module is lowered, and the pass `{name}` needs one that is not"),
        ));
    }
    if debugging.collect_every.is_some() {
        return Err(flaw(
            0,
            "the module is lowered, so --collect-every cannot change its allocator",
        ));
    }
    if options.effective_target() == Target::Vm {
        return Ok(());
    }
    for (_, func) in module.defined() {
        for (block, data) in func.blocks.iter() {
            let is_float = |value| func.ty(value) == Type::F64;
            let mut insts = data.insts.iter().map(|&inst| &func.insts[inst]);
            let first =
                insts.find(|inst| inst.args.iter().chain(&inst.results).copied().any(is_float));
            if func.results.contains(&Type::F64)
                || func.defs(block).chain(func.uses(block)).any(is_float)
            {
                let line = module.tables.positions[first.map_or(data.pos, |inst| inst.pos)].line;
                let problem = "RV32 has no `f64`, and the module is lowered already; print it with `--target=rv32 --emit=ir`";
                return Err(flaw(line, problem));
            }
        }
    }
    Ok(())
}

fn check_for_vm(module: &Module) -> Result<(), Flaw> {
    let graph = CallGraph::new(module, &[module.entry]);
    for func in graph.bottom_up().map(|id| &module.funcs[id]) {
        if let Some(inst) = func
            .insts
            .values()
            .find(|inst| inst.op == Op::Host(Host::StackBase))
        {
            let line = module.tables.positions[inst.pos].line;
            return Err(flaw(
                line,
                "the VM has no `stackbase`, so the module needs `--target=rv32`",
            ));
        }
    }
    Ok(())
}

/// The text of a line, without its indentation. Line 0 stands for the whole file.
fn span_of_line(source: &Source, line: u32) -> Option<Span> {
    if line == 0 {
        return None;
    }
    let whole = Span::new(source.offset(line, 1), source.offset(line, u32::MAX));
    let text = source[whole].trim_start();
    let start = whole.end - text.len() as u32;
    Some(Span::new(start, start + text.trim_end().len() as u32))
}
