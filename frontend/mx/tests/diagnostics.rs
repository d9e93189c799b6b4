//! Wrong programs, and the messages exactly as their author sees them.

use expect_test::{Expect, expect};
use mxc_frontend::{Diagnostics, Edition, Goal, Listing, Product, Request, Source};

fn translate(bytes: &[u8], goal: Goal, edition: Option<Edition>) -> (Option<Product>, String) {
    let source = Source::new("a.mx", bytes);
    let mut diagnostics = Diagnostics::default();
    let product = (mxc_mx::LANGUAGE.translate)(
        &source,
        &Request {
            goal,
            checks: true,
            edition,
            prints_globals: false,
        },
        &mut diagnostics,
    );
    assert_eq!(product.is_none(), diagnostics.has_errors());
    (
        product,
        diagnostics
            .into_sorted()
            .iter()
            .map(|diagnostic| diagnostic.to_text(&source, false))
            .collect(),
    )
}

fn check(source: &str, expected: Expect) {
    expected.assert_eq(&translate(source.as_bytes(), Goal::Check, None).1);
}

/// Checks statements, each on a line of its own in `main`.
fn check_main(lines: &[&str], expected: Expect) {
    check(
        &format!("int main() {{\n{}\n}}", lines.join("\n")),
        expected,
    );
}

#[test]
fn independent_syntax_errors_are_all_reported() {
    let source = &[
        "int a = 1",
        "a++;",
        "if (a +) { a--; } else a++;",
        "for (a = 0 a < 3; a++) {}",
        "f(1 2);",
        "a = ;",
    ];
    check_main(
        source,
        expect![[r#"
        error: expected `;`, found `a`
         --> a.mx:2:10
          |
        2 | int a = 1
          |          ^ add `;` here
        error: expected an expression, found `)`
         --> a.mx:4:8
          |
        4 | if (a +) { a--; } else a++;
          |        ^
        error: expected `;` or an operator, found `a`
         --> a.mx:5:12
          |
        5 | for (a = 0 a < 3; a++) {}
          |            ^
        error: expected `)`, `,` or an operator, found `2`
         --> a.mx:6:5
          |
        6 | f(1 2);
          |     ^
        error: expected an expression, found `;`
         --> a.mx:7:5
          |
        7 | a = ;
          |     ^
    "#]],
    );
}

#[test]
fn a_missing_brace_gives_one_error() {
    let source = "int f() {\n  return 1;\nint g() { return 2; }\nint main() { f(); }\n";
    check(
        source,
        expect![[r#"
        error: expected `=`, `,`, `;`, `[` or `[]`, found `(`
         --> a.mx:3:6
          |
        3 | int g() { return 2; }
          |      ^
          |
          = help: the file has more `{` than `}`
    "#]],
    );
}

#[test]
fn a_cast_a_range_loop_and_a_long_get_hints() {
    check_main(
        &["long long y;", "y = (int) y;", "for (int v : a) {}"],
        expect![[r#"
        error: expected `=`, `,`, `;`, `[` or `[]`, found `y`
         --> a.mx:2:11
          |
        2 | long long y;
          |           ^
          |
          = help: the only type of number is `int`
        error: expected an expression, found `int`
         --> a.mx:3:6
          |
        3 | y = (int) y;
          |      ^^^
          |
          = help: Mx* has no casts, and a function is defined only at the top or in a class
        error: expected `=`, `,`, `;`, `[` or `[]`, found `:`
         --> a.mx:4:12
          |
        4 | for (int v : a) {}
          |            ^
          |
          = help: write `for (int i = 0; i < a.size(); i++)`
    "#]],
    );
}

#[test]
fn habits_from_other_languages_get_hints() {
    let source = "#include <cstdio>\nusing namespace std;\nclass A { int a[10];\n}\nint main() {\nx += 1;\nx = 'c';\nx = 0x1f;\ndo { } while (x);\n}";
    check(
        source,
        expect![[r#"
        error: Mx* has no preprocessor
         --> a.mx:1:1
          |
        1 | #include <cstdio>
          | ^^^^^^^^^^^^^^^^^
          |
          = help: delete this line: the built-in functions are always there
        error: expected `=`, `,`, `;`, `(`, `[` or `[]`, found `std`
         --> a.mx:2:17
          |
        2 | using namespace std;
          |                 ^^^
          |
          = help: delete this line: the built-in functions are always there
        error: an array's brackets belong to its type
         --> a.mx:3:16
          |
        3 | class A { int a[10];
          |                ^^^^
          |
          = help: write it like `int[] a = new int[10];`
        error: expected `;` after the class
         --> a.mx:4:2
          |
        4 | }
          |  ^ add `;` here
        error: Mx* has no `+=`
         --> a.mx:6:3
          |
        6 | x += 1;
          |   ^^
          |
          = help: write `a = a + b`
        error: Mx* has no character literals
         --> a.mx:7:5
          |
        7 | x = 'c';
          |     ^^^
          |
          = help: use a string, or `"a".ord(0)` for a character's code
        error: this is not a valid number
         --> a.mx:8:5
          |
        8 | x = 0x1f;
          |     ^^^^
          |
          = help: Mx* has only decimal integers, and a name starts with a letter
        error: expected `;` or an operator, found `{`
         --> a.mx:9:4
          |
        9 | do { } while (x);
          |    ^
          |
          = help: Mx* has no `do`: use `while`
    "#]],
    );
    let source = &[
        "int[] a; a.length;",
        "String s = NULL;",
        "printf(\"x\");",
        "if (1) print(\"a\" + 1);",
    ];
    check_main(
        source,
        expect![[r#"
        error: `int[]` has no field `length`
         --> a.mx:2:12
          |
        2 | int[] a; a.length;
          |            ^^^^^^
          |
          = help: an array has only `.size()`
        error: there is no type `String`
         --> a.mx:3:1
          |
        3 | String s = NULL;
          | ^^^^^^
          |
          = help: did you mean `string`?
        error: there is no variable `NULL` here
         --> a.mx:3:12
          |
        3 | String s = NULL;
          |            ^^^^
          |
          = help: write `null`
        error: there is no function `printf`
         --> a.mx:4:1
          |
        4 | printf("x");
          | ^^^^^^
          |
          = help: use `print`, `println`, `printInt` or `printlnInt`
        error: expected `bool`, found `int`
         --> a.mx:5:5
          |
        5 | if (1) print("a" + 1);
          |     ^
          |
          = help: compare it, as in `x != 0`
        error: `+` does not apply to `string` and `int`
         --> a.mx:5:18
          |
        5 | if (1) print("a" + 1);
          |                  ^
          |
          = help: convert the number with `toString(...)`
    "#]],
    );
}

#[test]
fn misspelt_names_get_guesses() {
    let source = "class Point { int width; };\nint main() {\nint count; cuont++;\nPiont p;\nprintLn(\"\");\n(new Point).widht;\n}";
    check(
        source,
        expect![[r#"
        error: there is no variable `cuont` here
         --> a.mx:3:12
          |
        3 | int count; cuont++;
          |            ^^^^^
          |
          = help: did you mean `count`?
        error: there is no type `Piont`
         --> a.mx:4:1
          |
        4 | Piont p;
          | ^^^^^
          |
          = help: did you mean `Point`?
        error: there is no function `printLn`
         --> a.mx:5:1
          |
        5 | printLn("");
          | ^^^^^^^
          |
          = help: did you mean `println`?
        error: `Point` has no field `widht`
         --> a.mx:6:13
          |
        6 | (new Point).widht;
          |             ^^^^^
          |
          = help: did you mean `width`?
    "#]],
    );
}

#[test]
fn odd_characters_are_named_and_carets_line_up() {
    let source = &[
        "\tprint（\"中文\")；",
        "print(“hi”);",
        "int\u{a0}a;",
        "int 变量;",
        "a @ b;",
    ];
    check_main(
        source,
        expect![[r#"
        error: found a full-width `（` (U+FF08)
         --> a.mx:2:7
          |
        2 |     print（"中文")；
          |          ^^
          |
          = help: replace it with the ASCII `(`
        error: found a full-width `；` (U+FF1B)
         --> a.mx:2:13
          |
        2 |     print（"中文")；
          |                   ^^
          |
          = help: replace it with the ASCII `;`
        error: found a curly quote `“` (U+201C)
         --> a.mx:3:7
          |
        3 | print(“hi”);
          |       ^
          |
          = help: replace it with the ASCII `"`
        error: found a no-break space (U+00A0)
         --> a.mx:4:4
          |
        4 | int a;
          |    ^
          |
          = help: replace it with an ordinary space
        error: unexpected character `变` (U+53D8)
         --> a.mx:5:5
          |
        5 | int 变量;
          |     ^^
          |
          = help: names are made of ASCII letters, digits and `_`
        error: unexpected character `@`
         --> a.mx:6:3
          |
        6 | a @ b;
          |   ^
    "#]],
    );
}

#[test]
fn malformed_literals() {
    check_main(
        &[r#"print("a\t");"#, r#"print(f"cost: $");"#],
        expect![[r#"
        error: unknown escape
         --> a.mx:2:9
          |
        2 | print("a\t");
          |         ^^
          |
          = help: the escapes are `\n`, `\\` and `\"`
        error: a `$` in this f-string is not closed
         --> a.mx:3:16
          |
        3 | print(f"cost: $");
          |                ^^^
          |
          = help: a hole is written `$value$`, and a dollar sign `$$`
    "#]],
    );
    check(
        "int main() {} /* never",
        expect![[r#"
        error: this comment never ends
         --> a.mx:1:15
          |
        1 | int main() {} /* never
          |               ^^
          |
          = help: close it with `*/`
    "#]],
    );
    let source = &[
        "int a = 2147483648;",
        "int b = -2147483648;",
        "int c = -(2147483648);",
    ];
    check_main(
        source,
        expect![[r#"
        error: this number is too large: an `int` is at most 2147483647
         --> a.mx:2:9
          |
        2 | int a = 2147483648;
          |         ^^^^^^^^^^
        error: this number is too large: an `int` is at most 2147483647
         --> a.mx:4:11
          |
        4 | int c = -(2147483648);
          |           ^^^^^^^^^^
    "#]],
    );
}

#[test]
fn one_mistake_causes_no_others() {
    let source = &[
        "Missing a, b;",
        "a.f(b[0] + 1).g = a;",
        "int c = unknown * 2 + 1;",
    ];
    check_main(
        source,
        expect![[r#"
        error: there is no type `Missing`
         --> a.mx:2:1
          |
        2 | Missing a, b;
          | ^^^^^^^
        error: there is no variable `unknown` here
         --> a.mx:4:9
          |
        4 | int c = unknown * 2 + 1;
          |         ^^^^^^^
    "#]],
    );
}

#[test]
fn declarations() {
    let source = "class A {\nint x = 1;\nA(int y) {}\nint A() { return 0; }\n};\nint f() {}\nvoid A() {}\nvoid print() {}\nvoid v;";
    check(
        source,
        expect![[r#"
        error: a field cannot have an initializer
         --> a.mx:2:9
          |
        2 | int x = 1;
          |         ^
          |
          = help: set it in the constructor
        error: a constructor takes no parameters
         --> a.mx:3:7
          |
        3 | A(int y) {}
          |       ^
        error: a method cannot be named like its class
         --> a.mx:4:5
          |
        4 | int A() { return 0; }
          |     ^
          |
          = help: a constructor has no return type
        error: `f` must return `int`, but has no `return`
         --> a.mx:6:5
          |
        6 | int f() {}
          |     ^
        error: `A` is defined twice
         --> a.mx:7:6
          |
        1 | class A {
          |       - first defined here
        ...
        7 | void A() {}
          |      ^
        error: `print` is the name of a built-in function
         --> a.mx:8:6
          |
        8 | void print() {}
          |      ^^^^^
        error: a variable cannot be `void`
         --> a.mx:9:1
          |
        9 | void v;
          | ^^^^
        error: the program has no `int main()`
        --> a.mx
    "#]],
    );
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
    check_main(
        source,
        expect![[r#"
        error: `a` is defined twice
         --> a.mx:2:12
          |
        2 | int a; int a;
          |     -      ^
          |     |
          |     first defined here
        error: `break` must be inside a loop
         --> a.mx:3:1
          |
        3 | break;
          | ^^^^^^
        error: this cannot be assigned to
         --> a.mx:4:1
          |
        4 | a++ = 1;
          | ^^^ not a variable, a field or an element
        error: there is no variable `a` here
         --> a.mx:5:18
          |
        5 | []() -> { return a; }();
          |                  ^
          |
          = help: a `[]` lambda sees no outer variable: write `[&]`
        error: the `return`s of a lambda must agree
         --> a.mx:6:20
          |
        6 | [&] -> { return 1; return true; }();
          |                    ^^^^^^^^^^^^ this gives `bool`, an earlier one `int`
        error: this `return` needs a value of type `int`
         --> a.mx:7:1
          |
        7 | return;
          | ^^^^^^^
    "#]],
    );
}

#[test]
fn running_off_the_end_is_a_warning() {
    let source =
        "int f(bool b) { if (b) return 1; }\nint g() { while (true) { return 1; } }\nint main() {}";
    check(
        source,
        expect![[r#"
        warning: `f` can reach its end without a `return`
         --> a.mx:1:5
          |
        1 | int f(bool b) { if (b) return 1; }
          |     ^
          |
          = help: it then returns the zero value of `int`
    "#]],
    );
}

#[test]
fn an_edition_error_names_the_other_edition() {
    let source = b"int main() {\n[&] -> {}();\nreturn true ? 0 : 1;\n}";
    let messages = [Edition::E2022, Edition::E2024]
        .map(|edition| translate(source, Goal::Check, Some(edition)).1);
    expect![[r#"
        error: edition 2022 does not allow `?:`
         --> a.mx:3:8
          |
        3 | return true ? 0 : 1;
          |        ^^^^^^^^^^^^
          |
          = help: edition 2024 does: pass `--edition=2024`, or no edition
        error: edition 2024 does not allow lambdas
         --> a.mx:2:1
          |
        2 | [&] -> {}();
          | ^^^^^^^^^^^
          |
          = help: edition 2022 does: pass `--edition=2022`, or no edition
    "#]]
    .assert_eq(&messages.concat());
}

#[test]
fn returning_a_void_call_is_an_error_only_under_an_edition() {
    let source = "void f() {}\nvoid g() { return f(); }\nint main() {}";
    check(
        source,
        expect![[r#"
        warning: the `return` of a `void` function cannot have an expression, not even a `void` call
         --> a.mx:2:12
          |
        2 | void g() { return f(); }
          |            ^^^^^^^^^^^
          |
          = help: make the call a statement of its own, and then write `return;`
    "#]],
    );
    for edition in [Edition::E2022, Edition::E2024] {
        let (product, messages) = translate(source.as_bytes(), Goal::Check, Some(edition));
        assert!(
            product.is_none() && messages.starts_with("error: the `return` of a `void` function"),
            "{messages}"
        );
    }
}

#[test]
fn a_guessed_encoding_matters_only_in_strings() {
    expect![[r#"
        warning: the file is not UTF-8, so this text was read as windows-1252
         --> a.mx:2:20
          |
        2 | int main() { print("café"); }
          |                    ^^^^^^
          |
          = help: save the file as UTF-8
    "#]]
    .assert_eq(
        &translate(
            b"// caf\xe9\nint main() { print(\"caf\xe9\"); }",
            Goal::Check,
            None,
        )
        .1,
    );
}

#[test]
fn listings() {
    let listing = |listing| match translate(
        b"int main() { return 1 + 2 * -3; }",
        Goal::Listing(listing),
        None,
    )
    .0
    {
        Some(Product::Listing(text)) => text,
        _ => panic!("no listing"),
    };
    expect![[r#"
        function main: int
          return
            chain: int
              1: int
              +
                chain: int
                  2: int
                  *
                    -: int
                      3: int
    "#]]
    .assert_eq(&listing(Listing::Ast));
    assert!(listing(Listing::Tokens).starts_with("1:1\tInt\tint\n1:5\tName\tmain\n"));
}

#[test]
fn mutated_programs_are_refused_or_give_valid_ir() {
    let samples = [
        include_str!("../../../examples/words.mx"),
        include_str!("../../../examples/queens.mx"),
    ];
    let extras = [
        "；", "“", "\\", "$", "f\"", "/*", "\0", "null", "void", "this", "new", "[]", "{}", "++",
        "\u{feff}", "é",
    ];
    let accepted =
        mxc_frontend::mutation::accepted_mutants(&mxc_mx::LANGUAGE, &samples, &extras, 20_000);
    assert!(
        (1_000..19_000).contains(&accepted),
        "{accepted} mutants were accepted"
    );
}
