//! Programs that go wrong, or never end.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::Stdio;

use expect_test::expect;

use crate::{Folder, main_with};

#[test]
fn a_fault_shows_its_line_and_the_calls_at_every_level() {
    let folder = Folder::with(include_str!("../../examples/fault.mx"));
    let ran = folder.mxc("a.mx -O0");
    assert_eq!((ran.status, ran.out.as_str()), (70, "8\n"));
    expect![[r#"
        error: index 3 is out of range for length 3
         --> a.mx:4:19
          |
        4 |     return numbers[last] + sum(numbers, last - 1);
          |                   ^
          at line 4 in sum
          at line 10 in main
    "#]]
    .assert_eq(&ran.err);
    folder.mxc("a.mx -o a.mxb");
    for args in ["a.mx -O1", "a.mx -O2", "a.mxb"] {
        assert_eq!(folder.mxc(args), ran, "{args}");
    }
    expect![[r#"
        {"file":"a.mx","hint":null,"label":null,"message":"index 3 is out of range for length 3","range":{"end":{"column":19,"line":4},"start":{"column":19,"line":4}},"related":[],"severity":"error","stack":[{"column":19,"count":1,"line":4,"omitted":0,"routine":"sum"},{"column":16,"count":1,"line":10,"omitted":0,"routine":"main"}]}
    "#]].assert_eq(&folder.mxc("a.mx --error-format=json").err);
}

#[test]
fn each_kind_of_fault_on_both_targets() {
    for (statement, message) in [
        ("int[] a; a.size();", "null reference"),
        ("A a; a.f();", "null reference"),
        ("A a; a.x = 1;", "null reference"),
        ("(new int[0])[1];", "index 1 is out of range for length 0"),
        ("\"abc\".ord(3);", "index 3 is out of range for length 3"),
        (
            "\"abc\".substring(2, 1);",
            "range [2, 1) is invalid for length 3",
        ),
        ("1 % getInt();", "division by zero"),
        ("new int[0][getInt() - 1];", "array size -1 is negative"),
        ("new int[2000000000];", "out of memory"),
    ] {
        let folder = Folder::with(main_with(statement) + "class A { int x; void f() {} };");
        for level in 0..=2 {
            let vm = folder.mxc(&format!("a.mx -O{level}"));
            let rv32 = folder.mxc(&format!("a.mx -O{level} --target=rv32 --checks --run"));
            for (status, report) in [(vm.status, vm.err), (rv32.status, rv32.out)] {
                assert_eq!(status, 70, "{statement}");
                assert!(
                    report.contains(&format!("error: {message}\n"))
                        && report.contains("at line 2 in main"),
                    "{report}"
                );
            }
        }
    }
}

#[test]
fn a_million_nested_calls_work() {
    let source = "int f(int n) { if (n == 0) return 0; return f(n - 1) % 7 + 1; } int main() { return f(1000000); }";
    assert_eq!(Folder::with(source).mxc("a.mx").status, 1);
}

#[test]
fn deep_call_stacks_are_abbreviated() {
    let source = "int f(int n) { return n == 0 ? 1 / n : f(n - 1); }\nint g(int n) { return n == 0 ? f(500) : h(n); }
        int h(int n) { return g(n - 1); }\nint main() { g(1000); }";
    let folder = Folder::with(source);
    let ran = folder.mxc("a.mx -O0");
    expect![[r#"
        error: division by zero
         --> a.mx:1:34
          |
        1 | int f(int n) { return n == 0 ? 1 / n : f(n - 1); }
          |                                  ^
          at line 1 in f
          at line 1 in f (500 times)
          at line 2 in g
          at line 3 in h
          at line 2 in g
          at line 3 in h
          at line 2 in g
          at line 3 in h
          at line 2 in g
          at line 3 in h
          ... 1984 more calls ...
          at line 2 in g
          at line 3 in h
          at line 2 in g
          at line 3 in h
          at line 2 in g
          at line 3 in h
          at line 2 in g
          at line 3 in h
          at line 2 in g
          at line 4 in main
    "#]]
    .assert_eq(&ran.err);
    assert_eq!(folder.mxc("a.mx -O2"), ran);
}

#[test]
fn a_recursion_with_no_way_out_overflows_on_rv32() {
    let folder = Folder::with("void f() { f(); while (true) {} } int main() { f(); }");
    let ran = folder.mxc("a.mx --target=rv32 --checks --run --max-steps=100000000");
    assert!(
        ran.status == 70 && ran.out.contains("error: stack overflow"),
        "{ran:?}"
    );
}

#[test]
fn endless_programs_are_stopped() {
    for (source, limit, message) in [
        (
            "void f() { f(); } int main() { f(); }",
            "--max-memory=8M",
            "stack overflow",
        ),
        (
            "class A { A a; }; int main() { A a; while (true) { A b = new A; b.a = a; a = b; if (a.a == a) break; } }",
            "--max-memory=8M",
            "out of memory",
        ),
        (
            "int main() { while (true) {} }",
            "--max-steps=1000",
            "the program has used up its steps",
        ),
    ] {
        let ran = Folder::with(source).mxc(&format!("a.mx -O0 {limit}"));
        assert!(
            ran.status == 70
                && ran
                    .err
                    .starts_with(&format!("error: {message}\n --> a.mx:1:")),
            "{ran:?}"
        );
    }
}

#[test]
fn endless_programs_are_stopped_in_the_other_languages() {
    let stack = "stack overflow";
    let heap = "out of memory";
    let steps = "the program has used up its steps";
    for (name, source, message) in [
        (
            "a.pas",
            "program p; procedure F; begin F end; begin F end.",
            stack,
        ),
        ("a.pas", "program p; begin while true do end.", steps),
        ("a.qwq", "def f() { f(); } f();", stack),
        (
            "a.qwq",
            "string s = \"a\"; while (true) { s = s + s; }",
            heap,
        ),
        ("a.qwq", "while (true) {}", steps),
        ("a.mol", "f = { f(); }; f();", stack),
        ("a.mol", "list = 0; 1 ::: list = {list}[100];", heap),
        ("a.mol", "1 ::: 0;", steps),
    ] {
        let folder = Folder::with("");
        folder.write(name, source);
        let ran = folder.mxc(&format!(
            "{name} {}",
            if message == steps {
                "--max-steps=1000"
            } else {
                "--max-memory=8M"
            }
        ));
        assert!(
            ran.status == 70
                && ran
                    .err
                    .starts_with(&format!("error: {message}\n --> {name}:1:")),
            "{ran:?}"
        );
    }
}

#[test]
fn a_prompt_is_flushed_and_a_closed_pipe_ends_the_run_quietly() {
    let folder = Folder::with(main_with(
        "println(\"name?\"); string name = getString(); while (true) println(name);",
    ));
    let mut child = folder
        .command(&["a.mx"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    assert_eq!(lines.next().unwrap().unwrap(), "name?");
    child.stdin.take().unwrap().write_all(b"Mx\n").unwrap();
    assert_eq!(lines.next().unwrap().unwrap(), "Mx");
    drop(lines);
    let mut complaints = String::new();
    child
        .stderr
        .take()
        .unwrap()
        .read_to_string(&mut complaints)
        .unwrap();
    assert_eq!(
        (child.wait().unwrap().code(), complaints.as_str()),
        (Some(0), "")
    );
}

#[test]
fn dividing_the_least_integer_by_minus_one_wraps_without_checks_where_the_language_says_so() {
    let programs = [
        (
            "a.pas",
            "program p; var a, b: integer; begin read(a, b); writeln(a div b); writeln(a mod b) end.",
        ),
        (
            "a.qwq",
            "int a = -2147483648; int b = -1; print(a / b); print(a % b);",
        ),
        (
            "a.mol",
            "a = ReadInt(); b = ReadInt(); Write(a / b); Write(a % b);",
        ),
    ];
    let folder = Folder::with("");
    folder.write("in", "-2147483648 -1");
    for (name, source) in programs {
        folder.write(name, source);
        for level in ["-O0", "-O2"] {
            let ran = folder.mxc(&format!(
                "{name} --target=rv32 --run --no-checks --input in {level}"
            ));
            assert_eq!(
                (ran.status, ran.out.as_str()),
                (0, "-2147483648\n0\n"),
                "{name} {level}: {}",
                ran.err
            );
        }
    }
}

#[test]
fn an_address_left_in_a_dead_slot_does_not_keep_a_queue_alive() {
    let folder = Folder::with("");
    folder.write(
        "a.qwq",
        "class Node { int v; Node next; } Node tail(); int count;
        for i in (0, 3000000) { Node n(); n.v = 1; tail.next = n; tail = tail.next; count = count + tail.v; }
        print(count);",
    );
    for level in 0..=2 {
        let ran = folder.mxc(&format!("a.qwq -O{level} --max-memory=16M"));
        assert_eq!(
            (ran.status, ran.out.as_str()),
            (0, "3000000\n"),
            "-O{level}: {}",
            ran.err
        );
    }
}
