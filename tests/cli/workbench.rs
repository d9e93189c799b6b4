//! `mxc egraph`. Nothing here depends on the number of nodes, which changes with every rule.

use expect_test::{Expect, expect};
use serde_json::Value;

use crate::{Folder, Ran, finish};

const PROGRAM: &str = "int small(int a, int b) { return (a + b) * 9 - b * 9; }
int recursive(int n) { if (n < 2) return n; return recursive(n - 1) * 9 + recursive(n / 2); }
int unused(int a) { return a + 1; }
int same(int a) { return a; }
int main() { printlnInt(small(getInt(), getInt()) + recursive(same(getInt()))); return 0; }";

/// Runs with the folder as the whole `PATH`, so that it does not matter whether z3 is installed.
fn run(folder: &Folder, options: &str, operand: &str) -> Ran {
    let mut command = folder.command(&["egraph"]);
    command.args(options.split_whitespace()).arg(operand);
    finish(command.env("PATH", folder.0.path()))
}

fn study_in(folder: &Folder, options: &str, expression: &str) -> String {
    let ran = run(folder, options, expression);
    assert_eq!(ran.status, 0, "{ran:?}");
    ran.out
}

fn study(options: &str, expression: &str) -> String {
    study_in(&Folder::with(""), options, expression)
}

/// The rest of the line that starts with `name`, with single spaces.
fn row(listing: &str, name: &str) -> String {
    let rest = listing.lines().find_map(|line| line.strip_prefix(name));
    let words: Vec<&str> = rest.expect(listing).split_whitespace().collect();
    words.join(" ")
}

/// The cost and the term.
fn extracted(options: &str, expression: &str) -> String {
    row(&study(options, expression), "extracted")
}

fn check_refusal(options: &str, operand: &str, status: i32, expected: Expect) {
    let ran = run(&Folder::with(PROGRAM), options, operand);
    assert_eq!((ran.status, ran.out.as_str()), (status, ""), "{ran:?}");
    expected.assert_eq(&ran.err);
}

#[test]
fn it_shows_the_iterations_the_terms_and_the_chain() {
    let expression = "3 * a + 2 * b - (a + b) * 2";
    let listing = study("", expression);
    assert_eq!(row(&listing, "iteration"), "nodes classes fired");
    assert!(row(&listing, "start").contains("polynomial-form"));
    assert_eq!(
        row(&listing, "stopped:"),
        "saturated (early), saturated (late)"
    );
    assert!(row(&listing, "original").ends_with(expression));
    assert_eq!(row(&listing, "extracted"), "0 a");
    assert!(
        listing.ends_with("  = a    by polynomial-form\n"),
        "{listing}"
    );
    assert_eq!(listing, study("", expression));
}

#[test]
fn conditions_enter_the_graph() {
    assert_eq!(extracted("", "a == 0 || a == 1 || a == 2"), "1 a <u 3");
    assert_eq!(extracted("", "!(a < b) && a != b"), "1 b < a");
    assert_eq!(
        extracted("", "(a < b ? a : b) + (a > b ? a : b)"),
        "1 a + b"
    );
}

#[test]
fn an_expression_may_start_with_a_minus_or_have_no_operation() {
    assert_eq!(extracted("", "-(-a)"), "0 a");
    assert_eq!(extracted("--iterations 3", "-O+O"), "0 0");
    assert_eq!(extracted("--no-built-in-rules", "-a==-a"), "0 1");
    assert_eq!(extracted("--", "-h"), "1 -h");
    assert_eq!(extracted("", "help"), "0 help");
    assert_eq!(extracted("", "-2147483648"), "0 -2147483648");
}

#[test]
fn a_division_that_may_trap_stays_a_leaf() {
    let listing = study("", "(a + c - c) / b");
    assert!(listing.starts_with("note: `(a + c - c) / b` may trap"));
    assert_eq!(row(&listing, "extracted"), "8 a / b");
    assert_eq!(extracted("", "a / b - a / b"), "0 0");
    assert!(!study("", "a / ((b & 7) | 8)").contains("note"));
    // The division does not show that `b` is not 0, since it may be skipped.
    assert!(extracted("", "b != 0 ? a / b : c").contains('c'));
}

#[test]
fn the_weights_are_the_targets() {
    assert_eq!(extracted("", "a / b"), "8 a / b");
    assert_eq!(extracted("--tune=reimu", "a / b"), "20 a / b");
    assert_eq!(extracted("--target=vm", "a * 9"), "2 a * 9");
    assert!(extracted("", "a * 9").contains("a << 3"));
}

#[test]
fn eggs_extractor_prices_a_tree() {
    let listing = study("--tree-extractor", "(a | b) * (a | b) + c - c");
    assert_eq!(row(&listing, "extracted"), "5 6 _1 * _1 where _1 = a | b");
    assert_eq!(row(&listing, "by egg"), "5 6 _1 * _1 where _1 = a | b");
}

#[test]
fn rules_and_normal_forms_can_be_left_out() {
    assert!(extracted("--no-built-in-rules", "a * 9").ends_with("a * 9"));
    assert_eq!(extracted("--no-built-in-rules", "a + b - b"), "0 a");
    for options in ["--no-normal-forms", "--disable=polynomial-form"] {
        let options = format!("--no-built-in-rules {options}");
        assert_eq!(extracted(&options, "a + b - b"), "2 a + b - b");
    }
}

#[test]
fn a_users_rule_fires_and_is_named_in_the_chain() {
    let folder = Folder::with("");
    folder.write("a.rules", "cancel: (sub (add ?a ?b) ?b) => ?a");
    let options = "--rules a.rules --no-built-in-rules --no-normal-forms";
    let listing = study_in(&folder, options, "(y + x - y) * z");
    assert!(row(&listing, "early 1").ends_with("cancel"), "{listing}");
    assert!(listing.ends_with("  = x * z    by cancel\n"), "{listing}");
    let options = format!("{options} --disable cancel");
    assert!(!study_in(&folder, &options, "y + x - y").contains("cancel"));

    folder.write("a.rules", "halve: (div ?x 2) => (sar ?x 1)");
    let ran = run(&folder, "--rules a.rules", "a / 2");
    assert_eq!((ran.status, ran.out.as_str()), (1, ""));
    assert!(ran.err.contains("the rule `halve` is wrong"), "{ran:?}");
}

#[test]
fn an_explosive_rule_only_hits_the_limits() {
    let folder = Folder::with("");
    folder.write(
        "a.rules",
        "associate: (add (add ?a ?b) ?c) => (add ?a (add ?b ?c))
        grow: (add ?a ?b) => (add (add ?a 1) (add ?b -1))",
    );
    let stopped = |limits: &str| {
        let options = format!("--rules a.rules --tree-extractor {limits}");
        row(
            &study_in(&folder, &options, "a + b + c + d + e - a"),
            "stopped:",
        )
    };
    assert_eq!(
        stopped("--iterations 100 --nodes 5000"),
        "node limit (early), node limit (late)"
    );
    assert_eq!(
        stopped("--iterations 1 --nodes 100000"),
        "iteration limit (early), iteration limit (late)"
    );
}

#[test]
fn the_listed_rules_read_back() {
    let folder = Folder::with("");
    let rules = study_in(&folder, "", "--list-rules");
    assert!(rules.starts_with("version 1\n"));
    folder.write("all.rules", &rules);
    let options = "--no-built-in-rules --rules all.rules";
    assert_eq!(study_in(&folder, options, "--list-rules"), rules);
    let expression = "a * 9 + b / 8";
    assert_eq!(
        study_in(&folder, options, expression),
        study("", expression)
    );
}

#[test]
fn an_error_points_into_the_expression() {
    check_refusal(
        "",
        "-a + (b",
        1,
        expect![[r#"
        error: expected `)`, found the end
         --> <expression>:1:8
          |
        1 | -a + (b
          |        ^
    "#]],
    );
    check_refusal(
        "",
        "a + (b < c)",
        1,
        expect![[r#"
        error: `+` does not apply to `int` and `bool`
         --> <expression>:1:3
          |
        1 | a + (b < c)
          |   ^
    "#]],
    );
    check_refusal(
        "",
        "1 + f(a[0])",
        1,
        expect![[r#"
        error: the expression cannot have a call
         --> <expression>:1:5
          |
        1 | 1 + f(a[0])
          |     ^^^^^^^
          |
          = help: it may have `int` variables, numbers, `true`, `false` and the operators on them
    "#]],
    );
    check_refusal(
        "",
        &("a+".repeat(5000) + "a"),
        1,
        expect![[r#"
        error: the expression has more than 1000 tokens
        --> <expression>:1:1001
    "#]],
    );
    for text in [
        "",
        "a; b",
        "a } int main() {",
        "0x10",
        "a = 1",
        "\"a",
        "a++",
    ] {
        assert_eq!(run(&Folder::with(""), "", text).status, 1, "{text}");
    }
}

#[test]
fn the_deepest_expression_fits() {
    assert_eq!(extracted("", &("~".repeat(998) + "a")), "0 a");
}

#[test]
fn wrong_usage_is_refused() {
    check_refusal(
        "a +",
        "b",
        2,
        expect![[r#"
        error: `a` and `+` are two arguments; put the whole expression in quotes
    "#]],
    );
    check_refusal(
        "",
        "a.mx",
        2,
        expect![[r#"
        error: a.mx is a file; choose one of its functions with --function
    "#]],
    );
    check_refusal(
        "--export a.png",
        "a",
        2,
        expect![[r#"
        error: Error parsing option '--export' with value 'a.png': expected a file that ends in .json, .dot or .gv
        Run `mxc egraph --help` for the options.
    "#]],
    );
    check_refusal(
        "--nodes 100001",
        "a",
        2,
        expect![[r#"
        error: Error parsing option '--nodes' with value '100001': expected a number from 1 to 100000
        Run `mxc egraph --help` for the options.
    "#]],
    );
    check_refusal(
        "--run 2",
        "a",
        2,
        expect![[r#"
        error: --run needs --function
    "#]],
    );
    check_refusal(
        "--function main --nodes 9",
        "a.mx",
        2,
        expect![[r#"
        error: --nodes does not go with --function, which shows the compiler's own graphs
    "#]],
    );
    for options in ["--disable=licm", "--list-rules", "--target=vm --tune=reimu"] {
        assert_eq!(run(&Folder::with(""), options, "a").status, 2, "{options}");
    }
}

/// Reads an export, and follows each reference.
///
/// The crate egraph-serialize is not used, since it would make serde_json order its keys differently in the tests' `mxc`.
fn read_json(folder: &Folder, name: &str) -> Value {
    let graph: Value = serde_json::from_slice(&folder.read(name)).unwrap();
    for node in graph["nodes"].as_object().unwrap().values() {
        assert!(node["op"].is_string() && node["cost"].is_f64(), "{node}");
        for child in node["children"].as_array().unwrap() {
            assert!(class_of(&graph, child).is_string(), "{child} is not a node");
        }
    }
    let roots = graph["root_eclasses"].as_array().unwrap();
    assert!(!roots.is_empty());
    for root in roots {
        assert!(
            nodes(&graph).any(|node| node["eclass"] == *root),
            "{root} is not a class"
        );
    }
    graph
}

fn nodes(graph: &Value) -> impl Iterator<Item = &Value> {
    graph["nodes"].as_object().unwrap().values()
}

fn class_of<'a>(graph: &'a Value, node_id: &Value) -> &'a Value {
    &graph["nodes"][node_id.as_str().unwrap()]["eclass"]
}

#[test]
fn in_the_json_a_child_is_a_node() {
    let folder = Folder::with("");
    study_in(&folder, "--export g.JSON", "a * b + c - c");
    let graph = read_json(&folder, "g.JSON");
    let find = |class: &Value, op: &str| {
        nodes(&graph).find(|node| node["eclass"] == *class && node["op"] == op)
    };
    let root = &graph["root_eclasses"][0];
    assert!(find(root, "-").is_some());
    let product = find(root, "*").unwrap();
    assert_eq!(product["cost"], 4.0);
    assert!(find(class_of(&graph, &product["children"][0]), "a").is_some());
    assert!(find(class_of(&graph, &product["children"][1]), "b").is_some());
}

#[test]
fn a_users_text_stays_text() {
    let folder = Folder::with("");
    let expression = "a & b // \"]; \\N &lt;\n";
    study_in(&folder, "--export g.dot", expression);
    let dot = String::from_utf8(folder.read("g.dot")).unwrap();
    assert_eq!(
        row(&dot, "  label="),
        r#""a &amp; b // \"]; \\N &amp;lt; ""#
    );
    assert_eq!(dot.matches("fillcolor=gold").count(), 3);

    study_in(&folder, "--export g.json", expression);
    assert_eq!(read_json(&folder, "g.json")["comment"], expression);
}

#[test]
fn a_failure_leaves_the_export_as_it_was() {
    let folder = Folder::with(PROGRAM);
    folder.write("g.json", "old");
    for (options, operand, status) in [
        ("", "a +", 1),
        ("--function unused", "a.mx", 2),
        ("--rules g.json", "a", 2),
        ("--function main", "g.json", 2),
    ] {
        let ran = run(&folder, &format!("--export g.json {options}"), operand);
        assert_eq!(ran.status, status, "{ran:?}");
        assert_eq!(folder.read("g.json"), b"old");
    }
}

#[test]
fn a_functions_graphs_are_listed_and_exported() {
    let folder = Folder::with(PROGRAM);
    let listing = study_in(&folder, "--function small --export g.json", "a.mx");
    assert_eq!(
        row(&listing, "then"),
        "`small` was inlined or optimized away"
    );
    assert!(row(&listing, "exported:").starts_with("small, run 1 of "));
    let graph = read_json(&folder, "g.json");
    assert!(nodes(&graph).any(|node| node["op"] == "b"));

    let listing = study_in(&folder, "--function entry", "a.mx");
    let late = listing.lines().find(|line| line.contains("late")).unwrap();
    let run = late.split_whitespace().next().unwrap();
    let options = format!("--function entry --run {run} --export g.json");
    let listing = study_in(&folder, &options, "a.mx");
    assert!(row(&listing, "exported:").starts_with(&format!("entry, run {run} of ")));
    read_json(&folder, "g.json");
}

#[test]
fn a_large_function_has_regions() {
    let steps = "a = (a ^ b) + (a >> 3); b = b * a;".repeat(500);
    let body = format!("int a = getInt(); int b = getInt(); {steps} return a;");
    let folder = Folder::with(crate::main_with(&body));
    let options = "--function main -O1 --region 2 --export g.json";
    assert!(study_in(&folder, options, "a.mx").ends_with("region 2\n"));
    read_json(&folder, "g.json");
}

#[test]
fn a_function_without_that_graph_is_explained() {
    check_refusal(
        "--function large",
        "a.mx",
        2,
        expect![[r#"
        error: there is no function `large`; the functions are: entry, small, recursive, unused, same, main
    "#]],
    );
    check_refusal(
        "--function unused",
        "a.mx",
        2,
        expect![[r#"
        error: `unused` is never called, so it is not compiled
    "#]],
    );
    check_refusal(
        "--function same",
        "a.mx",
        2,
        expect![[r#"
        error: the pass made no graph before `same` was inlined or optimized away
    "#]],
    );
    check_refusal(
        "--function small --region 2",
        "a.mx",
        2,
        expect![[r#"
        error: the last region of `small` in run 1 is region 1
    "#]],
    );
    let ran = run(&Folder::with(PROGRAM), "--function small --run 99", "a.mx");
    assert!(ran.err.ends_with("`small` was inlined or optimized away\n"));
    assert_eq!(
        run(&Folder::with("int main("), "--function main", "a.mx").status,
        1
    );
}
