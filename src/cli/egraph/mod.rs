//! `mxc egraph`: the workbench, which shows what the e-graph does with an expression or with a function of a program.

mod arguments;
mod dot;
mod export;
mod expression;
mod function;
mod json;
mod table;

use std::process::ExitCode;

use mxc::ErrorFormat;
use mxc_opt::rules::file::{self, BuiltIn};
use mxc_opt::rules::{self as built_in, Rule};

use super::{rules, subcommand};
use arguments::{Arguments, Task};

pub fn run(args: &[String]) -> ExitCode {
    subcommand::run("egraph", &arguments::protect_expression(args), egraph)
}

fn egraph(args: Arguments) -> Result<ExitCode, String> {
    let task = args.task()?;
    let mut extra_rules = Vec::new();
    if let Some(path) = &args.rules {
        let built_in = if args.no_built_in_rules {
            BuiltIn::Unused
        } else {
            BuiltIn::Used
        };
        let Some(loaded) = rules::load(path, built_in, ErrorFormat::Colored)? else {
            return Ok(ExitCode::FAILURE);
        };
        extra_rules = loaded;
    }
    match task {
        Task::Expression(text) => expression::run(&args, &text, extra_rules),
        Task::Function { name, file } => function::run(&args, name, &file, extra_rules),
        Task::ListRules => list_rules(&args, extra_rules),
    }
}

/// Prints the rules that the other options leave in use.
fn list_rules(args: &Arguments, extra_rules: Vec<Rule>) -> Result<ExitCode, String> {
    let disabled = args.disabled_algebra(&extra_rules)?;
    let mut rules = Vec::new();
    if !args.no_built_in_rules {
        rules.extend_from_slice(built_in::all());
    }
    rules.extend(extra_rules);
    rules.retain(|rule| !disabled.iter().any(|name| name == rule.name));
    subcommand::print(&file::write(&rules))?;
    Ok(ExitCode::SUCCESS)
}
