//! `mxc FILE.ir`.

use std::fs;
use std::path::Path;

use expect_test::expect;

use crate::{Folder, Ran};

const TARGETS: [&str; 2] = ["--target=vm", "--target=rv32"];

/// It has high operations, a float and a call of the runtime, so it needs linking and lowering.
const HANDWRITTEN: &str = r#"option checks
global $table size 8 address 4 @square

func @square -> i32 {
b0(v0):
    v1 = mul v0, v0   ; a comment
    return v1
}

func @entry -> i32 {
b0:
    v0 = call @rt.readInt
    check "%d is no good" v0, v0
    v1 = alloc data 8
    store word field box v1, 4, v0
    v2 = load word field box v1, 4
    v3 = load word field table $table, 4
    v4 = callindirect v3, v2
    v5 f64 = ffromint v4
    v6 f64 = fsqrt v5
    v7 = ftoint v6
    v8 = format "%d is" v4
    print "%s %d squared\n" v8, v7
    return 3
}
"#;

fn run(text: &str, args: &str) -> Ran {
    let folder = Folder::with("");
    folder.write("a.ir", text);
    folder.write("in", "7");
    folder.mxc(&format!("a.ir {args}"))
}

fn entry(body: &str) -> String {
    format!("func @entry -> i32 {{\nb0:\n{body}\nreturn 0\n}}\n")
}

#[test]
fn handwritten_ir_runs_on_both_targets() {
    for target in TARGETS {
        for level in ["-O0", "-O1", "-O2"] {
            let ran = run(
                HANDWRITTEN,
                &format!("{target} {level} --run --verify --input in"),
            );
            assert_eq!(
                (ran.status, ran.out.as_str()),
                (3, "49 is 7 squared\n"),
                "{ran:?}"
            );
        }
    }
    let folder = Folder::with("");
    let piped = folder.piped(&mut folder.command(&["--lang=ir"]), entry("putchar 65"));
    assert_eq!(piped.out, "A");
}

#[test]
fn a_fault_is_shown_in_the_ir_text() {
    let ran = run(&HANDWRITTEN.replace("v0, v0\n", "v0, v0 at main 1 1\n"), "");
    assert_eq!(ran.status, 70);
    expect![[r#"
        error: 0 is no good
          --> a.ir:13:5
           |
        13 |     check "%d is no good" v0, v0 at main 1 1
           |     ^
          at line 13 in entry
    "#]]
    .assert_eq(&ran.err);
}

#[test]
fn printed_ir_behaves_like_its_source() {
    let examples = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples");
    for name in ["words.mx", "roots.pas", "sort.qwq", "counters.mol"] {
        let folder = Folder::with("");
        folder.write(name, fs::read(examples.join(name)).unwrap());
        let expected = folder.mxc(name);
        for target in TARGETS {
            for (first, second) in [("-O0", "-O2"), ("-O2", "-O0"), ("-O2", "-O1")] {
                assert_eq!(
                    folder
                        .mxc(&format!("{name} {target} {first} --emit=ir -o a.ir"))
                        .status,
                    0
                );
                let ran = folder.mxc(&format!("a.ir {target} {second} --run --verify"));
                assert_eq!(
                    (ran.status, &ran.out),
                    (expected.status, &expected.out),
                    "{name} {target} {first}: {ran:?}"
                );
            }
        }
    }
}

#[test]
fn the_cases_of_the_passes_compile_if_they_have_an_entry() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("opt-egraph/tests/passes");
    for pass in mxc_opt::pass_names() {
        let cases = fs::read_to_string(folder.join(format!("{pass}.ir"))).unwrap();
        for case in cases.split("=== ").filter(|case| case.contains("@entry")) {
            let is_ir = |line: &&str| !line.starts_with("before:") && !line.starts_with("variant:");
            let lines: Vec<&str> = case.lines().skip(1).filter(is_ir).collect();
            for args in [
                "--emit=bytecode -O2".to_owned(),
                format!("-S --passes={pass}"),
            ] {
                let ran = run(&lines.join("\n"), &format!("{args} --verify"));
                assert_eq!(ran.status, 0, "{case}\n{ran:?}");
            }
        }
    }
}

#[test]
fn an_error_is_shown_at_its_line() {
    let ran = run(&entry("  v0 = add 1, 0f0"), "");
    assert_eq!(ran.status, 1);
    expect![[r#"
        error: wrong operands or results: `add` cannot take (i32, f64) and give (i32)
         --> a.ir:3:3
          |
        3 |   v0 = add 1, 0f0
          |   ^^^^^^^^^^^^^^^
    "#]]
    .assert_eq(&ran.err);
}

#[test]
fn what_the_later_stages_cannot_take_is_refused() {
    let with_global = |global: &str| format!("global $g {global}\n{}", entry(""));
    let lowered = |body: &str| format!("option lowered\n{}", entry(body));
    let mut nest = "jump b1".to_owned();
    for n in 1..=1001 {
        nest += &format!("\nb{n}:\njump b{}", n + 1);
    }
    for n in 1002..=2002 {
        nest += &format!("\nb{n}:\nbranch 1, b{}, b{}", 2003 - n, n + 1);
    }
    let cases = [
        (String::new(), ""),
        (entry("v0 = plus 1, 2"), ""),
        (entry("v0 = getchar\nv0 = getchar"), ""),
        (entry("") + &entry(""), ""),
        ("func @f {\n}\n".to_owned(), ""),
        (entry("").replace("b0:", "b0(v0):"), ""),
        (entry("v0 = call @entry"), ""),
        (entry("call @missing"), ""),
        (entry("putchar $missing"), ""),
        (entry("call @rt.readInt 1"), ""),
        (entry("") + "func @rt.allocate {\nb0:\nreturn\n}\n", ""),
        (
            entry("branch 1, b1, b2\nb1:\nv0 = getchar\njump b2\nb2:\nputchar v0"),
            "",
        ),
        (entry("jump b1(1)\nb1:"), ""),
        (entry("check \"%s\" 1, 1"), ""),
        (entry("print \"\\00\""), ""),
        (entry("v0 = slot 4294967295"), ""),
        (entry(&(nest + "\nb2003:")), ""),
        (entry("v0 = stackbase"), ""),
        (with_global("size 4294967295"), ""),
        (with_global("size 1 init \"ab\""), ""),
        (with_global("size 8 address 6 $g"), ""),
        (with_global("size 1000000000 address 999999996 $g"), ""),
        (lowered("v0 = alloc data 4"), ""),
        (lowered("v0 = call @rt.readInt"), ""),
        (lowered("v0 f64 = ffromint 1"), "-S"),
        (lowered(""), "--passes=egraph,load-pre"),
        (lowered(""), "--collect-every=1"),
    ];
    let mut messages = String::new();
    for (text, args) in cases {
        let ran = run(&text, &format!("--error-format=json {args}"));
        assert_eq!(ran.status, 1, "{text}\n{ran:?}");
        let error: serde_json::Value = serde_json::from_str(&ran.err).unwrap();
        messages += &format!(
            "{}: {}\n",
            error["range"]["start"]["line"],
            error["message"].as_str().unwrap()
        );
    }
    expect![[r#"
        null: there is no `func @entry -> i32` for the program to start in
        3: expected an operation, or `jump`, `branch`, `return` or `unreachable` to end the block
        4: expected a new name, but `v0` is defined already
        6: expected a new name, but line 1 defines this one
        2: expected a block
        1: `@entry` must take nothing and return one `i32`, the exit status
        3: `@entry` runs exactly once, so nothing may call it or take its address
        3: `@missing` is not defined
        3: `$missing` is not defined
        3: wrong operands or results: `call @rt.readInt` cannot take (i32) and give ()
        6: `@rt.allocate` belongs to the runtime, and cannot be defined again
        8: operand 1 is not available on every path that leads here
        3: wrong arguments: a block that takes () gets (i32)
        3: a check's message may have up to 6 `%d`, and no `%s`
        3: expected a format without a zero byte
        3: the function's slots take more than 16 MiB
        1: loops are nested more than 1000 levels deep
        3: the VM has no `stackbase`, so the module needs `--target=rv32`
        1: the globals take more than 1536 MiB
        1: the initial value is longer than the global
        1: each address needs an aligned word of its own inside the global
        1: the initial values take more than 16 MiB
        4: `alloc data` is left in a lowered module
        4: `@rt.readInt` is not defined, and a lowered module is not linked with the runtime
        4: RV32 has no `f64`, and the module is lowered already; print it with `--target=rv32 --emit=ir`
        null: the module is lowered, and the pass `load-pre` needs one that is not
        null: the module is lowered, so --collect-every cannot change its allocator
    "#]].assert_eq(&messages);
}

#[test]
fn options_for_a_source_are_wrong_usage() {
    for args in ["--emit=ast", "--checks", "--no-checks", "--globals"] {
        assert_eq!(run(&entry(""), args).status, 2, "{args}");
    }
}

/// Whole words are changed, so that many mutants get past the parser.
#[test]
fn mutated_ir_is_refused_or_compiled_without_a_panic() {
    let mut words: Vec<&str> = HANDWRITTEN.split_whitespace().collect();
    words.extend([
        "0",
        "-1",
        "2147483647",
        "lowered",
        "collected",
        "slot",
        "interior",
        "double",
        "raw",
    ]);
    let mut random = fastrand::Rng::with_seed(1);
    let mut compiled = 0;
    for _ in 0..4000 {
        let mut mutant: Vec<&str> = HANDWRITTEN.split_inclusive([' ', ',', '\n']).collect();
        let at = random.usize(..mutant.len());
        let changed =
            words[random.usize(..words.len())].to_owned() + &mutant[at][mutant[at].len() - 1..];
        mutant[at] = &changed;
        let mut options = mxc::Options::default();
        options.target = random.choice([mxc::Target::Vm, mxc::Target::Rv32]);
        options.debugging.verify = true;
        let compilation = mxc::compile("a.ir", mutant.concat().as_bytes(), &options);
        compiled += usize::from(compilation.output.is_some());
    }
    assert!(compiled > 50, "{compiled}");
}
