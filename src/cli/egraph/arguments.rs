//! The options of `mxc egraph`.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use argh::FromArgs;
use mxc::{Language, Level, Target, Tune};
use mxc_opt::NormalForm;
use mxc_opt::rules::Rule;

use super::export::Export;
use crate::cli::files::{self, STANDARD_STREAM};

/// These bound what a user may ask for, so that even an explosive rule ends soon.
const MAX_ITERATIONS: usize = 100;
const MAX_NODES: usize = 100_000;

/// The options that take no value.
const SWITCHES: &[&str] = &[
    "--no-built-in-rules",
    "--no-normal-forms",
    "--tree-extractor",
    "--list-rules",
    "--help",
];

/// Show what the e-graph does with an Mx* expression over `int` variables, or with one function of a program.
#[derive(FromArgs)]
#[argh(
    help_triggers("-h", "--help"),
    usage = "[OPTIONS] (EXPRESSION | --function NAME FILE | --list-rules)",
    example = "mxc egraph '(a + b) * 9 - b * 9'                 each iteration, the cheapest form and the rules that lead to it
mxc egraph --rules my.rules 'a / 2'              try rules of your own
mxc egraph --export graph.dot '-a * 3'           draw the graph with Graphviz
mxc egraph --function f --export f.json prog.mx  export a graph that the compiler makes
mxc egraph --list-rules                          print the built-in rules as a rule file",
    note = "The exit status is 1 for an error in the expression, the program or the rules, and 2 for wrong usage."
)]
pub struct Arguments {
    /// the expression, in quotes; with --function, the program's file
    #[argh(positional, arg_name = "expression")]
    operands: Vec<String>,
    /// whose weights price the terms: rv32 (default) or vm
    #[argh(option, default = "Target::Rv32")]
    pub target: Target,
    /// the weights on rv32: ravel (default) or reimu
    #[argh(option)]
    pub tune: Option<Tune>,
    /// the most iterations of each stage, up to 100 (default: as the compiler)
    #[argh(option, arg_name = "n", from_str_fn(iterations))]
    pub iterations: Option<usize>,
    /// stop once this many nodes were added, up to 100000 (default: as the compiler)
    #[argh(option, arg_name = "n", from_str_fn(nodes))]
    pub nodes: Option<usize>,
    /// add the rewrite rules in this file, after checking them
    #[argh(option, arg_name = "file")]
    pub rules: Option<PathBuf>,
    /// leave out the built-in rules, but not the normal forms
    #[argh(switch)]
    pub no_built_in_rules: bool,
    /// leave out the normal forms
    #[argh(switch)]
    no_normal_forms: bool,
    /// leave out these rules and normal forms, separated by commas
    #[argh(option, arg_name = "names")]
    disable: Vec<String>,
    /// also show what egg's tree extractor chooses
    #[argh(switch)]
    pub tree_extractor: bool,
    /// write the graph to a .json file (egraph-serialize) or a .dot file
    #[argh(option, arg_name = "file")]
    pub export: Option<Export>,
    /// print the rules in use, as a rule file
    #[argh(switch)]
    list_rules: bool,
    /// compile the file, and list the graphs of this function
    #[argh(option, arg_name = "name")]
    function: Option<String>,
    /// with --function: export this run of the pass (default 1)
    #[argh(option, arg_name = "n", from_str_fn(ordinal))]
    pub run: Option<usize>,
    /// with --function: export this region of a large function (default 1)
    #[argh(option, arg_name = "n", from_str_fn(ordinal))]
    pub region: Option<usize>,
    /// with --function: level 1 or 2 (default 2 for rv32, 1 for vm)
    #[argh(option, short = 'O')]
    pub opt_level: Option<Level>,
    /// with --function: the language (default: by the extension, else mx)
    #[argh(option)]
    pub lang: Option<Language>,
}

pub enum Task<'a> {
    Expression(String),
    Function { name: &'a str, file: PathBuf },
    ListRules,
}

/// Hides the minus sign of an expression like `-a * 3` from argh, which would take it for an option.
pub fn protect_expression(args: &[String]) -> Vec<String> {
    let mut protected = Vec::new();
    let mut are_options_over = false;
    let mut is_value = false;
    for arg in args {
        let is_operand = are_options_over || !(is_value || is_option(arg));
        protected.push(match arg.strip_prefix('-') {
            Some(rest) if is_operand => format!("{STANDARD_STREAM}{rest}"),
            _ => arg.clone(),
        });
        are_options_over |= arg == "--";
        is_value = !is_value && takes_next_word(arg);
    }
    protected
}

/// An expression cannot start like `--a`, since it may have no decrement.
fn is_option(arg: &str) -> bool {
    let is_level = arg
        .strip_prefix("-O")
        .is_some_and(|level| level.chars().all(|c| c == '=' || c.is_ascii_digit()));
    arg.starts_with("--") || arg == "-h" || is_level
}

fn takes_next_word(arg: &str) -> bool {
    arg == "-O" || (arg.starts_with("--") && !arg.contains('=') && !SWITCHES.contains(&arg))
}

impl Arguments {
    /// What is asked for, unless the arguments contradict one another.
    pub fn task(&self) -> Result<Task<'_>, String> {
        if self.tune.is_some() && self.target != Target::Rv32 {
            return Err("--tune is for --target=rv32".into());
        }
        self.refuse_overwrite(self.rules.as_deref(), "the rules")?;
        if let Some(name) = &self.function {
            return self.function_task(name);
        }
        refuse(
            &[
                ("--run", self.run.is_some()),
                ("--region", self.region.is_some()),
                ("-O", self.opt_level.is_some()),
                ("--lang", self.lang.is_some()),
            ],
            "needs --function",
        )?;
        if self.list_rules {
            refuse(
                &[
                    ("an expression", !self.operands.is_empty()),
                    ("--export", self.export.is_some()),
                ],
                "does not go with --list-rules",
            )?;
            return Ok(Task::ListRules);
        }
        match &self.operands[..] {
            [] => Err("no expression given\nRun `mxc egraph --help` for the options.".into()),
            // No expression has a dot.
            [file] if file.contains('.') && Path::new(file).is_file() => Err(format!(
                "{file} is a file; choose one of its functions with --function"
            )),
            [text] => Ok(Task::Expression(unprotect(text))),
            [first, second, ..] => Err(format!(
                "`{}` and `{}` are two arguments; put the whole expression in quotes",
                unprotect(first),
                unprotect(second)
            )),
        }
    }

    fn function_task<'a>(&self, name: &'a str) -> Result<Task<'a>, String> {
        refuse(
            &[
                ("--iterations", self.iterations.is_some()),
                ("--nodes", self.nodes.is_some()),
                ("--no-built-in-rules", self.no_built_in_rules),
                ("--tree-extractor", self.tree_extractor),
                ("--list-rules", self.list_rules),
            ],
            "does not go with --function, which shows the compiler's own graphs",
        )?;
        if self.opt_level == Some(Level::O0) {
            return Err("-O0 makes no e-graphs".into());
        }
        let file = match &self.operands[..] {
            [file] if file == STANDARD_STREAM => PathBuf::from(file),
            [file] => PathBuf::from(unprotect(file)),
            _ => return Err("--function needs one file".into()),
        };
        self.refuse_overwrite(files::source_path(Some(&file)).as_deref(), "the source")?;
        Ok(Task::Function { name, file })
    }

    fn refuse_overwrite(&self, other: Option<&Path>, what: &str) -> Result<(), String> {
        match (&self.export, other) {
            (Some(export), Some(other)) if files::same_file(&export.path, other) => {
                Err(format!("--export would overwrite {what}"))
            }
            _ => Ok(()),
        }
    }

    pub fn disabled(&self) -> Vec<String> {
        let mut names: Vec<&str> = self
            .disable
            .iter()
            .flat_map(|list| list.split(','))
            .collect();
        if self.no_normal_forms {
            names.extend(NormalForm::ALL.map(NormalForm::name));
        }
        names.into_iter().map(str::to_owned).collect()
    }

    /// [`Arguments::disabled`] where no pass runs, so that each name must be a rule's or a normal form's.
    pub fn disabled_algebra(&self, extra_rules: &[Rule]) -> Result<Vec<String>, String> {
        let mut known = mxc_opt::rule_names();
        known.extend(extra_rules.iter().map(|rule| rule.name));
        let disabled = self.disabled();
        if let Some(name) = disabled.iter().find(|name| !known.contains(&name.as_str())) {
            return Err(format!(
                "there is no rule or normal form `{name}`; --list-rules prints the rules, and the normal forms are: {}",
                NormalForm::ALL.map(NormalForm::name).join(", ")
            ));
        }
        Ok(disabled)
    }
}

fn unprotect(operand: &str) -> String {
    operand.replace(STANDARD_STREAM, "-")
}

/// Fails for the first of the options that is given.
fn refuse(options: &[(&str, bool)], complaint: &str) -> Result<(), String> {
    match options.iter().find(|(_, is_given)| *is_given) {
        Some((option, _)) => Err(format!("{option} {complaint}")),
        None => Ok(()),
    }
}

fn iterations(text: &str) -> Result<usize, String> {
    number_in(text, 0..=MAX_ITERATIONS)
}

fn nodes(text: &str) -> Result<usize, String> {
    number_in(text, 1..=MAX_NODES)
}

fn number_in(text: &str, range: RangeInclusive<usize>) -> Result<usize, String> {
    match text.parse() {
        Ok(number) if range.contains(&number) => Ok(number),
        _ => Err(format!(
            "expected a number from {} to {}",
            range.start(),
            range.end()
        )),
    }
}

fn ordinal(text: &str) -> Result<usize, String> {
    match text.parse() {
        Ok(0) | Err(_) => Err("expected a number, counted from 1".to_owned()),
        Ok(number) => Ok(number),
    }
}
