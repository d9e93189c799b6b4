//! qwq, in the order of its definition.

use std::num::NonZeroU32;

use expect_test::expect;
use mxc::{Emit, Level, Target};

use crate::{Program, generate};

fn qwq(source: &str) -> Program<'_> {
    Program::new("a.qwq", source)
}

/// The output, with `|` for a line end. It must also come with a collection at every allocation.
fn output(source: &str) -> String {
    let output = qwq(source).output();
    for target in [Target::Vm, Target::Rv32] {
        assert_eq!(
            qwq(source).run(target, Level::O2, NonZeroU32::new(1)),
            output,
            "on {target:?}:\n{source}"
        );
    }
    output.replace('\n', "|")
}

#[track_caller]
fn check(source: &str, expected: &str) {
    assert_eq!(output(source), expected);
}

/// Prints each of the expressions, which are separated by `; `.
#[track_caller]
fn check_values(declarations: &str, values: &str, expected: &str) {
    check(
        &format!(
            "{declarations} print({});",
            values.replace("; ", "); print(")
        ),
        expected,
    );
}

const NUMBERS: &str = "array<int, 6> a; for i in (0, 6) { a[i] = i; }";

#[test]
fn the_examples() {
    check(
        include_str!("../../examples/shapes.qwq"),
        "A Rectangle:|12|A Circle:|7.06858|",
    );
    check(
        include_str!("../../examples/sort.qwq"),
        "0  1  2  3  4|0  2  4  1  3|emp  lat  mpl|",
    );
}

#[test]
fn tokens() {
    let declarations =
        "int a = 5; int title = 1; int super = 2; array<array<int,1>,1>g; # print(0);\n";
    let values =
        "a-1; a -1; a---title; a++-1; -2147483648; +5+-3; '\\'; '''; \"#\\n%d\n\"; super; g";
    check_values(
        declarations,
        values,
        "4|4|4|3|-2147483648|2|\\|'|#\\n%d\n|2|0|"
            .replace('\n', "|")
            .as_str(),
    );
}

#[test]
fn precedence() {
    let values = "2 ** 3 ** 2; 2 * 3 ** 2; -x ** 2; -x // 2; -7 ** 2; -7 // 2; 2 * -x ** 2; 2.0 ** -y; - -x; \
        ! 1 < 2; true || true && false; x = y = 3; x";
    check_values(
        "int x = 7; int y = 1;",
        values,
        "64|18|-49|-3|49|-4|-98|0.5|7|0|0|3|3|",
    );
}

#[test]
fn defaults_come_each_time() {
    let body = "bool b; char c; float d; string s; C o; array<string, 2> t; array<int, 9> m; array<int, 300> l;
        print(b); print(c + 0); print(d); print(s); print(o == null); print(t); print(m[8] + l[299]);
        b = 1; c = 1; d = 1; s = \"s\"; o = C(); t[1] = s; m[8] = 1; l[299] = 1;";
    check(
        &format!("class C {{}} for i in (0, 2) {{ {body} }}"),
        &"0|0|0||1|  |0|".repeat(2),
    );
}

#[test]
fn conversions() {
    let declarations =
        "bool b = 256; char c = 321; int i = -2.9; double d = 'a'; char one = true; bool z = c;
        def f(int n) -> double { return n; } def g() -> bool { return -1; }";
    check_values(
        declarations,
        "b; c; i; d; one + 0; z; f(7.9) / 2; g(); -c",
        "1|A|-2|97|1|1|3.5|1|-65|",
    );
}

#[test]
fn names() {
    let source = "def show() { print(g); print(t[1]); g = 5; t[1] = 6; } show(); int g; array<int, 9> t; show();
        { int g = g + 1; { int g = g * 2; print(g); } } def f(int n) { int n = n + 1; print(n); } f(1);
        class C { int g = 1; int h = g + 1; def show() { int h = 9; print(g + h + this.h); } } C().show();";
    check(source, "0|0|0|0|12|2|12|");
}

#[test]
fn arithmetic() {
    let values = "-7 / 2; -7 % 2; m // 2; m // 3; 7 // n; m // n; 6 // n; least / (n + 1); least // (n + 1); least // 3; \
        0 ** 0; 3 ** 21; 2 ** n; -1 ** -3; -1 ** n; 'a' + 'b'";
    let expected =
        "-3|-1|-4|-3|-4|3|-3|-2147483648|-2147483648|-715827883|1|1870418611|0|-1|1|195|";
    check_values(
        "int m = -7; int n = -2; int least = -2147483648;",
        values,
        expected,
    );
    let values = "9.3 // 2.2; -9.3 // 2.2; 1 // 0.1; -7.5 % 2; 1 / 3.0; 1000000.0; 0.000015; -0.0; 1 / z; -1 / z; z / z; \
        2 ** 0.5; z / z != z / z";
    check_values(
        "double z;",
        values,
        "4|-5|9|-1|0.333333|1e+06|1.5e-05|-0|inf|-inf|nan|1.41421|1|",
    );
}

#[test]
fn order_of_evaluation() {
    let declarations = "int n = 1; array<int, 3> a; def t(bool b) -> bool { print(b); return b; }";
    let values =
        "t(false) && t(true); t(true) || t(false); n + (n = 5) + n++ + ++n; a[n = 1] = n++ + 7; a";
    check_values(declarations, values, "0|1|0|1|0|1|18|8|0  8  0|");
}

#[test]
fn arrays_are_values() {
    for length in [2, 9, 400] {
        let source = "A g; g[0] = 1; class Box { A items; def bump() -> int { return ++items[0]; } } Box box();
            def bump() -> int { return ++g[0]; }
            def changed(A p) -> A { p[0] = p[0] + 10; return p; } def same(A p) -> A { return p; }
            def late(A p) -> int { bump(); box.bump(); return p[0]; } def pair(A p, int n) -> int { return p[0]; }
            def global() -> A { return g; }
            A copy = g; copy[0] = 7; print(changed(g)[0]); print(g[0]); print(late(g)); print(late(box.items));
            print(pair(g, bump())); print(g[bump() * 0]); print(g[:][bump() * 0]); print(g == changed(g));
            A kept = global(); A other = same(g); bump(); print(kept[0] + other[0]); g = g; g = changed(g); print(g[0]);
            print(g == (g = copy)); for (int e in g) { g[1] = 3; print(e); if (e == 0) { break; } }";
        check(
            &source.replace('A', &format!("array<int, {length}>")),
            "11|1|1|1|3|5|5|0|12|17|0|7|0|",
        );
    }
}

#[test]
fn an_override_may_change_a_lent_array() {
    let source = "array<int, 8> g; class A { def f(array<int, 8> p) -> int { return 0; } }
        class B extends A { def f(array<int, 8> p) -> int { C(); return p[0]; } } class C { int n = g[0] = 5; }
        A a = B(); print(a.f(g)); print(g[0]);";
    check(source, "0|5|");
}

#[test]
fn nested_arrays() {
    let declarations =
        "array<array<double, 2>, 3> m; m[1][1] = 0.5; m[2] = m[1]; m[2][0] = 2; array<char, 5> c; c[4] = 'x';
        array<array<double, 2>, 2> n = m[1:]; for (array<double, 2> row in m) { row[0] = 9; }";
    check_values(
        declarations,
        "m; n[1]; m[1] == n[0]; m[:2] != n; c[4:]",
        "0  0  0  0.5  2  0.5|2  0.5|1|1|x|",
    );
}

#[test]
fn slices() {
    let declarations = format!(
        "{NUMBERS} int n = 2; array<int, 2> b = a[n:4]; for (double x in a[n + 3:]) {{ print(x / 2); }}"
    );
    let values = "b; a[:n]; a[1:][n:][0]; a[3:3]; a[n:4] == b; a[n:5] == b; a[0:3] == b; b = a[4:]";
    check_values(&declarations, values, "2.5|2  3|0  1|3||1|0|0|4  5|");
}

#[test]
fn strings() {
    let values = "s.substr(1, 3); s.substr(4, 99); s.substr(3, 1); s.substr(9, 9); s.reverse.substr(2, 9); s.uppercase; \
        s.lowercase; s.title; s[1]; 'x' + s.substr(0, 1) + 'y'; \"a\" < \"ab\"; \"é\" > \"z\"; s == s.reverse.reverse";
    check_values(
        "string s = \"aB c-d é\";",
        values,
        "B |-d é||| d-c Ba|AB C-D é|ab c-d é|AB C-d é|B|xay|1|1|1|",
    );
    let declarations = "char zero; string s = \"a\" + zero + \"b\";";
    check_values(
        declarations,
        "s; s < \"a\" + zero + \"c\"; s == \"a\"; \"a\" + zero > \"a\"; \"\0\"",
        "a\0b|1|0|1|\0|",
    );
}

#[test]
fn statements() {
    check(
        "int n = 3; for i in (0, n) { n = 9; print(i); } for i in (0, 5) { print(i++); }",
        "0|1|2|0|2|4|",
    );
    check(
        "for (int i; ; i++) { if (i == 1) { continue; } elif (i > 2) { break; } else { print(i); } }",
        "0|2|",
    );
    check(
        "def f() { print(1); } int i = 0; for (f(); i < 1; f()) { i++; } while (i < 3) { ++i; } print(i);",
        "1|1|3|",
    );
    check(
        "for (int c in \"ab\") { print(c); c = 0; } def f() { return; print(1); } f();",
        "97|98|",
    );
}

#[test]
fn classes() {
    let source = "def note(int n) -> int { print(n); return n; }
        class A { int a = note(2); def A(int n) { note(n); who(); } def who() { print(\"A\"); }
            def peek(A other) -> int { return other.secret; } private: int secret = 8; protected: int kin = 9; };
        class B extends A { int b = note(3); def B(int n) { super(n + 3); note(5); } def who() { print(b); super.who(); } }
        class C extends B { def kinOf(A other) -> int { return other.kin; } }
        class D { def D() { print(\"D\"); } } class E extends D { def E(int n) { print(n); } }
        C c(note(1)); A a = c; print(a == c); print(c.peek(a) + c.kinOf(a)); E(6);";
    check(source, "1|2|3|4|3|A|5|1|17|D|6|");
}

#[test]
fn objects_survive_collection() {
    let source = "class Node { Node next; array<string, 2> labels; double weight; } array<Node, 2> heads;
        for i in (0, 40) { Node n(); n.next = heads[1]; n.labels[1] = \"x\" + \"abc\"[i % 3]; n.weight = i; heads[1] = n; }
        string all; double sum; for (Node n = heads[1]; n != null; n = n.next) { all = n.labels[1] + all; sum = sum + n.weight; }
        print(all.substr(70, 80)); print(sum);";
    check(source, "xcxaxbxcxa|780|");
}

#[test]
fn templates() {
    let source = "template <typename T> class Box { T item; def Box(T first) { item = first; }
            template <typename U> def as() -> U { return item; } def get() -> T { return item; } }
        template <typename T> class Twice extends Box<T> { def get() -> T { return item + item; } }
        template <typename T> def add(T a, T b) -> T { return a + b; }
        template <typename T> def open(Box<T> box, T other) -> T { return box.get(); }
        template <typename T> def head(array<T, 2> a) -> T { return a[0]; }
        template <typename T> def make() -> T { return T(1); } template <typename T> def unused() { nonsense = \"\" * 2; }
        Box<int> b(65); array<char, 2> letters; letters[0] = 'z'; Box<Box<int>> nested(b);";
    let values = "add(1, 2); add<double>(1, 2) / 2; b.as<char>(); open(Twice<string>(\"ab\"), \"\"); head(letters); \
        open(nested, null).item; make<Box<bool>>().item";
    check_values(source, values, "3|1.5|A|abab|z|65|1|");
}

#[test]
fn faults() {
    let declarations = format!(
        "{NUMBERS} int z; class C {{ int n; def m(int n) {{}} }} C c; def f() -> int {{ print(1); }}"
    );
    for (stmt, expected) in [
        ("a[6] = f();", "[index 6 is out of range for length 6]"),
        ("\"ab\"[z - 1];", "[index -1 is out of range for length 2]"),
        (
            "\"ab\".substr(3, 4);",
            "[index 3 is out of range for length 2]",
        ),
        ("a[z + 3:2];", "[range [3, 2) is invalid for length 6]"),
        (
            "a = a[z + 1:];",
            "[a slice of length 5 does not fit length 6]",
        ),
        ("a = a[2:2];", "[a slice of length 0 does not fit length 6]"),
        ("1 / z;", "[division by zero]"),
        ("1 // z;", "[division by zero]"),
        ("1.5 % z;", "[division by zero]"),
        ("z ** -1;", "[division by zero]"),
        ("z = 0.0 / z;", "[the number does not fit in an integer]"),
        (
            "3000000000.0 // 1;",
            "[the number does not fit in an integer]",
        ),
        ("c.n = f();", "[null reference]"),
        ("c.m(f());", "[null reference]"),
        ("f();", "1|[the function ends without returning a value]"),
    ] {
        check(&format!("{declarations} {stmt}"), expected);
    }
    let deep = "def f(int n) -> int { if (n == 0) { return 0; } return f(n - 1) / 2 + n; } print(f(10000)); f(-1);";
    assert_eq!(qwq(deep).output(), "19998\n[stack overflow]");
}

#[test]
fn needless_copies_and_lookups_are_gone() {
    let ir = |source: &str| {
        let mut options = mxc::Options::default();
        options.emit = Some(Emit::Ir);
        options.level = Some(Level::O2);
        let mxc::Output::Text(text) = qwq(source).compile(&options) else {
            panic!("IR is text")
        };
        text
    };
    let sum = "array<array<int, 99>, 9> m; m[1][2] = 3; def sum(array<int, 99> p) -> int { int s;
        for (int e in p[1:]) { s = s + e; CHANGE } return s; } for (array<int, 99> row in m) { print(sum(row)); }";
    assert!(!ir(&sum.replace("CHANGE", "")).contains("memcpy"));
    assert!(ir(&sum.replace("CHANGE", "m[0][5]++;")).contains("memcpy"));
    let classes = "class A { def f() { print(1); } } class B extends A { def f() { print(2); } }";
    assert!(!ir(&format!("{classes} A a = B(); a.f();")).contains("call"));
}

#[test]
fn the_syntax_tree() {
    expect![[r#"
        Function sorted<T>(array<T,5> items) -> array<T,5>
          For i in
            1
            5
            Block
              For (init; condition; step)
                Declare int j
                  i
                Binary >
                  j
                  0
                Postfix --
                  j
                Block
                  If
                    Binary <=
                      Index
                        items
                        Binary -
                          j
                          1
                      Index
                        items
                        j
                    Block
                      Break
                  Declare T lower
                    Index
                      items
                      j
                  Assign
                    Index
                      items
                      j
                    Index
                      items
                      Binary -
                        j
                        1
                  Assign
                    Index
                      items
                      Binary -
                        j
                        1
                    lower
          Return
            items
        Declare array<int,5> numbers
        Declare array<string,5> words
        For n in
          0
          5
          Block
            Assign
              Index
                numbers
                n
              Binary %
                Binary *
                  n
                  7
                5
            Assign
              Index
                words
                n
              Method substr
                "templates"
                n
                Binary +
                  n
                  3
        Print
          Call sorted
            numbers
        Print
          numbers
        Print
          Slice [start:end]
            Call sorted
              words
            0
            3
    "#]]
    .assert_eq(&qwq(include_str!("../../examples/sort.qwq")).listing(Emit::Ast));
}

#[test]
fn messages_show_their_places() {
    let source = "class A { private: int n; }\ntemplate <typename T> def twice(T x) -> T { return x * 2; }\n\
        A a();\nprint(a.n);\nprint(twice(\"s\"));\nint count; cuont++;";
    expect![[r#"
        error: `*` does not take `string` and `int`
         --> a.qwq:2:54
          |
        2 | template <typename T> def twice(T x) -> T { return x * 2; }
          |                                                      ^
        ...
        5 | print(twice("s"));
          |       ----- in the copy that is made here for `string`

        error: `n` is private in `A`
         --> a.qwq:4:9
          |
        1 | class A { private: int n; }
          |                        - declared here
        ...
        4 | print(a.n);
          |         ^

        error: `cuont` is not declared
         --> a.qwq:6:12
          |
        6 | int count; cuont++;
          |            ^^^^^
          |
          = help: did you mean `count`?
    "#]]
    .assert_eq(&qwq(source).errors());
    let source = "int a = 1\nprint(a);\nif (a > 0) { } else if (a < 0) { }\nint b[3];\n// note\nprint(a +)；";
    expect![[r#"
        error: expected `;`, found `print`
         --> a.qwq:1:10
          |
        1 | int a = 1
          |          ^ add `;` here

        error: qwq has no `else if`
         --> a.qwq:3:16
          |
        3 | if (a > 0) { } else if (a < 0) { }
          |                ^^^^^^^
          |
          = help: write `elif`

        error: an array's length belongs to its type
         --> a.qwq:4:6
          |
        4 | int b[3];
          |      ^^^
          |
          = help: write it like `array<int, 10> a;`

        error: `//` divides, and has nothing on its left here
         --> a.qwq:5:1
          |
        5 | // note
          | ^^
          |
          = help: a comment starts with `#`

        error: found a full-width `；` (U+FF1B)
         --> a.qwq:6:11
          |
        6 | print(a +)；
          |           ^^
          |
          = help: replace it with the ASCII `;`
    "#]]
    .assert_eq(&qwq(source).errors());
}

#[test]
fn every_broken_rule_is_an_error() {
    let declarations = "int i; string s; array<int, 3> a; def f() {} class A { int n; def m() {} protected: int p; }
        template <typename T> class Box {} template <typename T> def id(T x, T y) {} A o;";
    let cases = "i = 2147483648; ¶ s = \"a; ¶ i = 'ab'; ¶ i += 1; ¶ /* a */ ¶ if (true) i = 1; ¶ i < 1 < 2; ¶ A x = new A(); \
        ¶ void g() {} ¶ def g() { def h() {} } ¶ array<int, 0> b; ¶ array<array<int, 99999>, 99999> b; ¶ i x; ¶ Box b; \
        ¶ bool b = 1.5; ¶ double d = true; ¶ s = 'a'; ¶ array<char, 3> b = a; ¶ array<int, 2> b = a; ¶ i = null; ¶ int f; \
        ¶ { int x; int x; } ¶ x = 1; int x; ¶ { int x = x; } ¶ def g(int x, int x) {} ¶ i = f; ¶ i = A; ¶ i(); ¶ f(1); ¶ i = f(); \
        ¶ true + 1; ¶ s * 2; ¶ 1 && true; ¶ true == 1; ¶ a < a; ¶ o == Box<int>(); ¶ -s; ¶ !i; ¶ 1 = i; ¶ s[0] = 'a'; \
        ¶ a[0:2][0] = 1; ¶ s++; ¶ a[1.0]; ¶ i[0]; ¶ a[2:4]; ¶ s[0:1]; ¶ s.reverse(); ¶ s.substr(1); ¶ a.length; ¶ while (i) {} \
        ¶ break; ¶ return; ¶ def g() { return 1; } ¶ def g() -> int { return; } ¶ for (string x in a) {} ¶ for k in (0, 1.5) {} \
        ¶ print(o); ¶ this; ¶ o.p; ¶ o.m; ¶ int x(1); ¶ A x(1); ¶ class B extends B {} ¶ class B extends int {} \
        ¶ class B { int x; def x() {} } ¶ class B extends A { int n; } ¶ class B extends A { def m(int x) {} } \
        ¶ class B { private: def B() {} } B(); ¶ class B { def B() {} } B().B(); ¶ class B { def B() { super(); } } \
        ¶ class B { def B(int x) {} } class C extends B { def C() {} } ¶ class B { def m() { super.m(); this = null; } } \
        ¶ class B extends A { template <typename T> def m() {} } ¶ B x = o; class B extends A {} ¶ id(1, 2.0); \
        ¶ id(null, null); ¶ id(a[i:], a[i:]); ¶ template <typename T> def g(T x) { Box<T> b; g(b); } g(1); \
        ¶ template <typename T> class B extends B<Box<T>> {} B<int> b; \
        ¶ template <typename T> class B { B<Box<T>> x; B<array<T, 1>> y; } B<int> b; \
        ¶ int main() { } ¶ for (int x : a) {} ¶ class B : A {} ¶ print(i, i); ¶ def g(x) {} ¶ a = {1, 2, 3}; ¶ cout << i; \
        ¶ len(a); ¶ i = true ? 1 : 2; ¶ i & 1; ¶ int g(int x) {} \
        ¶ class B { B(int x) {} } ¶ class B extends A { int k = super.n; } \
        ¶ class B { private: def B() {} } class C extends B { def C() {} }";
    let line = |case| {
        format!(
            "{case}\n    {}\n",
            qwq(&format!("{declarations}\n{case}")).complaints()
        )
    };
    expect_test::expect_file!["qwq_errors.txt"]
        .assert_eq(&cases.split(" ¶ ").map(line).collect::<String>());
}

#[test]
fn long_programs_work_and_deep_ones_are_refused() {
    let sum = format!("int i = 1; print(0{});", " + i".repeat(100_000));
    let calls = format!(
        "def f(int n) -> int {{ return n; }} print({}1{});",
        "f(".repeat(9000),
        ")".repeat(9000)
    );
    let choices = format!(
        "int i; if (i == 1) {{}} {} else {{ print(2); }}",
        "elif (i == 1) {}".repeat(5000)
    );
    let blocks = format!(
        "{}print(3);{}",
        "if (true) {".repeat(4900),
        "}".repeat(4900)
    );
    for (source, expected) in [
        (sum, "100000\n"),
        (calls, "1\n"),
        (choices, "2\n"),
        (blocks, "3\n"),
    ] {
        assert_eq!(qwq(&source).run(Target::Vm, Level::O0, None), expected);
    }
    let arrays = format!("{}int{} a;", "array<".repeat(20_000), ", 1>".repeat(20_000));
    for source in [
        format!("{}true;", "!".repeat(20_000)),
        format!("\"\"{};", ".title".repeat(20_000)),
        arrays,
    ] {
        assert!(
            qwq(&source)
                .complaints()
                .starts_with("this is nested more than 10000 levels deep")
        );
    }
    let heirs: String = (0..300)
        .map(|n| format!("class C{} extends C{n} {{}}", n + 1))
        .collect();
    assert_eq!(
        qwq(&format!("class C0 {{}} {heirs}")).complaints(),
        "this class has more than 256 ancestors"
    );
}

#[test]
fn generated_programs_agree() {
    for seed in generate::seeds() {
        let output = output(&generate::program(include_str!("qwq.txt"), seed));
        assert!(output.ends_with("end|"), "seed {seed} ends early: {output}");
    }
}

/// With an array for each of the eight iterations or calls, 10,000 frames would take 80 MB.
#[test]
fn copied_code_does_not_multiply_the_arrays_in_a_frame() {
    let use_array = "array<int, 250> a; a[k % 250] = 1; s = s + a[k * 251 % 250];";
    for body in [
        format!("for i in (0, 8) {{ int k = n + i; {use_array} }}"),
        "s = add(s, n + s);".repeat(8),
    ] {
        let source = format!(
            "def add(int s, int k) -> int {{ {use_array} return s; }}
            def f(int n) -> int {{ if (n == 0) {{ return 0; }} int s; {body} return f(n - 1) + s; }} print(f(10000));"
        );
        assert_eq!(qwq(&source).run(Target::Rv32, Level::O2, None), "80000\n");
    }
}
