//! `mxc egraph EXPRESSION`: prints how the graph grows, what is extracted from it, and why that is equal.

use std::process::ExitCode;

use mxc::{ErrorFormat, Target, Tune};
use mxc_frontend::limits::STACK_BYTES;
use mxc_frontend::{Diagnostics, Source};
use mxc_ir::Costs;
use mxc_opt::rules::Rule;
use mxc_opt::workbench::{self, Chain, Iteration, Link, Priced, Setup, Study};

use super::arguments::Arguments;
use super::table::Align::{Left, Right};
use super::table::{self, rounded, stage_name, stop_name};
use crate::cli::subcommand::{complain, print};

pub fn run(args: &Arguments, text: &str, extra_rules: Vec<Rule>) -> Result<ExitCode, String> {
    let (weights, costs) = weights(args);
    let mut options = mxc_opt::Options::new(mxc_opt::Level::O2, costs);
    options.disabled = args.disabled_algebra(&extra_rules)?;
    options.extra_rules = extra_rules;
    let setup = Setup {
        iterations: args.iterations.map(|count| count as u32),
        node_limit: args.nodes,
        has_built_in_rules: !args.no_built_in_rules,
        uses_tree_extractor: args.tree_extractor,
    };

    let source = Source::new("<expression>", text.as_bytes());
    let mut diagnostics = Diagnostics::default();
    let study = on_large_stack(|| {
        let module = mxc_mx::translate_expression(&source, &mut diagnostics)?;
        Some(workbench::study(module, &options, setup))
    })?;
    complain(&ErrorFormat::Colored.draw(&diagnostics.into_sorted(), &source));
    let Some(study) = study else {
        return Ok(ExitCode::FAILURE);
    };
    if let Some(export) = &args.export {
        export.write(&study.snapshot, source.text())?;
    }
    let sections = [
        notes(&study),
        growth(&study),
        terms(&study, weights),
        chain(&study.chain),
    ];
    let shown: Vec<String> = sections
        .into_iter()
        .filter(|text| !text.is_empty())
        .collect();
    print(&shown.join("\n"))?;
    Ok(ExitCode::SUCCESS)
}

fn weights(args: &Arguments) -> (&'static str, Costs) {
    match (args.target, args.tune) {
        (Target::Vm, _) => ("vm", mxc_vm::COSTS),
        (_, Some(Tune::Reimu)) => ("reimu", mxc_riscv32::REIMU),
        _ => ("ravel", mxc_riscv32::RAVEL),
    }
}

/// The front end and egg's explanations recurse as deeply as the terms nest.
fn on_large_stack<T: Send>(work: impl FnOnce() -> T + Send) -> Result<T, String> {
    std::thread::scope(|scope| {
        let builder = std::thread::Builder::new().stack_size(STACK_BYTES);
        let thread = builder
            .spawn_scoped(scope, work)
            .map_err(|error| format!("cannot reserve the workbench's stack: {error}"))?;
        Ok(thread
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

fn notes(study: &Study) -> String {
    let note = |division: &String| {
        format!("note: `{division}` may trap, so it stays a leaf, which no rule looks into\n")
    };
    study.opaque_divisions.iter().map(note).collect()
}

fn growth(study: &Study) -> String {
    let mut rows = vec![["iteration", "nodes", "classes", "fired"].map(str::to_owned)];
    rows.push(iteration_row("start".to_owned(), &study.start));
    let mut stops = Vec::new();
    for phase in &study.phases {
        let stage = stage_name(phase.stage);
        for (number, iteration) in (1..).zip(&phase.iterations) {
            rows.push(iteration_row(format!("{stage} {number}"), iteration));
        }
        stops.push(format!("{} ({stage})", stop_name(phase.stop)));
    }
    table::render([Left, Right, Right, Left], &rows) + &format!("stopped: {}\n", stops.join(", "))
}

fn iteration_row(name: String, iteration: &Iteration) -> [String; 4] {
    let describe = |&(rule, count): &(&str, usize)| match count {
        1 => rule.to_owned(),
        _ => format!("{rule} ({count})"),
    };
    let fired: Vec<String> = iteration.fired.iter().map(describe).collect();
    [
        name,
        iteration.nodes.to_string(),
        iteration.classes.to_string(),
        fired.join(", "),
    ]
}

fn terms(study: &Study, weights: &str) -> String {
    let row = |name: &str, term: &Priced| {
        let [cost, tree_cost] = [term.cost, term.tree_cost].map(|cost| rounded(cost).to_string());
        [name.to_owned(), cost, tree_cost, term.text.clone()]
    };
    let mut rows = vec![
        ["", &format!("cost on {weights}"), "as a tree", "term"].map(str::to_owned),
        row("original", &study.original),
        row("extracted", &study.extracted),
    ];
    if let Some(term) = &study.tree_extracted {
        rows.push(row("by egg", term));
        return table::render([Left, Right, Right, Left], &rows);
    }
    // Only egg's extractor goes by the cost of a tree.
    let without_trees = |[name, cost, _, term]: [String; 4]| [name, cost, term];
    let rows: Vec<[String; 3]> = rows.into_iter().map(without_trees).collect();
    table::render([Left, Right, Left], &rows)
}

fn chain(chain: &Chain) -> String {
    match chain {
        Chain::Rewrites(lists) if lists.is_empty() => {
            "chain: none, since the original is kept\n".to_owned()
        }
        Chain::Rewrites(lists) => {
            let lines: String = lists.iter().flatten().map(link).collect();
            format!("chain:\n{lines}")
        }
        Chain::Rules(rules) => format!("chain, without its long terms: {}\n", rules.join(", ")),
        Chain::Unknown => "chain: not found within the limits\n".to_owned(),
    }
}

fn link(link: &Link) -> String {
    let term = &link.term;
    match link.rule {
        None => format!("    {term}\n"),
        Some(rule) if link.is_backward => format!("  = {term}    by {rule}, backwards\n"),
        Some(rule) => format!("  = {term}    by {rule}\n"),
    }
}
