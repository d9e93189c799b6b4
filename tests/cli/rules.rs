//! `--rules FILE`.

use expect_test::expect;

use crate::{Folder, Ran, finish};

/// Prints `a * a`, in a spelling that the compiler does not know.
const PROGRAM: &str = "int main() {
    int a = getInt(); int size = (a ^ (a >> 31)) - (a >> 31);
    printlnInt(size * size);
    return 0;
}";
const SQUARE: &str = "square-of-size: (mul (sub (xor ?a (sar ?a TOP)) (sar ?a TOP)) (sub (xor ?a (sar ?a TOP)) (sar ?a TOP))) => (mul ?a ?a)\n";

fn folder_with(rules: impl AsRef<[u8]>) -> Folder {
    let folder = Folder::with(PROGRAM);
    folder.write("a.rules", rules);
    folder.write("in", "-12 -7");
    folder
}

/// Runs with the folder as the whole `PATH`, so that it does not matter whether z3 is installed.
fn run(folder: &Folder, args: &str) -> Ran {
    let args: Vec<&str> = ["a.mx", "--rules", "a.rules"]
        .into_iter()
        .chain(args.split_whitespace())
        .collect();
    finish(folder.command(&args).env("PATH", folder.0.path()))
}

fn xors(folder: &Folder, args: &str) -> usize {
    let ran = run(folder, &format!("--emit=ir {args}"));
    assert_eq!(ran.status, 0, "{ran:?}");
    let entry = ran
        .out
        .split("func @")
        .find(|func| func.starts_with("entry"))
        .unwrap();
    entry
        .lines()
        .filter(|line| line.contains(" = xor ") && !line.contains("rt."))
        .count()
}

#[test]
fn a_rule_is_used_reported_and_disabled_by_its_name() {
    let folder = folder_with(SQUARE);
    assert_eq!(xors(&folder, ""), 0);
    assert_eq!(xors(&folder, "--disable=square-of-size"), 1);
    assert_eq!(run(&folder, "--disable=square-of").status, 2);
    for target in ["", "--target=rv32 --run"] {
        let ran = run(
            &folder,
            &format!("--input in --report-pass=egraph {target}"),
        );
        assert_eq!(ran.out, "144\n");
        assert!(ran.err.contains("square-of-size"), "{ran:?}");
    }
}

#[test]
fn a_late_rule_waits_for_the_end_of_o2() {
    let folder = folder_with(format!("late {SQUARE}"));
    assert_eq!(xors(&folder, "-O1"), 1);
    assert_eq!(xors(&folder, "-O2"), 0);
    assert_eq!(xors(&folder, "--passes=inline,egraph:late"), 0);
}

#[test]
fn a_file_may_be_saved_as_windows_saves_it() {
    let text = format!("\u{feff}version 1\r\n; größer\r\n{}", SQUARE.trim_end());
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(xors(&folder_with(&text), ""), 0);
    assert_eq!(xors(&folder_with(utf16), ""), 0);
}

#[test]
fn an_explosive_rule_only_hits_the_limits() {
    let folder = folder_with(
        "associate: (add (add ?a ?b) ?c) => (add ?a (add ?b ?c))
        distribute: (mul ?a (add ?b ?c)) => (add (mul ?a ?b) (mul ?a ?c))
        grow: (add ?a ?b) => (add (add ?a 1) (add ?b -1))",
    );
    let terms: Vec<String> = (1..=40)
        .map(|n| format!("(a >> {}) * (b + {n})", n % 5))
        .collect();
    let body = format!(
        "int a = getInt(); int b = getInt(); printlnInt({});",
        terms.join(" + ")
    );
    folder.write("a.mx", crate::main_with(&body));
    let expected: i32 = (1..=40).map(|n| (-12 >> (n % 5)) * (n - 7)).sum();
    assert_eq!(
        run(&folder, "-O2 --verify --input in").out,
        format!("{expected}\n")
    );
}

#[test]
fn a_wrong_rule_is_refused_with_a_counterexample() {
    let folder =
        folder_with("halve: (div ?x 2) => (sar ?x 1)\nguess: (sub ?x ?x) => (sub (div ?x ?x) 1)\n");
    let ran = run(&folder, "-o a.mxb");
    assert_eq!(ran.status, 1);
    assert!(!folder.0.path().join("a.mxb").exists());
    expect![[r#"
        error: the rule `halve` is wrong: for ?x = -1, the pattern is 0 but the result is -1
         --> a.rules:1:1
          |
        1 | halve: (div ?x 2) => (sar ?x 1)
          | ^^^^^

        error: the rule `guess` is wrong: for ?x = 0, the pattern is 0 but the result divides by zero, or MIN by -1
         --> a.rules:2:1
          |
        2 | guess: (sub ?x ?x) => (sub (div ?x ?x) 1)
          | ^^^^^
    "#]].assert_eq(&ran.err);
}

#[test]
fn a_malformed_rule_is_shown_in_its_place() {
    let folder = folder_with("; mine\nlost: (add ?x 0) => ?y\n");
    let ran = run(&folder, "");
    assert_eq!((ran.status, ran.out.as_str()), (1, ""));
    expect![[r#"
        error: the pattern does not bind `?y`
         --> a.rules:2:21
          |
        2 | lost: (add ?x 0) => ?y
          |                     ^^
          |
          = help: it binds `?x`
    "#]]
    .assert_eq(&ran.err);
    expect![[r#"
        {"file":"a.rules","hint":"it binds `?x`","label":null,"message":"the pattern does not bind `?y`","range":{"end":{"column":23,"line":2},"start":{"column":21,"line":2}},"related":[],"severity":"error"}
    "#]].assert_eq(&run(&folder, "--error-format=json").err);
}

#[test]
fn warnings_say_how_far_the_rules_were_checked() {
    let folder = folder_with(
        "low-half: (shr (shl ?x 16) 16) => (and ?x 65535)\nnever: (neg ?x) => ?x if (lt ?x ?x)\nfirst: (mul 3 ?x) => (sub (shl ?x 2) ?x)\n",
    );
    let ran = run(&folder, "-fsyntax-only");
    assert_eq!(ran.status, 0);
    expect![[r#"
        warning: the rule `never` is neither proved nor tested
         --> a.rules:2:1
          |
        2 | never: (neg ?x) => ?x if (lt ?x ?x)
          | ^^^^^ it applied to none of the values that were tried

        warning: `(mul 3 ?x)` will hardly ever match
         --> a.rules:3:1
          |
        3 | first: (mul 3 ?x) => (sub (shl ?x 2) ?x)
          | ^^^^^
          |
          = help: write the constant last, where the e-graph keeps it

        warning: the rules are tested but not proved, since z3 is not on the PATH
        --> a.rules
    "#]]
    .assert_eq(&ran.err);
}

#[test]
fn wrong_usage_has_status_2() {
    let folder = folder_with(SQUARE);
    assert_eq!(folder.mxc("a.mx -o a.mxb").status, 0);
    folder.write("large.rules", vec![b'\n'; (1 << 20) + 1]);
    for (args, message) in [
        ("a.mx --rules missing", "cannot read missing"),
        ("a.mx --rules large.rules", "larger than 1 MiB"),
        ("a.mx --rules -", "not standard input"),
        (
            "a.mx --rules a.rules -o a.rules",
            "would overwrite the rules",
        ),
        (
            "a.mx --rules a.rules --report-file a.rules",
            "would overwrite the rules",
        ),
        ("a.mxb --rules a.rules", "needs the source"),
    ] {
        let ran = folder.mxc(args);
        assert!(
            ran.status == 2 && ran.err.contains(message),
            "{args}: {ran:?}"
        );
    }
}

#[test]
#[ignore = "needs z3"]
fn z3_proves_and_refutes_what_tests_cannot() {
    let check = |rules: &str| folder_with(rules).mxc("a.mx --rules a.rules -fsyntax-only");
    let proved = check("low-half: (shr (shl ?x 16) 16) => (and ?x 65535)");
    assert_eq!((proved.status, proved.err.as_str()), (0, ""));

    let needle = "needle: (ne (xor ?x (shr ?x 7)) 123456789) => 1";
    assert_eq!(run(&folder_with(needle), "-fsyntax-only").status, 0);
    expect![[r#"
        error: the rule `needle` is wrong: for ?x = 123037658, the pattern is 0 but the result is 1
         --> a.rules:1:1
          |
        1 | needle: (ne (xor ?x (shr ?x 7)) 123456789) => 1
          | ^^^^^^
    "#]]
    .assert_eq(&check(needle).err);

    let narrow = check("undo: (sub ?x (mul (div ?x ?y) ?y)) => (rem ?x ?y)");
    assert_eq!(narrow.status, 0);
    expect![[r#"
        warning: the rule `undo` is proved only at 8 bits
         --> a.rules:1:1
          |
        1 | undo: (sub ?x (mul (div ?x ?y) ?y)) => (rem ?x ?y)
          | ^^^^ z3 could not decide it at 32 bits, where it held in 118360 tests
    "#]]
    .assert_eq(&narrow.err);
}
