//! Wrong programs, and the messages exactly as their author sees them.

use expect_test::{Expect, expect};
use mxc_frontend::{Diagnostics, Edition, Goal, Listing, Product, Request, Source};

fn translate(bytes: &[u8], goal: Goal, edition: Option<Edition>) -> (Option<Product>, String) {
    let (source, mut diagnostics) = (Source::new("a.mx", bytes), Diagnostics::default());
    let product = (mxc_mx::LANGUAGE.translate)(&source, &Request { goal, checks: true, edition }, &mut diagnostics);
    assert_eq!(product.is_none(), diagnostics.has_errors());
    (product, diagnostics.into_sorted().iter().map(|diagnostic| diagnostic.to_text(&source, false)).collect())
}

fn check(source: &str, expected: Expect) {
    expected.assert_eq(&translate(source.as_bytes(), Goal::Check, None).1);
}

/// Checks statements, each on a line of its own in `main`.
fn check_main(lines: &[&str], expected: Expect) {
    check(&format!("int main() {{\n{}\n}}", lines.join("\n")), expected);
}

#[test]
fn independent_syntax_errors_are_all_reported() {
    let source = &["int a = 1", "a++;", "if (a +) { a--; } else a++;", "for (a = 0 a < 3; a++) {}", "f(1 2);", "a = ;"];
    check_main(source, expect![[""]]);
}

#[test]
fn a_missing_brace_gives_one_error() {
    let source = "int f() {\n  return 1;\nint g() { return 2; }\nint main() { f(); }\n";
    check(source, expect![[""]]);
}

#[test]
fn habits_from_other_languages_get_hints() {
    let source = "#include <cstdio>\nusing namespace std;\nclass A { int a[10];\n}\nint main() {\nx += 1;\nx = 'c';\nx = 0x1f;\ndo { } while (x);\n}";
    check(source, expect![[""]]);
    let source = &["int[] a; a.length;", "String s = NULL;", "printf(\"x\");", "if (1) print(\"a\" + 1);"];
    check_main(source, expect![[""]]);
}

#[test]
fn misspelt_names_get_guesses() {
    let source = "class Point { int width; };\nint main() {\nint count; cuont++;\nPiont p;\nprintLn(\"\");\n(new Point).widht;\n}";
    check(source, expect![[""]]);
}

#[test]
fn odd_characters_are_named_and_carets_line_up() {
    let source = &["\tprint（\"中文\")；", "print(“hi”);", "int\u{a0}a;", "int 变量;", "a @ b;"];
    check_main(source, expect![[""]]);
}

#[test]
fn malformed_literals() {
    check_main(&[r#"print("a\t");"#, r#"print(f"cost: $");"#], expect![[""]]);
    check("int main() {} /* never", expect![[""]]);
    let source = &["int a = 2147483648;", "int b = -2147483648;", "int c = -(2147483648);"];
    check_main(source, expect![[""]]);
}

#[test]
fn one_mistake_causes_no_others() {
    let source = &["Missing a, b;", "a.f(b[0] + 1).g = a;", "int c = unknown * 2 + 1;"];
    check_main(source, expect![[""]]);
}

#[test]
fn declarations() {
    let source = "class A {\nint x = 1;\nA(int y) {}\nint A() { return 0; }\n};\nint f() {}\nvoid A() {}\nvoid print() {}\nvoid v;";
    check(source, expect![[""]]);
}

#[test]
fn statements_and_lambdas() {
    let source = &[
        "int a; int a;",
        "break;",
        "a++ = 1;",
        "[]() -> { return a; }();",
        "[&] -> { return 1; return true; }();",
        "return;",
    ];
    check_main(source, expect![[""]]);
}

#[test]
fn running_off_the_end_is_a_warning() {
    let source = "int f(bool b) { if (b) return 1; }\nint g() { while (true) { return 1; } }\nint main() {}";
    check(source, expect![[""]]);
}

#[test]
fn an_edition_error_names_the_other_edition() {
    let source = b"int main() {\n[&] -> {}();\nreturn true ? 0 : 1;\n}";
    let messages = [Edition::E2022, Edition::E2024].map(|edition| translate(source, Goal::Check, Some(edition)).1);
    expect![[""]].assert_eq(&messages.concat());
}

#[test]
fn a_guessed_encoding_matters_only_in_strings() {
    expect![[""]].assert_eq(&translate(b"// caf\xe9\nint main() { print(\"caf\xe9\"); }", Goal::Check, None).1);
}

#[test]
fn listings() {
    let listing = |listing| match translate(b"int main() { return 1 + 2 * -3; }", Goal::Listing(listing), None).0 {
        Some(Product::Listing(text)) => text,
        _ => panic!("no listing"),
    };
    expect![[""]].assert_eq(&listing(Listing::Ast));
    assert!(listing(Listing::Tokens).starts_with("1:1\tInt\tint\n1:5\tName\tmain\n"));
}

#[test]
fn mutated_programs_are_refused_or_give_valid_ir() {
    let samples = [include_str!("../../../examples/words.mx"), include_str!("../../../examples/queens.mx")];
    let extras =
        ["；", "“", "\\", "$", "f\"", "/*", "\0", "null", "void", "this", "new", "[]", "{}", "++", "\u{feff}", "é"];
    let words: Vec<&str> = samples.iter().flat_map(|sample| pieces(sample)).chain(extras).collect();
    let (mut random, mut accepted) = (fastrand::Rng::with_seed(1), 0);
    for round in 0..20_000 {
        let mut mutant: Vec<&str> = pieces(samples[round % samples.len()]).collect();
        for _ in 0..random.usize(1..3) {
            let (at, word) = (random.usize(..mutant.len()), words[random.usize(..words.len())]);
            mutant.splice(at..at + random.usize(..2), random.bool().then_some(word));
        }
        if let Some(Product::Module(module)) = translate(mutant.concat().as_bytes(), Goal::Module, None).0 {
            mxc_ir::verify(&module).unwrap();
            accepted += 1;
        }
    }
    assert!((1_000..19_000).contains(&accepted), "{accepted} mutants were accepted");
}

/// Words, and the single characters between them.
fn pieces(text: &str) -> impl Iterator<Item = &str> {
    let is_word = |a: &u8, b: &u8| a.is_ascii_alphanumeric() && b.is_ascii_alphanumeric();
    text.as_bytes().chunk_by(is_word).map(|piece| str::from_utf8(piece).unwrap())
}
