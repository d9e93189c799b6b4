//! Runs each pass alone on the IR text in `passes/NAME.ir`.
//!
//! A case starts with `=== fires: why` or `=== stays: why`. One that stays must come out unchanged; what the others
//! become is in `passes/NAME.out`, which `UPDATE_EXPECT=1` rewrites. A line `before: PASS...` prepares a case, and a line
//! `variant: NAME` runs that form of the pass. A case without an entry function gets one that calls `@f` on input.

use std::path::Path;

use mxc_ir::Module;
use mxc_opt::{Level, Options, run_passes};

fn module(text: &str) -> Module {
    let parse = |text: &str| mxc_ir::parse(text).unwrap_or_else(|error| panic!("{error}\n{text}"));
    if text.contains("@entry") {
        return parse(text);
    }
    let partial = parse(text);
    let func = &partial.funcs[partial.find_func("f").unwrap()];
    let args: Vec<String> = (1..=func.params().len())
        .map(|index| format!("v{index}"))
        .collect();
    let inputs: String = args
        .iter()
        .map(|arg| format!("{arg} = getchar\n"))
        .collect();
    let (assigned, status) = if func.results.is_empty() {
        ("", "0")
    } else {
        ("v0 = ", "v0")
    };
    parse(&format!(
        "{text}\nfunc @entry -> i32 {{\nb0:\n{inputs}{assigned}call @f {}\nreturn {status}\n}}\n",
        args.join(", ")
    ))
}

fn after(text: &str, passes: &[&str]) -> String {
    let mut module = module(text);
    run_passes(
        &mut module,
        &Options {
            verify: true,
            ..Options::new(Level::O2, mxc_riscv32::REIMU)
        },
        passes,
    );
    let shown = module
        .defined()
        .filter(|(_, func)| func.name != "entry" || text.contains("@entry"));
    let globals = module
        .used_globals()
        .into_iter()
        .map(|id| module.print_global(id));
    globals
        .chain(shown.map(|(_, func)| module.print_func(func, false)))
        .collect()
}

/// The rest of the first line if it starts with `prefix`, and the text without such a line.
fn take_line<'t>(text: &'t str, prefix: &str) -> (Option<&'t str>, &'t str) {
    match text
        .strip_prefix(prefix)
        .and_then(|rest| rest.split_once('\n'))
    {
        Some((line, rest)) => (Some(line), rest),
        None => (None, text),
    }
}

#[test]
fn each_pass_fires_where_it_should_and_nowhere_else() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/passes");
    let mut wrong = Vec::new();
    for pass in mxc_opt::pass_names() {
        let cases = std::fs::read_to_string(folder.join(format!("{pass}.ir")))
            .unwrap_or_else(|_| panic!("{pass} has no cases"));
        assert!(
            cases.contains("=== fires") && cases.contains("=== stays"),
            "{pass} needs cases of both kinds"
        );
        let mut results = String::new();
        for (title, text) in cases
            .split("=== ")
            .skip(1)
            .map(|case| case.split_once('\n').unwrap())
        {
            let (before, text) = take_line(text, "before: ");
            let (variant, text) = take_line(text, "variant: ");
            let tested = variant.map_or(pass.to_owned(), |variant| format!("{pass}:{variant}"));
            let mut passes: Vec<&str> = before.unwrap_or_default().split_whitespace().collect();
            let old = after(text, &passes);
            passes.push(&tested);
            let new = after(text, &passes);
            if title.starts_with("fires") != (old != new) {
                wrong.push(format!("{pass} {title}\n{new}"));
            }
            if old != new {
                results += &format!("=== {title}\n{new}\n");
            }
        }
        expect_test::expect_file![folder.join(format!("{pass}.out"))].assert_eq(&results);
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
