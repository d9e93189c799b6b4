//! `mxc sim`, `mxc judge` and `mxc fuzz`, as a user runs them.

use std::fs;
use std::process::{Command, Stdio};

use expect_test::{Expect, expect};

fn check(files: &[(&str, &str)], commands: &[&str], expected: Expect) {
    expected.assert_eq(&transcript(files, commands));
}

/// Runs each command in a folder that holds `files`, and returns all that they print.
fn transcript(files: &[(&str, &str)], commands: &[&str]) -> String {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    let run = |command: &&str| {
        let mut mxc = Command::new(env!("CARGO_BIN_EXE_mxc"));
        let done = mxc
            .args(command.split(' '))
            .current_dir(&folder)
            .stdin(Stdio::null())
            .output()
            .unwrap();
        let printed = String::from_utf8([done.stdout, done.stderr].concat()).unwrap();
        // The cycles of compiled code change with the optimizer.
        let is_table = |line: &&str| {
            command.starts_with("judge") && line.starts_with("     ") && line.len() > 90
        };
        let printed: String = printed
            .split_inclusive('\n')
            .filter(|line| !is_table(line))
            .collect();
        format!(
            "$ mxc {command}\n{printed}status {}\n",
            done.status.code().unwrap()
        )
    };
    commands.iter().map(run).collect()
}

#[test]
fn sim_links_files_and_reports_costs() {
    let files = [
        ("a.s", ".globl main\nmain:\n  tail first\n"),
        ("b.s", "\u{feff}.globl first\nfirst:\n  tail getchar\n"),
        (
            "wide.s",
            ".globl main\nmain:\n  addi a0, zero, 4099\n  ret\n",
        ),
        ("endless.s", ".globl main\nmain:\n  j main\n"),
        ("input", "!"),
    ];
    let commands = [
        "sim a.s b.s --input input --model=reimu",
        "sim a.s",
        "sim wide.s",
        "sim wide.s --lax",
        "sim endless.s --max-steps=100",
        "sim",
    ];
    check(
        &files,
        &commands,
        expect![[r#"
        $ mxc sim a.s b.s --input input --model=reimu
        cycles: 42
        simple: 0  mul: 0  br: 0  div: 0  mem: 0  libcIO: 1  libcMem: 0  libcOp: 0  jump: 2  jalr: 0  libcCycles: 40
        status 33
        $ mxc sim a.s
        error: a.s:3: `first` is not defined here, nor under `.globl` in another file
        status 1
        $ mxc sim wide.s
        error: wide.s:3: the immediate 4099 is outside -2048..2047
        status 1
        $ mxc sim wide.s --lax
        cycles: 4
        simple: 4  mul: 0  br: 0  div: 0  mem: 0  libcIO: 0  libcMem: 0
        status 3
        $ mxc sim endless.s --max-steps=100
        error: the program is still running after 100 instructions
        cycles: 100
        simple: 100  mul: 0  br: 0  div: 0  mem: 0  libcIO: 0  libcMem: 0
        status 70
        $ mxc sim
        error: no assembly file given
        status 2
    "#]],
    );
}

#[test]
fn sim_takes_reimus_options() {
    let deep = ".globl main\nmain:\n  lui t0, 512\n  sub t0, sp, t0\n  sw t0, 0(t0)\n  lw a0, 0(t0)\n  bnez a0, .L\n.L:\n  ret\n";
    let files = [
        ("deep.s", deep),
        ("skipped.s", ".globl main\nmain:\n  ret\n  .size main, 4\n"),
    ];
    let commands = [
        "sim deep.s",
        "sim deep.s --lax",
        "sim deep.s --model=reimu --lax --stack=32K",
        "sim deep.s --model=reimu --stack=2M --memory=4M --cache --predictor",
        "sim skipped.s --model=reimu --lax",
        "sim deep.s --cache",
        "sim deep.s --memory=1M",
        "sim deep.s --memory=3G",
    ];
    check(
        &files,
        &commands,
        expect![[r#"
        $ mxc sim deep.s
        error: deep.s:5: write at 0xfe00000, below the stack of 1M; `--stack` sets its size
        cycles: 4
        simple: 4  mul: 0  br: 0  div: 0  mem: 0  libcIO: 0  libcMem: 0
        status 70
        $ mxc sim deep.s --lax
        cycles: 141
        simple: 5  mul: 0  br: 1  div: 0  mem: 2  libcIO: 0  libcMem: 0
        status 0
        $ mxc sim deep.s --model=reimu --lax --stack=32K
        error: deep.s:5: write at 0xfe00000, below the stack of 32K; `--stack` sets its size
        cycles: 2
        simple: 2  mul: 0  br: 0  div: 0  mem: 0  libcIO: 0  libcMem: 0  libcOp: 0  jump: 0  jalr: 0  libcCycles: 0
        status 70
        $ mxc sim deep.s --model=reimu --stack=2M --memory=4M --cache --predictor
        cycles: 10
        simple: 2  mul: 0  br: 1  div: 0  mem: 2  libcIO: 0  libcMem: 0  libcOp: 0  jump: 0  jalr: 1  libcCycles: 0  cacheHits: 1  predicted: 1
        status 0
        $ mxc sim skipped.s --model=reimu --lax
        warning: skipped.s:4: REIMU skips the directive `.size`
        cycles: 2
        simple: 0  mul: 0  br: 0  div: 0  mem: 0  libcIO: 0  libcMem: 0  libcOp: 0  jump: 0  jalr: 1  libcCycles: 0
        status 0
        $ mxc sim deep.s --cache
        error: --cache and --predictor need --model=reimu
        status 2
        $ mxc sim deep.s --memory=1M
        error: the stack of 1M must be smaller than the memory of 1M
        status 2
        $ mxc sim deep.s --memory=3G
        error: --memory must be a multiple of 16 bytes, and at most 2G
        status 2
    "#]],
    );
}

/// Without the summary, whose counts change with the optimizer.
fn check_runs(files: &[(&str, &str)], runs: &[&str], expected: Expect) {
    let commands: Vec<String> = runs
        .iter()
        .map(|run| format!("--target=rv32 --run {run}"))
        .collect();
    let printed = transcript(
        files,
        &commands.iter().map(String::as_str).collect::<Vec<_>>(),
    );
    let is_summary = |line: &&str| line.starts_with("cycles: ") || line.starts_with("simple: ");
    expected.assert_eq(
        &printed
            .split_inclusive('\n')
            .filter(|line| !is_summary(line))
            .collect::<String>(),
    );
}

const DEEP: &str = "int f(int n) {\n  if (n > 0) { int k = getInt(); f(n - 1); printInt(k); }\n  return n;\n}\n\
    int main() { return f(getInt()); }";
const ALLOCATE: &str = "int main() {\n  int n = getInt();\n  int[] a = new int[n];\n  a[getInt()] = n;\n  return a[getInt()];\n}";

#[test]
fn a_crash_without_checks_has_its_source_line_and_cause() {
    let files = [
        (
            "null.mx",
            "class A { A next; int x; };\nint main() {\n  A a = new A;\n  if (getInt() > 0) a.next = a;\n  return a.next.x;\n}",
        ),
        (
            "endless.mx",
            "int f(int n) { int k = getInt(); return f(n + 1) * k + n; }\nint main() { return f(0); }",
        ),
        ("divide.mx", "int main() {\n  return 7 / getInt();\n}"),
        ("allocate.mx", ALLOCATE),
        ("huge", "250000000\n"),
        ("wild", "1 50000000\n"),
    ];
    let runs = [
        "null.mx",
        "null.mx --tune=reimu --error-format=json",
        "endless.mx",
        "divide.mx",
        "allocate.mx --input wild",
        "allocate.mx --input huge",
        "allocate.mx --input huge --tune=reimu --checks",
    ];
    check_runs(
        &files,
        &runs,
        expect![[r#"
            $ mxc --target=rv32 --run null.mx
            error: use of a null reference
             --> null.mx:5:3
              |
            5 |   return a.next.x;
              |   ^^^^^^^^^^^^^^^^
              |
              = help: compile with `--checks` to stop at the first fault and see its callers
              at line 5 in main
            status 70
            $ mxc --target=rv32 --run null.mx --tune=reimu --error-format=json
            {"file":"null.mx","hint":"compile with `--checks` to stop at the first fault and see its callers","label":null,"message":"use of a null reference","range":{"end":{"column":19,"line":5},"start":{"column":3,"line":5}},"related":[],"severity":"error","stack":[{"column":3,"count":1,"line":5,"omitted":0,"routine":"main"}]}
            status 70
            $ mxc --target=rv32 --run endless.mx
            error: stack overflow
             --> endless.mx:1:1
              |
            1 | int f(int n) { int k = getInt(); return f(n + 1) * k + n; }
              | ^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^
              |
              = help: compile with `--checks` to stop at the first fault and see its callers
              at line 1 in f
            status 70
            $ mxc --target=rv32 --run divide.mx
            error: division by zero
             --> divide.mx:2:3
              |
            2 |   return 7 / getInt();
              |   ^^^^^^^^^^^^^^^^^^^^
              |
              = help: compile with `--checks` to stop at the first fault and see its callers
              at line 2 in main
            status 70
            $ mxc --target=rv32 --run allocate.mx --input wild
            error: access outside any object
             --> allocate.mx:4:3
              |
            4 |   a[getInt()] = n;
              |   ^^^^^^^^^^^^^^^^
              |
              = help: compile with `--checks` to stop at the first fault and see its callers
              at line 4 in main
            status 70
            $ mxc --target=rv32 --run allocate.mx --input huge
            error: out of memory
             --> allocate.mx:3:3
              |
            3 |   int[] a = new int[n];
              |   ^^^^^^^^^^^^^^^^^^^^^
              |
              = help: compile with `--checks` to stop at the first fault and see its callers
              at line 3 in main
            status 70
            $ mxc --target=rv32 --run allocate.mx --input huge --tune=reimu --checks

            error: out of memory
            status 70
        "#]],
    );
}

#[test]
fn a_run_tuned_for_reimu_has_ample_room_and_warns_of_the_judges() {
    let folder = tempfile::tempdir().unwrap();
    for (source, input, shortage) in [
        (DEEP, "200000\n", Some("of stack, not 1M")),
        (DEEP, "1000\n", None),
        (ALLOCATE, "70000000 1 2\n", Some("of memory, not 256M")),
    ] {
        fs::write(folder.path().join("a.mx"), source).unwrap();
        fs::write(folder.path().join("in"), input).unwrap();
        let mut mxc = Command::new(env!("CARGO_BIN_EXE_mxc"));
        mxc.args([
            "--target=rv32",
            "--tune=reimu",
            "--run",
            "--input=in",
            "a.mx",
        ])
        .current_dir(&folder);
        let messages = String::from_utf8(mxc.output().unwrap().stderr).unwrap();
        assert!(
            messages.contains("libcOp") && !messages.contains("error"),
            "{messages}"
        );
        assert_eq!(
            messages.starts_with("warning"),
            shortage.is_some(),
            "{messages}"
        );
        assert!(
            messages.contains(shortage.unwrap_or_default()),
            "{messages}"
        );
    }
}

#[test]
fn judge_gives_each_model_its_graders_room() {
    let zeros = "0".repeat(200_000);
    let files = [
        ("deep.mx", DEEP.replace("return f(getInt());", "f(200000);")),
        ("deep.out", zeros),
    ];
    let files = files.each_ref().map(|(name, text)| (*name, text.as_str()));
    let judge = |flags: &str| transcript(&files, &[&format!("judge deep.mx {flags}")]);
    assert!(judge("--target=rv32").contains("1 passed"));
    assert!(judge("--target=rv32 --model=reimu").contains("stack overflow"));
    assert!(judge("--target=rv32 --model=reimu --stack=64M").contains("1 passed"));
    assert!(
        judge("--target=rv32 --model=reimu --stack=64M --cache --json").contains("\"cacheHits\"")
    );
    assert!(judge("--stack=64M").contains("are for the simulator"));
}

#[test]
fn a_full_heap_is_a_run_time_fault_for_the_judge() {
    let files = [
        ("a.mx", ALLOCATE),
        ("a.in", "250000000\n"),
        ("a.err", "runtime"),
    ];
    assert!(transcript(&files, &["judge a.mx --target=rv32 --checks"]).contains("1 passed"));
}

const ECHO: &str = "/*\r\n=== input ===\r\n4\r\n=== end ===\r\n=== output ===\r\n4 \r\n\r\n=== end ===\r\nExitCode: 3\r\n*/\r\n\
    int main() { printInt(getInt()); return 3; }";

#[test]
fn judge_passes_each_kind_of_case() {
    let files = [
        ("header.mx", ECHO),
        (
            "sema/BOTH.MX",
            "/*\nVerdict: Fail\n*/ int main() { return x; }",
        ),
        (
            "sema-2022/old.mx",
            "/*\nVerdict: Fail\n*/ int main() { return true ? 1 : 0; }",
        ),
        (
            "fault.mx",
            "int main() { print(\"so far\"); return 1 / getInt(); }",
        ),
        ("fault.out", "so far"),
        ("fault.err", "runtime\n"),
        ("no_case.mx", "int main() {}"),
    ];
    let commands = [
        "judge .",
        "judge . --target=rv32 --checks -O1",
        "judge . --only=sema --skip=2024",
        "judge header.mx --json",
    ];
    check(
        &files,
        &commands,
        expect![[r#"
        $ mxc judge .
        5 passed, 0 failed
        status 0
        $ mxc judge . --target=rv32 --checks -O1
        5 passed, 0 failed
        status 0
        $ mxc judge . --only=sema --skip=2024
        2 passed, 0 failed
        status 0
        $ mxc judge header.mx --json
        {
          "cases": [
            {
              "counts": null,
              "cycles": null,
              "failure": null,
              "name": "header.mx",
              "passed": true
            }
          ],
          "failed": 0,
          "passed": 1
        }
        status 0
    "#]],
    );
}

#[test]
fn judge_fails_each_kind_of_difference() {
    let files = [
        ("accepted.mx", "/*\nVerdict: Fail\n*/ int main() {}"),
        ("endless.mx", "int main() { while (getInt() == 0) {} }"),
        ("endless.out", ""),
        (
            "output.mx",
            "int main() { println(\"a\"); println(\"b \"); }",
        ),
        ("output.out", "a\nb\n"),
        ("status.mx", &ECHO.replace("return 3", "return 4")),
        ("unfaulted.mx", "int main() { return 70; }"),
        ("unfaulted.err", "runtime"),
    ];
    check(
        &files,
        &[
            "judge . --target=rv32 --skip=endless",
            "judge endless.mx --target=rv32 --time-limit=1",
            "judge endless.mx --time-limit=1",
        ],
        expect![[r#"
            $ mxc judge . --target=rv32 --skip=endless
            FAIL ./accepted.mx: expected a compile error, got exit status 0
            FAIL ./output.mx: wrong output
                --- expected
                +++ actual
                @@ -1,2 +1,2 @@
                 a
                -b
                +b 
            FAIL ./status.mx: expected exit status 3, got exit status 4
            FAIL ./unfaulted.mx: expected a run-time fault, got exit status 70
            0 passed, 4 failed
            status 1
            $ mxc judge endless.mx --target=rv32 --time-limit=1
            FAIL endless.mx: the time limit is exceeded
            0 passed, 1 failed
            status 1
            $ mxc judge endless.mx --time-limit=1
            FAIL endless.mx: the time limit is exceeded
            0 passed, 1 failed
            status 1
        "#]],
    );
}

#[test]
fn a_cycle_limit_binds_only_the_graded_configuration() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(
        folder.path().join("slow.mx"),
        ECHO.replace("ExitCode", "RunTimeLimit: 10\nExitCode"),
    )
    .unwrap();
    let mut judge = Command::new(env!("CARGO_BIN_EXE_mxc"));
    judge.args(["judge", "--target=rv32"]).arg(folder.path());
    assert!(
        String::from_utf8(judge.output().unwrap().stdout)
            .unwrap()
            .contains("exceed the RunTimeLimit of 10")
    );
    for flag in ["-O0", "--model=reimu"] {
        let mut other = Command::new(judge.get_program());
        assert!(
            other
                .args(judge.get_args())
                .arg(flag)
                .output()
                .unwrap()
                .status
                .success(),
            "{flag}"
        );
    }
}

#[test]
fn judge_refuses_what_it_cannot_run() {
    let files = [
        ("plain.mx", "int main() {}"),
        ("open/block.mx", "/*\n=== output ===\n*/"),
    ];
    check(
        &files,
        &[
            "judge plain.mx",
            "judge open",
            "judge --qemu --target=vm .",
            "judge",
        ],
        expect![[r#"
        $ mxc judge plain.mx
        error: plain.mx: not a case: it has no header with a verdict or an output, and no `.out` file
        status 2
        $ mxc judge open
        error: open/block.mx: a block in the header lacks its `=== end ===`
        status 2
        $ mxc judge --qemu --target=vm .
        error: --qemu needs --target=rv32
        status 2
        $ mxc judge
        error: no cases found
        status 2
    "#]],
    );
}

#[test]
fn generated_programs_pass_as_cases_and_in_the_fuzzer() {
    let commands = [
        "fuzz --count=8 --generate cases",
        "judge cases",
        "fuzz --count=1 --reduce cases/0.mx --only=never",
    ];
    check(
        &[],
        &commands,
        expect![[r#"
        $ mxc fuzz --count=8 --generate cases
        status 0
        $ mxc judge cases
        8 passed, 0 failed
        status 0
        $ mxc fuzz --count=1 --reduce cases/0.mx --only=never
        error: no configuration has such flags
        status 2
    "#]],
    );
    let folder = tempfile::tempdir().unwrap();
    let mut fuzz = Command::new(env!("CARGO_BIN_EXE_mxc"));
    let done = fuzz
        .args(["fuzz", "--count=12", "--sample=4"])
        .current_dir(&folder)
        .output()
        .unwrap();
    let printed = String::from_utf8(done.stdout).unwrap();
    assert!(
        done.status.success() && printed.ends_with("48 runs\ndifferences: 0\n"),
        "{printed}"
    );
}
