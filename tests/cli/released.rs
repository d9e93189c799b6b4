//! Bytecode and rule files of a release must open for good. The files in `tests/released/` are never rewritten.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use crate::Folder;

/// The instructions, operations, widths and host calls of format 1, as `docs/bytecode.md` names them.
const FORMAT_1: &str = "move select frame jump check call return print format trap
    int:add int:sub int:mul int:mulh int:mulhu int:divw int:remw int:divu int:remu int:and int:or int:xor int:shl
    int:shr int:sar int:eq int:ne int:lt int:le int:ltu int:leu
    branch:eq branch:ne branch:lt branch:le branch:ltu branch:leu
    float:fadd float:fsub float:fmul float:fdiv float:frem float:fsqrt float:feq float:flt float:fle float:ffromint
    float:ftoint float:ffrombits float:flow float:fhigh
    load:byte load:word load:double store:byte store:word store:double
    host:readint host:readword host:getchar host:putchar host:malloc host:memcpy host:memset host:strlen host:strcmp
    host:exit host:stackroots host:globalroots";

fn files(format: &str) -> Vec<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/released")
        .join(format);
    let paths = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    paths
        .filter(|path| path.extension().is_some_and(|extension| extension == "mxb"))
        .collect()
}

/// `NAME.out` has the output, the exit status, and a fault's call stack.
#[test]
fn files_of_format_1_still_run() {
    for path in files("1") {
        let folder = Folder::with("");
        let input = fs::read(path.with_extension("in")).unwrap_or_default();
        let ran = folder.piped(&mut folder.command(&[path.to_str().unwrap()]), input);
        let stack: String = ran
            .err
            .split_inclusive('\n')
            .filter(|line| line.starts_with("  at line"))
            .collect();
        let expected = fs::read_to_string(path.with_extension("out")).unwrap();
        assert_eq!(
            format!("{}\nexit {}\n{stack}", ran.out, ran.status),
            expected,
            "{}",
            path.display()
        );
    }
}

#[test]
fn the_files_use_all_of_format_1() {
    let mut used = BTreeSet::new();
    for path in files("1") {
        let listing = crate::finish(
            &mut Folder::with("").command(&["--emit=bytecode", path.to_str().unwrap()]),
        )
        .out;
        for line in listing.lines().filter(|line| line.starts_with(' ')) {
            let words: Vec<&str> = line.split_whitespace().skip(1).take(2).collect();
            used.extend([words[0].to_owned(), words.join(":")]);
        }
    }
    let unused: Vec<&str> = FORMAT_1
        .split_whitespace()
        .filter(|name| !used.contains(*name))
        .collect();
    assert!(unused.is_empty(), "{unused:?}");
}

/// `names.txt` lists them. A pass or rule that is renamed or removed must stay known by its old name.
#[test]
fn every_released_name_of_a_pass_or_rule_is_still_accepted() {
    let (passes, rules) = include_str!("../released/names.txt")
        .split_once("# rules")
        .unwrap();
    let names = |text: &'static str| {
        text.lines()
            .filter(|line| !line.is_empty() && !line.starts_with('#'))
    };
    let folder = Folder::with("int main() { return 0; }");
    let all: Vec<&str> = names(passes).chain(names(rules)).collect();
    assert_eq!(all.len(), 250);
    let ran = folder.mxc(&format!("a.mx -S --disable={}", all.join(",")));
    assert_eq!(ran.status, 0, "{ran:?}");
    for pass in names(passes) {
        let ran = folder.mxc(&format!(
            "a.mx -S --report-pass={pass} --print-after={pass}"
        ));
        assert_eq!(ran.status, 0, "{pass}: {ran:?}");
    }
}

#[test]
fn a_former_name_means_the_pass_that_was_renamed() {
    let folder = Folder::with(
        "int main() { int n = getInt(); for (int i = 0; i < n; i++) printlnInt(n * n + i); return 0; }",
    );
    for flag in ["--disable", "--report-pass", "--print-after"] {
        // A report ends with times.
        let run = |flags: &str| {
            let ran = folder.mxc(&format!("a.mx -S {flags}"));
            (ran.out, ran.err.lines().take(3).collect::<String>())
        };
        let current = run(&format!("{flag}=licm"));
        assert_eq!(run(&format!("{flag}=hoist")), current, "{flag}");
        assert_ne!(run(&format!("{flag}=peel")), current, "{flag}");
    }
}

/// Every rule in it is right, so one whose meaning changed would most likely be refused.
#[test]
fn rule_files_of_version_1_still_open() {
    let folder = Folder::with(
        "int main() { int a = getInt(); int b = getInt(); return a + b - ((a & b) << 1); }",
    );
    folder.write("a.rules", include_str!("../released/1/sample.rules"));
    let ran =
        folder.mxc("a.mx --rules a.rules -O2 --emit=ir --disable=sample.times_9,Sample-Spacing");
    assert_eq!(ran.status, 0, "{ran:?}");
    assert!(ran.out.contains(" = xor "), "{ran:?}");
}
