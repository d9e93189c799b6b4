//! Pascal, in the order of its definition.

use expect_test::expect;
use mxc::Emit;

use crate::{Program, generate};

fn pascal(source: &str) -> Program<'_> {
    Program::new("a.pas", source)
}

fn with(declarations: &str, body: &str) -> String {
    format!(
        "program T; var i, j: integer; x: real; b: boolean;\n{declarations}\nbegin\n{body}\nend."
    )
}

#[track_caller]
fn check(declarations: &str, body: &str, expected: &str) {
    assert_eq!(pascal(&with(declarations, body)).output(), expected);
}

#[test]
fn the_examples() {
    let roots = "1  1.0000000000  1.0000000000\n2  1.4142135624  1.4142135624\n3  1.7320508076  1.7320508076\n";
    assert_eq!(
        pascal(include_str!("../../examples/roots.pas")).output(),
        roots
    );
    let fraction = Program {
        input: "84 36",
        ..pascal(include_str!("../../examples/fraction.pas"))
    };
    assert_eq!(fraction.output(), "7/3 = 2.3333\n");
}

#[test]
fn tokens() {
    let source = "{$mode objfpc} PROGRAM _p(input, output) VAR _A1: LongInt; d: Double; // {\n\
        Begin { a { b } (* } (* c (* d *) { *) _a1 := 10div 3; D := 2.5E-3 + 1e2;\
        if true then _a1 := _A1 + 1else; write(_a1, ' it''s 100%d\0é', d:9:4) END. '{ ?";
    assert_eq!(pascal(source).output(), "4 it's 100%d\0é 100.0025");
}

#[test]
fn predeclared_names_and_those_of_the_target_can_be_taken() {
    let declarations = "var t, forward, maxint: integer; const true = 3;
        function abs(n: integer): integer; begin abs := n + 1 end;
        procedure main; begin t := 1 end; procedure printf; begin main end; procedure entry; begin printf end;";
    check(
        declarations,
        "entry; write(abs(-5), maxint, true, t, forward)",
        "-40310",
    );
}

#[test]
fn constants() {
    let declarations =
        "const A = 7 div 2 * -3; H = A / 2; Y = (H < 0) and not false; W = maxint + 1; Z = -0.0;";
    check(
        declarations,
        "write(A, H:5:1, Y, W, Z:5:1)",
        "-9 -4.5TRUE-2147483648 -0.0",
    );
}

#[test]
fn inner_routines_reach_the_current_activation() {
    let declarations = "procedure P(n: integer; var outer: integer); var own: integer;
          procedure Q; procedure R; begin own := own + n; outer := outer + 100 end; begin R end;
          procedure Deeper; begin if n > 0 then P(n - 1, own) end;
        begin Q; Deeper; Q; write(own, ' ') end;";
    check(declarations, "P(2, i); write(i)", "0 202 204 200");
    // The inner routine recurs only through its parent.
    let declarations = "procedure P(n: integer);
          procedure Q; var k: integer; procedure R; begin write(k) end;
          begin k := n; if n > 0 then P(n - 1); R end;
        begin Q end;";
    check(declarations, "P(3)", "0123");
}

#[test]
fn forward_routines() {
    let declarations = "function Odd1(n: integer): boolean; forward;
        function Even(n: integer): boolean; procedure Show; begin write(n) end;
        begin Even := (n = 0) or Odd1(n - 1); Show end;
        function ODD1(N: longint): boolean; begin Odd1 := (n <> 0) and Even(n - 1) end;";
    check(declarations, "write(Even(4), Odd1(0))", "024TRUEFALSE");
}

#[test]
fn variables_start_as_zero_each_time() {
    let declarations = "procedure Up(var n: integer); begin n := n + 1 end;
        function F: real; var n, m: integer; c: boolean; begin Up(n); write(n, m, c); m := 5; c := true end;";
    check(
        declarations,
        "write(F:4:1, F:4:1)",
        "10FALSE 0.010FALSE 0.0",
    );
}

#[test]
fn operators() {
    check(
        "",
        "write(1 + 2 * 3 - 4 - 1, ' ', 7 / 2:0:1, ' ', -7 div 2, -7 mod 2, 7 mod -2, +-+1)",
        "2 3.5 -3-11-1",
    );
    check(
        "",
        "i := maxint; i := i + 1; j := -1; write(i, i div j, i mod j)",
        "-2147483648-21474836480",
    );
    check(
        "",
        "write(false < true, 1 = 1.0, 2 <> 2.0, 2 >= 2.5, not true or true and true)",
        "TRUETRUEFALSEFALSETRUE",
    );
    check(
        "",
        "write((i <> 0) and (1 div i > 0), (i = 0) or (1 div i > 0))",
        "FALSETRUE",
    );
    check(
        "",
        "write(abs(-2), sqr(-3), abs(-1.5):4:1, sqr(0.5):5:2, sqrt(4):4:1, odd(-3))",
        "29 1.5 0.25 2.0TRUE",
    );
    check(
        "",
        "write(trunc(-2.7), round(2.5), round(3.5), round(-0.5), round(-1.5), round(7), trunc(8))",
        "-2240-278",
    );
}

#[test]
fn reals_become_integers_by_truncation() {
    let declarations = "function F(n: integer): integer; begin F := n / 2 end;";
    check(
        declarations,
        "i := 0.5 + 0.5; j := -2147483648.9; x := 3; write(i, j, F(7.9), x:4:1)",
        "1-21474836483 3.0",
    );
}

#[test]
fn a_variable_is_read_when_its_quadruple_runs() {
    let declarations = "function F: integer; begin i := i + 10; F := 1 end;
        procedure P(a, b: integer); begin write(a, ' ') end;";
    check(
        declarations,
        "write(i + F, ' ', i * 1 + F, ' '); P(i, F); write(i:F); F; write(' ', i)",
        "11 11 30 40 50",
    );
}

#[test]
fn var_parameters_may_alias() {
    let declarations =
        "procedure P(var a, c: integer; var r: real); begin a := 1; c := a + i + 1; r := a / 2 end;
        procedure Q(n: integer); begin P(n, n, x); write(n) end;";
    check(declarations, "P(i, i, x); write(i, x:4:1); Q(9)", "3 1.55");
}

#[test]
fn loops() {
    check(
        "",
        "j := 3; for i := 1 to j do begin j := 9; write(i) end; write(i); for i := 2 to 1 do; write(i)",
        "12333",
    );
    check(
        "",
        "for i := maxint - 1 to maxint do j := j + 1; write(i, j)",
        "21474836472",
    );
    check(
        "",
        "for i := -maxint downto -maxint - 1 do j := j + 1; write(i, j)",
        "-21474836482",
    );
    check(
        "procedure Skip; begin i := i + 3 end;",
        "for i := 1 to 6 do begin write(i); Skip end; write(i)",
        "158",
    );
    check(
        "",
        "repeat i := i + 1; write(i) until i > 1; while i > 0 do i := i - 1; write(i)",
        "120",
    );
    check(
        "",
        "if false then if true then write(1) else write(2); write(3)",
        "3",
    );
}

#[test]
fn function_results() {
    let declarations =
        "function F(n: integer): integer; begin F := 1; if n > 1 then F := n * F(n - 1) end;
        function G: integer; procedure Add(var n: integer); begin G := G + 1; n := n * 2 end;
        begin G := 2; Add(G); i := i + 1; if i < 2 then G := G() + G * 100 end;";
    check(declarations, "write(F(5), ' ', G)", "120 606");
}

#[test]
fn faults() {
    for body in [
        "i := 1 div j",
        "i := 1 mod j",
        "x := 1 / j",
        "x := 0.0 / -x",
    ] {
        check("", &format!("write(1); {body}"), "1[division by zero]");
    }
    check(
        "",
        "x := sqrt(-1e-300)",
        "[square root of a negative number]",
    );
    for value in [
        "2147483648.0",
        "round(2147483647.5)",
        "trunc(-2147483649.0)",
        "x - x",
        "round(x)",
    ] {
        check(
            "",
            &format!("x := sqr(1e300); i := {value}"),
            "[the number does not fit in an integer]",
        );
    }
    let deep = "function F(n: integer): integer; begin if n <> 0 then F := F(n - 1) div 2 + n end;";
    check(
        deep,
        "write(F(10000)); write(F(-1))",
        "19998[stack overflow]",
    );
}

#[test]
fn output() {
    check(
        "",
        "write(12:4, 123:1, true:6, 'ab':3, 'c':-5); writeln; print(1); writeln()",
        "  12123  TRUE abc\n1\n\n",
    );
    check(
        "",
        "write(3.5, -1e100, 0.0)",
        " 3.5000000000000000E+000-1.0000000000000000E+100 0.0000000000000000E+000",
    );
    check(
        "",
        "write(1.25:0, 9.999:10, 0.5:26, 1.5:9:-1)",
        " 1.3E+000 1.00E+001   5.0000000000000000E-001 1.5E+000",
    );
    check(
        "",
        "write(0.125:5:2, 2.5:2:0, 3.15:4:1, -0.001:6:2, 0.5:2:0, 99.96:6:1)",
        " 0.13 3 3.2 -0.00 1 100.0",
    );
    check(
        "",
        "write(0.1:0:20, 1e300:0:2, 1.0:0:maxint)",
        "0.10000000000000001000 1.0E+300 1.0E+000",
    );
    check(
        "",
        "x := sqr(1e300); write(x:5, -x:0:1, x - x:4:1)",
        " +Inf-Inf Nan",
    );
}

#[test]
fn input() {
    let run = |body, input| {
        Program {
            input,
            ..pascal(&with("", body))
        }
        .output()
    };
    assert_eq!(
        run(
            "read(i, x, j); write(i, x:6:1, j)",
            " -2147483648\n\t+2.5e1"
        ),
        "-2147483648  25.00"
    );
    assert_eq!(
        run(
            "readln(i); readln(j); readln; read(x); write(i, j, x:4:1)",
            "1 a\n2\nb\n3"
        ),
        "12 3.0"
    );
    for input in ["1.5", "2147483648", "-", "12a"] {
        assert_eq!(run("read(i)", input), "[expected an integer in the input]");
    }
    for input in ["", "1.", ".5", "1e"] {
        assert_eq!(run("readln(x)", input), "[expected a real in the input]");
    }
}

#[test]
fn the_worked_example() {
    let demo = pascal(
        "program Demo
        var sum: real; i: integer;
        function Max(a, b: integer): integer;
        begin
          if a > b then Max := a else Max := b
        end;
        begin
          i := 1;
          while i <= 3 do
          begin sum := sum + max(i, 2) / 2; i := i + 1 end
        end.",
    );
    assert_eq!(demo.output(), "");
    assert_eq!(
        Program {
            globals: true,
            ..demo
        }
        .output(),
        "sum = 3.500000\ni = 4\n"
    );
    expect![[r#"
        function Max:
        0: (>, a, b, t0)
        1: (JPF, t0, -, L4)
        2: (RETURN, a, -, -)
        3: (JMP, -, -, L5)
        4: (RETURN, b, -, -)
        program Demo:
        5: (ASSIGN, 1, -, i)
        6: (<=, i, 3, t1)
        7: (JPF, t1, -, L17)
        8: (PARAM, i, -, -)
        9: (PARAM, 2, -, -)
        10: (CALL, Max, 2, t2)
        11: (/, t2, 2, t3)
        12: (+, sum, t3, t4)
        13: (ASSIGN, t4, -, sum)
        14: (+, i, 1, t5)
        15: (ASSIGN, t5, -, i)
        16: (JMP, -, -, L6)
        name kind type level address
        sum var real 1 0
        i var integer 1 8
        Max function integer 1 L0
        a param integer 2 12
        b param integer 2 16
    "#]]
    .assert_eq(&(demo.listing(Emit::Quads) + &demo.listing(Emit::Symbols)));
}

#[test]
fn the_other_quadruples_and_symbols() {
    let source = with(
        "const Half = 0.50; procedure P(var r: real; n: integer); forward;
        procedure Empty; begin end; procedure P(var r: real; n: integer); begin end;",
        "P(x, -i); b := not b and (+x < HALF) or TRUE; repeat readln(i) until odd(i);
        for i := 02 downto j do writeln('a''b':3, x:i:2)",
    );
    expect![[r#"
        procedure Empty:
        procedure P:
        program T:
        0: (NEG, i, -, t0)
        1: (PARAMREF, x, -, -)
        2: (PARAM, t0, -, -)
        3: (CALL, P, 2, -)
        4: (NOT, b, -, t1)
        5: (ASSIGN, t1, -, t2)
        6: (JPF, t2, -, L9)
        7: (<, x, Half, t3)
        8: (ASSIGN, t3, -, t2)
        9: (ASSIGN, t2, -, t4)
        10: (JPT, t4, -, L12)
        11: (ASSIGN, true, -, t4)
        12: (ASSIGN, t4, -, b)
        13: (READ, -, -, i)
        14: (READLN, -, -, -)
        15: (PARAM, i, -, -)
        16: (CALL, odd, 1, t5)
        17: (JPF, t5, -, L13)
        18: (ASSIGN, 02, -, t6)
        19: (ASSIGN, j, -, t7)
        20: (>=, t6, t7, t8)
        21: (JPF, t8, -, L30)
        22: (ASSIGN, t6, -, i)
        23: (WRITE, 'a''b', 3, -)
        24: (WRITE, x, i, 2)
        25: (WRITELN, -, -, -)
        26: (>, i, t7, t9)
        27: (JPF, t9, -, L30)
        28: (-, i, 1, i)
        29: (JMP, -, -, L23)
        name kind type level address
        i var integer 1 0
        j var integer 1 4
        x var real 1 8
        b var boolean 1 16
        Half const real 1 -
        Empty procedure - 1 L0
        P procedure - 1 L0
        r varparam real 2 20
        n param integer 2 24
    "#]]
    .assert_eq(&(pascal(&source).listing(Emit::Quads) + &pascal(&source).listing(Emit::Symbols)));
}

#[test]
fn messages_show_their_places() {
    let source = with(
        "var count: integer; I: real;",
        "cuont := 1;\nif i then b := i < 1 and j < 2",
    );
    expect![[r#"
        error: one comparison cannot follow another
         --> a.pas:5:28
          |
        5 | if i then b := i < 1 and j < 2
          |                            ^
          |
          = help: put each in parentheses: `(a < b) and (b < c)`
    "#]]
    .assert_eq(&pascal(&source).errors());
    let source = with(
        "var count: integer; I: real;",
        "cuont := 1;\nif i then b := (i < 1) and j",
    );
    expect![[r#"
        error: `I` is defined twice
         --> a.pas:2:21
          |
        1 | program T; var i, j: integer; x: real; b: boolean;
          |                - first defined here
        2 | var count: integer; I: real;
          |                     ^

        error: `cuont` is not declared
         --> a.pas:4:1
          |
        4 | cuont := 1;
          | ^^^^^
          |
          = help: did you mean `count`?

        error: expected `boolean`, found `integer`
         --> a.pas:5:4
          |
        5 | if i then b := (i < 1) and j
          |    ^
          |
          = help: compare it, as in `n <> 0`

        error: `and` does not take `boolean` and `integer`
         --> a.pas:5:24
          |
        5 | if i then b := (i < 1) and j
          |                        ^^^
          |
          = help: put comparisons in parentheses: `(a < b) and (b < c)`
    "#]]
    .assert_eq(&pascal(&source).errors());
    let source = with(
        "",
        "i := 1\nj := 2;\nif b then i := 1; else i = 2;\nwhile b i := 3;\ni := （1 + );",
    );
    expect![[r#"
        error: expected `;`, found `j`
         --> a.pas:4:7
          |
        4 | i := 1
          |       ^ add `;` here

        error: `else` cannot follow a `;`
         --> a.pas:6:19
          |
        6 | if b then i := 1; else i = 2;
          |                   ^^^^
          |
          = help: delete the `;` before it, which ends the `if`

        error: expected `do` or an operator, found `i`
         --> a.pas:7:9
          |
        7 | while b i := 3;
          |         ^

        error: found a full-width `（` (U+FF08)
         --> a.pas:8:6
          |
        8 | i := （1 + );
          |      ^^
          |
          = help: replace it with the ASCII `(`
    "#]]
    .assert_eq(&pascal(&source).errors());
}

#[test]
fn every_broken_rule_is_an_error() {
    let routines =
        "const C = 1; procedure P(var n: integer); begin end; function F: integer; begin end;";
    let bodies = "i := 2147483648 ¶ i := 1.; ¶ write('a) ¶ { { } ¶ write(\"a\") ¶ i += 1 ¶ b := i == j ¶ i := j[1] \
        ¶ case i of 1: end ¶ exit ¶ T := 1 ¶ C := 2 ¶ F := 1 ¶ i := P(i) ¶ i := writeln ¶ i := boolean ¶ i(1) ¶ i := j(1) \
        ¶ b := 1 ¶ i := b ¶ i := x div 2 ¶ b := b < 1 ¶ b := not 1 ¶ i := -b ¶ x := sqrt(b) ¶ i := 'a' ¶ P(x) ¶ P(1) \
        ¶ P((i)) ¶ P ¶ F(1) ¶ P(i:2) ¶ print(1, 2) ¶ write(i:1:2) ¶ write(i:x) ¶ read(b) ¶ read(1) ¶ while 1 do \
        ¶ for x := 1 to 2 do ¶ for i := 1 to x do ¶ for i := 1 to 2 do i := 1 ¶ for i := 1 to 2 do P(i) \
        ¶ for i := 1 to 2 do read(i) ¶ for i := 1 to 2 do for i := 1 to 2 do ¶ i++; ¶ Inc(i) ¶ i := 2 ** 3 \
        ¶ #include <stdio.h> ¶ i := １ ¶ CASE i OF 1: END ¶ b := i ≤ 1";
    let declarations = "procedure P(n: integer); var n: real; begin end; ¶ procedure P; forward; \
        ¶ procedure P; begin Q end; procedure Q; begin end; ¶ procedure P(n: real); forward; procedure P; begin end; \
        ¶ procedure P; forward; procedure Q; procedure P; begin end; begin end; ¶ procedure P; external; \
        ¶ function F: integer; begin F end; ¶ const C = i; ¶ const C = abs(1); ¶ const C = 1 div 0; ¶ var s: string; \
        ¶ var k: i; ¶ var begin: integer;";
    let bodies = bodies.split(" ¶ ").map(|body| (body, with(routines, body)));
    let cases = bodies.chain(declarations.split(" ¶ ").map(|text| (text, with(text, ""))));
    let lines: String = cases
        .map(|(text, source)| format!("{text}\n    {}\n", pascal(&source).complaints()))
        .collect();
    expect_test::expect_file!["pascal_errors.txt"].assert_eq(&lines);
}

#[test]
fn a_constant_short_circuits() {
    let constants = "const N = 0; A = (N <> 0) and (1 div N > 0); O = (N = 0) or not (1 / N > 0);";
    assert_eq!(
        pascal(&with(constants, "write(A, O)")).output(),
        "FALSETRUE"
    );
}

#[test]
fn long_programs_work_and_deep_ones_are_refused() {
    let sum = format!("i := 1; write(0{})", " + i".repeat(100_000));
    let brackets = format!("write({}1{})", "(".repeat(1000), ")".repeat(1000));
    let choices = format!("{}write(2)", "if i = 1 then write(1) else ".repeat(5000));
    for (body, expected) in [(sum, "100000"), (brackets, "1"), (choices, "2")] {
        assert_eq!(
            pascal(&with("", &body)).run(mxc::Target::Vm, mxc::Level::O0, None),
            expected
        );
    }
    let routines = "procedure P; ".repeat(20_000) + &"begin end; ".repeat(20_000);
    for source in [
        with("", &format!("i := {}1", "-".repeat(20_000))),
        with(&routines, ""),
    ] {
        assert!(
            pascal(&source)
                .complaints()
                .starts_with("this is nested more than 10000 levels deep")
        );
    }
    assert!(
        pascal(&with("", &"while b do ".repeat(1001)))
            .complaints()
            .starts_with("loops are nested more than")
    );
}

#[test]
fn generated_programs_agree() {
    for seed in generate::seeds() {
        let output = pascal(&generate::program(include_str!("pascal.txt"), seed)).output();
        assert!(output.ends_with("E\n"), "seed {seed} ends early: {output}");
    }
}
