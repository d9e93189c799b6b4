//! `--rules FILE`: reads a user's rewrite rules, and lets through only those that pass their checks.

use std::io::{self, ErrorKind};
use std::path::Path;

use mxc::ErrorFormat;
use mxc_frontend::{Diagnostic, Diagnostics, Severity, Source, Span};
use mxc_opt::rules::Rule;
use mxc_opt::rules::check::{NARROW_BITS, Verdict, check};
use mxc_opt::rules::file::{self, BuiltIn, Entry, Problem};

use super::subcommand::complain;
use super::{files, z3};

const MAX_FILE_BYTES: usize = 1 << 20;

/// Prints a file's errors and warnings, and returns its rules unless there was an error. Fails if it cannot be read.
pub fn load(
    path: &Path,
    built_in: BuiltIn,
    format: ErrorFormat,
) -> Result<Option<Vec<Rule>>, String> {
    if path == files::STANDARD_STREAM {
        return Err("--rules needs a file, not standard input".to_owned());
    }
    let bytes = files::read_limited(path, MAX_FILE_BYTES)?;
    let source = Source::new(&path.display().to_string(), &bytes);
    let file = file::read(source.text(), built_in);

    let mut diagnostics = Diagnostics::default();
    for problem in file.errors {
        diagnostics.report(diagnostic(Severity::Error, problem));
    }
    for problem in file.warnings {
        diagnostics.report(diagnostic(Severity::Warning, problem));
    }
    // Proofs can take long, and a malformed file is refused whatever they say.
    if !diagnostics.has_errors() {
        check_all(&file.entries, &mut diagnostics);
    }

    let is_refused = diagnostics.has_errors();
    complain(&format.draw(&diagnostics.into_sorted(), &source));
    if is_refused {
        return Ok(None);
    }
    Ok(Some(
        file.entries.into_iter().map(|entry| entry.rule).collect(),
    ))
}

fn diagnostic(severity: Severity, problem: Problem) -> Diagnostic {
    let error = Diagnostic::error(Span::from(problem.span), problem.title).maybe_hint(problem.hint);
    Diagnostic { severity, ..error }
}

fn check_all(entries: &[Entry], diagnostics: &mut Diagnostics) {
    let mut prover = Prover::default();
    for Entry { rule, span } in entries {
        let (name, span) = (rule.name, Span::from(span.clone()));
        let verdict = check(rule, |query| prover.solve(query));
        let unproved = |title: String, cases: usize| {
            let label =
                format!("z3 could not decide it at 32 bits, where it held in {cases} tests");
            Diagnostic::warning(span, title).label(label)
        };
        diagnostics.report(match verdict {
            Verdict::Proved => continue,
            Verdict::Wrong(example) => {
                // The title has it all, since a long line is not drawn and loses its label.
                Diagnostic::error(
                    span,
                    format!("the rule `{name}` is wrong: {}", example.describe(rule)),
                )
            }
            Verdict::ProvedNarrow { cases } => unproved(
                format!("the rule `{name}` is proved only at {NARROW_BITS} bits"),
                cases,
            ),
            Verdict::Tested { cases: 0 } => Diagnostic::warning(
                span,
                format!("the rule `{name}` is neither proved nor tested"),
            )
            .label("it applied to none of the values that were tried"),
            // One warning below speaks for all of these.
            Verdict::Tested { .. } if prover.failure.is_some() => continue,
            Verdict::Tested { cases } => {
                unproved(format!("the rule `{name}` is tested but not proved"), cases)
            }
        });
        if diagnostics.is_full() {
            return;
        }
    }
    if let Some(failure) = prover.failure
        && !diagnostics.has_errors()
    {
        let reason = match failure.kind() {
            ErrorKind::NotFound => "z3 is not on the PATH".to_owned(),
            _ => format!("z3 cannot be run: {failure}"),
        };
        let title = format!("the rules are tested but not proved, since {reason}");
        diagnostics.report(Diagnostic::warning(None, title));
    }
}

#[derive(Default)]
struct Prover {
    /// Why z3 could not be started. It is not tried again.
    failure: Option<io::Error>,
}

impl Prover {
    fn solve(&mut self, query: &str) -> Option<String> {
        if self.failure.is_some() {
            return None;
        }
        match z3::solve(query) {
            Ok(output) => Some(output),
            Err(failure) => {
                self.failure = Some(failure);
                None
            }
        }
    }
}
