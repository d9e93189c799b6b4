//! `--passes=a,b`.

use std::collections::BTreeSet;

use crate::Folder;

const PROGRAM: &str = "int total = 0;
int cell(int[] row, int i) { return row[i] * 8 + (i - i); }
int main() {
    int n = 20;
    int[][] a = new int[n][n];
    for (int i = 0; i < n; i++) for (int j = 0; j < n; j++) a[i][j] = i * j % 7;
    for (int i = 1; i < n; i++) for (int j = 0; j < n; j++) if (a[i - 1][j] > 2) total = total + cell(a[i], j) / 3;
    println(\"total \" + toString(total));
    return 0;
}";

#[test]
fn only_the_named_passes_run() {
    let folder = Folder::with(PROGRAM);
    let ran = folder.mxc("a.mx -S --passes=inline,egraph:late,hoist --print-after=all");
    let passes: BTreeSet<&str> = ran
        .err
        .lines()
        .filter_map(|line| line.strip_prefix("; after "))
        .collect();
    let required = [
        "drop-checks",
        "expand-memory",
        "expand-texts",
        "find-zeroed-classes",
        "mark-lowered",
    ];
    let optional: Vec<&str> = passes
        .into_iter()
        .filter(|pass| !required.contains(pass))
        .collect();
    assert_eq!(optional, ["egraph", "inline", "licm"]);
}

#[test]
fn any_pass_can_run_alone() {
    let folder = Folder::with(PROGRAM);
    let expected = folder.mxc("a.mx").out;
    assert_eq!(folder.mxc("a.mx -O0 --emit=ir -o a.ir").status, 0);
    for pass in mxc_opt::pass_names().into_iter().chain([""]) {
        for target in ["vm", "rv32"] {
            let ran = folder.mxc(&format!(
                "a.mx --target={target} --run --verify --passes={pass}"
            ));
            assert_eq!(ran.out, expected, "{pass}: {ran:?}");
        }
        let lowered = folder.mxc(&format!("a.ir --verify --passes={pass}"));
        let is_refused = lowered.status == 1 && lowered.err.contains("needs one that is not");
        assert!(is_refused || lowered.out == expected, "{pass}: {lowered:?}");
    }
}

#[test]
fn lowering_comes_before_the_pass_that_needs_it() {
    let ran = Folder::with(PROGRAM).mxc("a.mx -S --passes=inline,addresses --print-after=all");
    let at = |pass: &str| ran.err.find(&format!("; after {pass}\n")).unwrap();
    assert!(at("inline") < at("mark-lowered") && at("mark-lowered") < at("addresses"));
}

#[test]
fn a_wrong_list_is_wrong_usage() {
    let folder = Folder::with(PROGRAM);
    for (args, message) in [
        (
            "--passes=cse,gvn",
            "there is no pass `gvn`; the passes are: accumulator-passing, addresses,",
        ),
        ("--passes=egraph:early", "egraph, egraph:late,"),
        ("--passes=mark-lowered", "there is no pass"),
        (
            "--passes=addresses,cse,load-pre",
            "`load-pre` must come before `addresses`, which needs a lowered module",
        ),
        (
            "--passes=loop-versioning,split-classes",
            "`split-classes` must come before `loop-versioning`",
        ),
        ("--passes=cse -O0", "contradict"),
    ] {
        let ran = folder.mxc(&format!("a.mx {args}"));
        assert!(
            ran.status == 2 && ran.err.contains(message),
            "{args}: {ran:?}"
        );
    }
}
