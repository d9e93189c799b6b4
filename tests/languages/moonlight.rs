//! Moonlight, in the order of its definition.

use std::num::NonZeroU32;

use expect_test::expect;
use mxc::{Emit, Level, Target};

use crate::{Program, generate};

fn moonlight(source: &str) -> Program<'_> {
    Program::new("a.mol", source)
}

/// The expected lines are separated by spaces.
#[track_caller]
fn check(source: &str, expected: &str) {
    assert_eq!(
        moonlight(source).output().replace('\n', " ").trim_end(),
        expected
    );
}

/// Writes each of the expressions, which are separated by `¶`.
#[track_caller]
fn values(before: &str, expressions: &str, expected: &str) {
    check(
        &expressions
            .split('¶')
            .fold(before.to_owned(), |text, value| {
                format!("{text} Write({value});")
            }),
        expected,
    );
}

#[test]
fn the_examples() {
    check(
        include_str!("../../examples/counters.mol"),
        "[1, 2, 3, ] [10, 20, 30, ] 41",
    );
    let statistics = Program {
        input: "8\n9 4 2 4 5 4 7 5",
        ..moonlight(include_str!("../../examples/statistics.mol"))
    };
    assert_eq!(statistics.output(), "[2, 4, 4, 4, 5, 5, 7, 9, ]\n5\n2\n");
    check(
        include_str!("../../docs/moonlight.md")
            .split("```")
            .nth(1)
            .unwrap(),
        "[5, 5, ] [8, 8, ] [13, 13, ]",
    );
}

#[test]
fn tokens() {
    check(
        "None = 1; if = 2; _a1 = 3; _A1 = 4;\t# ;'\r\nWrite(None + if + _a1 * _A1);;#",
        "15",
    );
    values(
        "",
        "2147483647 ¶ 007 ¶ 1.5 ¶ 2. ¶ 125.25 ¶ 2147483648.",
        "2147483647 7 1.5 2 125.25 2147483648",
    );
    values(
        "",
        r"''' ¶ '\' ¶ '\\' ¶ '\'' ¶ '#' ¶ 'é' ¶ '中'",
        r"' \ \ ' # é 中",
    );
    values(
        "",
        r"'\n' + 0 ¶ '\t' + 0 ¶ '\r' + 0 ¶ '\0' + 0 ¶ ' ' + 0",
        "10 9 13 0 32",
    );
    values(
        "m = {{7}[3]}[2];",
        "m.1.2 ¶ m . 1 . 2 ¶ m.1.2+1.5",
        "7 7 8.5",
    );
}

#[test]
fn grammar() {
    values(
        "",
        "7 - 2 - 1 ¶ 1 + 2 * 3 % 4 ¶ (1 + 2) * 3 ¶ 1 || 0 && 0 ¶ 3 == 3 < 2 ¶ 0 ? 1 : 0 ? 2 : 3",
        "4 3 9 0 1 3",
    );
    let before = "a = {5}[3]; a.1 = [x,] { => x * 2; }; f = [x] { => x - 1; }; i = 0;";
    values(
        before,
        "a.f(3) ¶ (a.1)(4,) ¶ -a.i ¶ !a.i ¶ a.-i ¶ a.+2 ¶ a.!1",
        "5 8 -5 0 5 5 5",
    );
    check(
        "x = y = 0; 1 ? x = 1 : y = 2; 0 ? x = 3 : y = 4; (x) += 1; Write(x); Write(y);",
        "2 4",
    );
    values(
        "a = {0}[1]; (a.0) = 3; { Write(1); };",
        "a ¶ {} ¶ {}() ¶ [] { 1; }() ¶ {;}()",
        "[3, ] MFunc MNone MNone MNone",
    );
}

#[test]
fn slots_hold_values_and_objects_are_shared() {
    check(
        "a = {1}[2]; a.1 = 'x'; b = a; t = a.0; a.0 = a.1; a.1 = t; Write(b);",
        "[x, 1, ]",
    );
    check(
        "F = [n, a] { n = 2; a.0 = 2; }; n = 1; a = {1}[1]; F(n, a); Write(n + a.0);",
        "3",
    );
    check(
        "Same = [v] { => v; }; a = {Same({}())}[2]; a.1 = Same(0.5); Write(a);",
        "[MNone, 0.5, ]",
    );
}

#[test]
fn names() {
    check(
        "x = 1; [x] { x = 2; }(0); Write(x); { x = 3; y = 4; }(); y = 5; { y += x; }(); Write(y);",
        "1 8",
    );
    check(
        "F = { x = 1; => x; }; x = 7; F(); Write(x); {z = 2}[1]; Write(z);",
        "7 2",
    );
    check(
        "odd = 0; even = [n] { => n ? odd(n - 1) : 1; }; odd = [n] { => n ? even(n - 1) : 0; }; Write(even(7));",
        "0",
    );
    check(
        "F = [n] { own = n; n ? F(n - 1) : 0; Write(own); }; F(2);",
        "0 1 2",
    );
    check(
        "F = [k] { Power = [n] { => n ? k * Power(n - 1) : 1; }; => Power; }; Write(F(2)(10));",
        "1024",
    );
}

#[test]
fn captures_are_by_reference() {
    check(
        "F = { x = 1; Get = { => x; }; x = 2.5; => Get; }; Write(F()());",
        "2.5",
    );
    check(
        "F = [x] { => { => { => x += 1; }; }; }; G = F(0); G()(); Write(G()()); Write(F(0)()());",
        "2 1",
    );
    check(
        "i = 0; a = {{ j = i += 1; => { => j; }; }()}[3]; Write((a.0)() + (a.2)());",
        "4",
    );
    check(
        "F = [i] { => {(j = i += 1) ? { => j; } : 0}[3]; }; Write((F(0).0)());",
        "3",
    );
    // A function that is only called, but by one that escapes.
    let source = "F = [x] { Add = { x += 1; }; => { Add(); => x; }; }; a = F(1); b = F(10); a(); Write(a() + b());";
    check(source, "14");
    check(
        "F = [n] { s = 0; Add = [k] { s += k; }; Add(n); n ? Add(F(n - 1)) : 0; => s; }; Write(F(4));",
        "10",
    );
}

#[test]
fn a_variable_is_unset_and_then_none() {
    check("x = Write(x); y = {y}[1]; Write(y);", "MNone [MNone, ]");
    check(
        "0 ? x = 1 : 0; Write(1); Write(x);",
        "1 [`x` has not been given a value]",
    );
    check("0 ? x = 1 : 0; x += 1;", "[`x` has not been given a value]");
    check(
        "0 ? x = 1 : 0; x = { Write(x); => 2; }(); Write(x);",
        "MNone 2",
    );
    check(
        "i = 0; (i += 1) < 3 ::: x = { Write(x); => i; }();",
        "MNone 1",
    );
    check(
        "i = 0; (i += 1) < 3 ::: { x = { Write(x); => i; }(); }();",
        "MNone MNone",
    );
    check(
        "i = 0; (i += 1) < 3 ::: { i == 1 ? x = 5 : 0; Write(x); }();",
        "5 [`x` has not been given a value]",
    );
    check(
        "Keep = [f] { => f; }; F = { g = Keep([n] { => n ? g(n - 1) : 7; }); => g; }; Write(F()(3));",
        "7",
    );
}

#[test]
fn built_ins_are_variables() {
    check(
        "Each = [f, v] { => f(v); }; Each(Write, Each(ToInt, 2.5)); Write(Each(ToChar, 65)); Write(ReadInt);",
        "2 A MFunc",
    );
    check(
        "Old = Write; Write(1); Write = [v] { Old(v + 1); }; Write(1); [ToInt] { Old(ToInt); }(3);",
        "1 2 3",
    );
    check(
        "Write(1, 2);",
        "[wrong number of arguments: the function takes 1, and the call has 2]",
    );
}

/// Each runs with kinds that inference knows, and again with kinds that it does not.
#[test]
fn operators() {
    let expressions = "#7# / #2# ¶ #-7# / #2# ¶ #-7# % #2# ¶ #7# % #-2# ¶ #2147483647# + #1# ¶ #least# / #-1# ¶ #least# % #-1# \
        ¶ #7# / #2.# ¶ #-7.5# % #2# ¶ #1# / #0.# ¶ #-1.# / #0# ¶ #1.# % #0# ¶ #'a'# + #1# ¶ #'a'# * #0.5# ¶ #'1'# + #'1'# \
        ¶ #'a'# - #'b'# + 0 ¶ -#'a'# + 0 ¶ +#'a'# ¶ 1 / -#0.# ¶ -#2# ¶ #'a'# == #97.# ¶ #2# >= #2.5# ¶ #'b'# > #'a'# \
        ¶ #nan# == #nan# ¶ #nan# != #nan# ¶ #nan# <= #1# ¶ #2# && #'a'# ¶ #0# || #'\\0'# ¶ !#'a'# ¶ !#0# \
        ¶ ToInt(#-2.5#) ¶ ToInt(#'a'#) ¶ ToInt(#-2147483648.#) ¶ ToFloat(#1#) / 2 ¶ ToChar(#65601#) ¶ ToChar(#'z'#)";
    let expected = "3 -3 -1 1 -2147483648 -2147483648 0 3.5 -1.5 Infinity -Infinity NaN 98 48.5 b \
        65535 65439 a -Infinity -2 1 0 1 0 1 0 1 0 0 1 -3 97 -2147483648 0.5 A z";
    let before = "least = -2147483647 - 1; nan = 0. / 0; box = {{}()}[1]; Hide = [v] { box.0 = v; => box.0; };";
    for hide in ["", "Hide"] {
        let operand = |(index, text)| {
            if index % 2 == 1 {
                format!("{hide}({text})")
            } else {
                String::from(text)
            }
        };
        values(
            before,
            &expressions
                .split('#')
                .enumerate()
                .map(operand)
                .collect::<String>(),
            expected,
        );
    }
}

#[test]
fn evaluation_goes_from_left_to_right() {
    let before = "S = [v] { Write(v); => v; }; a = {10}[3];";
    check(
        &format!(
            "{before} S(0) && S(1); S(2) || S(3); S(0) ? S(4) : S(5); {{S(6)}}[S(2)]; {{S(7)}}[0];"
        ),
        "0 1 2 3 0 5 2 6 6",
    );
    check(
        &format!("{before} S(a).S(1) = S(2); S(S)(S(3));"),
        "[10, 10, 10, ] 1 2 MFunc 3 3",
    );
    check(
        &format!("{before} a.S(3) = S(2);"),
        "3 [index 3 is out of range for length 3]",
    );
    check(
        &format!("{before} S(S(1), 2);"),
        "[wrong number of arguments: the function takes 1, and the call has 2]",
    );
    check(
        &format!("{before} a.0(S(1));"),
        "[a call needs a function, not an int]",
    );
    values(
        "x = 1; a = {1}[1]; b = a;",
        "x + (x = 5) ¶ x += (x = 2) ¶ a.0 += (a = {7}[1]).0 ¶ b",
        "6 4 8 [8, ]",
    );
    values(
        "x = 1.5; c = 'a'; i = 7;",
        "x += 1 ¶ c -= ' ' ¶ i %= 4 ¶ i *= 'a' ¶ i /= 2",
        "2.5 A 3 291 145",
    );
}

#[test]
fn anything_else_is_a_fault() {
    let faults = "1 / 0 ¶ 'a' % '\\0' ¶ {}() + 1 ¶ 1 < {0}[0] ¶ Write == Write ¶ 1. && 1 ¶ !0.5 ¶ -{} ¶ +{}() ¶ 'a' ? 1 : 2 \
        ¶ 1. ::: 0 ¶ {0}[-1] ¶ {0}[1.] ¶ {0}[2147483647] ¶ {0}[1].-1 ¶ {0}[1].(0.) ¶ (1).0 ¶ i += 0.5 ¶ c += 1 \
        ¶ any.0 += 0.5 ¶ any.1 * 2 ¶ any.2 * 2 ¶ (any.0)() ¶ (any.1)(1) ¶ [a] {}() ¶ ToInt(0. / 0) ¶ ToInt(2147483648.) \
        ¶ ToInt(-2147483648.5) ¶ ToInt({}) ¶ ToFloat('a') ¶ ToChar(1.) ¶ any.3 = any; Write({any}[1]) \
        ¶ F = [n] { => n ? F(n + 1) / 2 + n : 1; }; Write(F(1))";
    let before = "i = 1; c = 'c'; any = {1}[4]; any.1 = {}; any.2 = {}(); any.3 = [x] {};";
    let line = |fault| {
        format!(
            "{fault}\n    {}\n",
            moonlight(&format!("{before} {fault};")).output()
        )
    };
    expect_test::expect_file!["moonlight_faults.txt"]
        .assert_eq(&faults.split(" ¶ ").map(line).collect::<String>());
}

#[test]
fn statements() {
    check(
        "i = 0; i < 3 ::: { i += 1; => .; Write(0); }(); Write(i); => Write(4); Write(5);",
        "3 4",
    );
    values(
        "F = { => 1; => 2; }; G = { => .; }; H = { { => 1; }(); };",
        "F() ¶ G() ¶ H()",
        "1 MNone MNone",
    );
    check(
        "Down = [n] { => n ? Down(n - 1) / 2 + n : 0; }; Write(Down(10000));",
        "19998",
    );
}

#[test]
fn printed_forms() {
    values(
        "",
        "109. ¶ 0.1 + 0.2 ¶ 1. / 3 ¶ 0.0001 ¶ 0.00001 ¶ 150000000000000000000. ¶ -0.",
        "109 0.3 0.333333333333333 0.0001 1E-05 1.5E+20 0",
    );
    values(
        "a = {1}[3]; a.1 = 'a'; a.2 = {2.5}[1];",
        "a ¶ {a.2}[2] ¶ {0}[0]",
        "[1, a, [2.5, ], ] [[2.5, ], [2.5, ], ] []",
    );
    values(
        "",
        "ToChar(55296) ¶ '%' ¶ ToChar(0) ¶ ToChar(2047) ¶ ToChar(2048)",
        "\u{fffd} % \0 \u{7ff} \u{800}",
    );
}

#[test]
fn input() {
    let run = |source, input| {
        Program {
            input,
            ..moonlight(source)
        }
        .output()
    };
    assert_eq!(
        run("Write({ReadChar() + 0}[6]);", " é中😀\n"),
        "[32, 233, 20013, 65533, 10, 65535, ]\n"
    );
    let source = "Write({ReadInt()}[2]); Write(ReadChar()); Write({ReadFloat()}[2]);";
    assert_eq!(
        run(source, "\n +1\t-2147483648 x-2.5e3 7"),
        "[1, -2147483648, ]\nx\n[-2500, 7, ]\n"
    );
    for input in ["", "1.5", "2147483648", "1x"] {
        assert_eq!(
            run("ReadInt();", input),
            "[the next word of the input is missing, or is not an int]"
        );
    }
    assert_eq!(
        run("ReadFloat();", "1e"),
        "[the next word of the input is missing, or is not a float]"
    );
}

#[test]
fn garbage_is_reclaimed_and_the_rest_survives() {
    // The VM has 64 MiB here, and each of these allocates more.
    let garbage = Program {
        input: "30000",
        ..moonlight(include_str!("../../benchmarks/moonlight/garbage.mol"))
    };
    let sum = (0..30_000u64).map(|i| i + i / 16_000 * 16_000).sum::<u64>() % 1_000_003;
    let list = Program {
        input: "1000000",
        ..moonlight(include_str!("../../benchmarks/moonlight/list.mol"))
    };
    let growing =
        moonlight("n = 1000; a = 0; (n += n / 50) < 1000000 ::: a = {n}[n]; Write(a.0 > 980000);");
    for target in [Target::Vm, Target::Rv32] {
        assert_eq!(garbage.run(target, Level::O2, None), format!("{sum}\n"));
        assert_eq!(list.run(target, Level::O2, None), "499500000\n");
    }
    assert_eq!(growing.run(Target::Vm, Level::O1, None), "1\n");
    let hoard = moonlight("a = 0; 1 ::: { b = {0}[500]; b.7 = a; a = b; a.0 ? Write(a) : 0; }();");
    assert_eq!(hoard.run(Target::Vm, Level::O1, None), "[out of memory]");
}

#[test]
fn the_tree_shows_what_is_inferred() {
    let source =
        "Half = [n] { => n / 2; }; i = 0; i < 3 ::: { Write(Half(i ? i : -0.5)); i += 1; }();";
    expect![[r#"
        assign: function
          Half: function
          function: function
            parameter n: int | float
            return
              chain: int | float
                n: int | float
                /
                  2: int
        assign: int
          i: int
          0: int
        loop
          chain: int
            i: int
            <
              3: int
          block: none
            Write: none
              call: int | float
                Half: function
                conditional: int | float
                  i: int
                  i: int
                  -: float
                    0.5: float
            +=: int
              i: int
              1: int
    "#]]
    .assert_eq(&moonlight(source).listing(Emit::Ast));
}

#[test]
fn only_what_escapes_is_allocated() {
    let allocates = |source| {
        let mut options = mxc::Options::default();
        options.emit = Some(Emit::Ir);
        options.level = Some(Level::O0);
        matches!(moonlight(source).compile(&options), mxc::Output::Text(ir) if ir.contains("rt.allocate"))
    };
    assert!(!allocates(
        "F = [x] { Add = [k] { x += k; }; Twice = { Add(1); Add(2); }; Twice(); => x; }; Write(F(1));"
    ));
    assert!(allocates(
        "F = [x] { Add = [k] { => x += k; }; => Add; }; Write(F(1)(2));"
    ));
}

#[test]
fn messages_show_their_places() {
    expect![[r#"
        error: there are two parameters called `a`
         --> a.mol:2:9
          |
        2 | F = [a, a] { => cuont + G(); };
          |      -  ^
          |      |
          |      the first is here

        error: there is no variable `cuont` here
         --> a.mol:2:17
          |
        2 | F = [a, a] { => cuont + G(); };
          |                 ^^^^^
          |
          = help: did you mean `count`?

        error: there is no variable `G` here
         --> a.mol:2:25
          |
        2 | F = [a, a] { => cuont + G(); };
          |                         ^
        3 | G = {};
          | - it is declared later
          |
          = help: declare it earlier with `G = 0;`, in a scope around both places
    "#]]
    .assert_eq(&moonlight("count = 1;\nF = [a, a] { => cuont + G(); };\nG = {};").errors());
    expect![[r#"
        error: expected `;`, found `b`
         --> a.mol:1:6
          |
        1 | a = 1
          |      ^ add `;` here

        error: expected an expression, found `;`
         --> a.mol:3:11
          |
        3 | F = { a + ; };
          |           ^

        error: found a full-width `（` (U+FF08)
         --> a.mol:4:6
          |
        4 | Write（a);
          |      ^^
          |
          = help: replace it with the ASCII `(`

        error: this cannot be assigned to
         --> a.mol:5:1
          |
        5 | a + 1 = 2;
          | ^^^^^
          |
          = help: only a name or an element like `a.i` can; `==` compares
    "#]]
    .assert_eq(&moonlight("a = 1\nb = 2;\nF = { a + ; };\nWrite（a);\na + 1 = 2;").errors());
}

#[test]
fn every_broken_rule_is_an_error() {
    let sources = "2147483648; ¶ 1e5; ¶ .5; ¶ 'ab'; ¶ ''; ¶ '😀'; ¶ ‘a’; ¶ \"text\"; ¶ // note ¶ 1 & 2; ¶ x; ¶ x += 1; \
        ¶ { => .; x; }; ¶ { x = 1; }(); x; ¶ [a, a] {}; ¶ [1] {}; ¶ 1 = 2; ¶ a = 0; a() = 1; ¶ a = 0; -a.0 = 1; \
        ¶ a = 0; a[0]; ¶ {1}; ¶ { 1; ¶ 1 ::: 1 ::: 1; ¶ 1 ? 2; ¶ => ; ¶ if (1) { 2; } ¶ while (1) { 2; } ¶ return 1; \
        ¶ var a = 1; ¶ print(1); ¶ write(1); ¶ None; ¶ a = 0; a++; ¶ a = １; ¶ { Write(1) }();";
    let line = |source| format!("{source}\n    {}\n", moonlight(source).complaints());
    expect_test::expect_file!["moonlight_errors.txt"]
        .assert_eq(&sources.split(" ¶ ").map(line).collect::<String>());
}

#[test]
fn a_block_that_is_not_called_and_a_double_sign_get_warnings() {
    let source =
        "i = 0;\ni ::: { i += 1; };\ni ? ++i : {};\nf = { i += 1; };\ni ? { f(); }() : -i;";
    let compilation = mxc::compile("a.mol", source.as_bytes(), &mxc::Options::default());
    assert!(compilation.output.is_some());
    expect![[r#"
        warning: this function is never called
         --> a.mol:2:7
          |
        2 | i ::: { i += 1; };
          |       ^^^^^^^^^^^
          |
          = help: a block is written `{ ... }()`

        warning: these are two signs, and change no variable
         --> a.mol:3:5
          |
        3 | i ? ++i : {};
          |     ^^^
          |
          = help: write `i += 1` or `i -= 1`
    "#]]
    .assert_eq(&compilation.messages(mxc::ErrorFormat::Plain));
}

#[test]
fn long_programs_work_and_deep_ones_are_refused() {
    let nest = |open: &str, close: &str, depth| {
        format!(
            "i = 1; Write({}i{});",
            open.repeat(depth),
            close.repeat(depth)
        )
    };
    let long = [
        (nest("", " + i", 99_999), "100000\n"),
        (nest("i == 0 ? 0 : ", "", 5000), "1\n"),
    ];
    let deep = [("(", ")"), ("{ => ", "; }()"), ("-+", "")]
        .map(|(open, close)| (nest(open, close, 4990), "1\n"));
    for (source, expected) in long
        .into_iter()
        .chain(deep)
        .chain([(nest("{ => ", "; }()", 9990), "1\n")])
    {
        assert_eq!(
            moonlight(&source).run(Target::Vm, Level::O0, None),
            expected
        );
    }
    for source in [
        nest("-", "", 20_000),
        nest("(", ")", 20_000),
        nest("", ".0", 20_000),
        nest("i = ", "", 20_000),
    ] {
        assert!(
            moonlight(&source)
                .complaints()
                .starts_with("this is nested more than 10000 levels deep")
        );
    }
    assert!(
        moonlight(&nest("{", "}[1]", 1001))
            .complaints()
            .starts_with("loops and arrays are nested more than")
    );
    let names: Vec<String> = (0..1001).map(|n| format!("v{n}")).collect();
    let source = format!(
        "[{}] {{ {}{};{} }};",
        names.join(","),
        "{".repeat(1000),
        names.join("+"),
        "};".repeat(1000)
    );
    assert_eq!(
        moonlight(&source).complaints(),
        "the functions capture more than 1000000 variables"
    );
}

#[test]
fn operators_in_a_huge_function_are_calls_that_do_the_same() {
    let before = format!(
        "a = {{7}}[4]; a.1 = 0.5; a.2 = 'a'; a.3 = 0; x = a.3; 0 ::: x{};",
        " + x".repeat(2000)
    );
    let expected = "3.5 0 0 1 Infinity [division by zero]";
    values(
        &before,
        "a.0 * a.1 ¶ a.2 - a.2 + 0 ¶ a.0 / a.2 ¶ a.1 < a.2 ¶ a.1 / a.3 ¶ a.0 % a.3",
        expected,
    );
}

#[test]
fn generated_programs_agree() {
    for seed in generate::seeds() {
        let source = generate::program(include_str!("moonlight.txt"), seed);
        let output = moonlight(&source).output();
        assert!(output.ends_with("E\n"), "seed {seed} ends early: {output}");
        for (target, level) in [(Target::Vm, Level::O1), (Target::Rv32, Level::O2)] {
            assert_eq!(
                moonlight(&source).run(target, level, NonZeroU32::new(1)),
                output,
                "seed {seed} under stress"
            );
        }
    }
}

/// `x.0` is where a closure has its number of parameters, or its second capture.
#[test]
fn indexing_a_function_in_code_that_never_runs_leaves_it_alone() {
    let arity = "f = [a]{ => a + 1; }; g = [a, b]{ => a + b; }; x = {0}[1]; x = f;
        ReadInt() ? x.0 = 7 : 0; Write((ReadInt() ? g : f)(1));";
    assert_eq!(
        Program {
            input: "0 0",
            ..moonlight(arity)
        }
        .output(),
        "2\n"
    );
    let capture = "make = [p, n]{
            q = p * 3; r = p + n; f = []{ => r * 100 + q; }; keep = {f}[n]; x = {0}[n]; keep.0 = x; x = f;
            i = 0; i < n ::: { i * p > 100 ? x.0 = x.0 + i : 0; i += 1; }();
            => keep;
        };
        k = ReadInt(); k > 0 ::: { t = make(k, 9 + k); Write((t.k)()); Write(t.(ReadInt()).k); k -= 1; }();";
    assert_eq!(
        Program {
            input: "2 0 0",
            ..moonlight(capture)
        }
        .output(),
        "1306\n0\n1103\n0\n"
    );
}
