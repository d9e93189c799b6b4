//! `--report` in its three formats.

use std::process::Command;

use serde_json::Value;

use super::{Folder, finish};

const PROGRAM: &str = "int[][] grid = new int[30][30];
int twice(int x) { return x * 2; }
int deep(int n) { return n < 2 ? n : deep(n - 1) ^ deep(n / 3); }
int main() {
    int n = getInt() + 20; // </script><img src=x onerror=\"document.title='run'\"> <!--
    for (int i = 0; i < n; i++)
        grid[i][deep(i) & 7] = twice(i) + (n + i - n);
    println(\"</script>\" + toString(grid[n - 1][n & 7]));
}
";

fn document(args: &str) -> Value {
    let ran = Folder::with(PROGRAM).mxc(&format!(
        "--target=rv32 --report=json --report-file - {args}"
    ));
    assert_eq!(ran.status, 0, "{}", ran.err);
    serde_json::from_str(&ran.out[ran.out.find('{').unwrap()..]).unwrap()
}

#[test]
fn the_text_says_by_line_what_was_done_and_what_was_not() {
    let ran = Folder::with(PROGRAM).mxc("--target=rv32 --report -o a.s a.mx");
    for expected in [
        "a.mx:1: int[][] grid = new int[30][30];\n",
        "  + object-inlining: an array is flattened\n",
        "  + inline: inlined `twice`\n",
        "  + egraph: `x * 2` became `x << 1`, saving 3.6, by polynomial-form\n",
        "  - inline: `deep.rest` is not inlined: it is recursive",
        "  - allocate: the return address is spilled to the stack",
        "why saturation stopped",
        "\nfront end ",
    ] {
        assert!(ran.err.contains(expected), "{expected}\n{}", ran.err);
    }
    assert_eq!((ran.status, ran.out.as_str()), (0, ""));
}

#[test]
fn a_report_never_changes_the_code() {
    let folder = Folder::with(PROGRAM);
    for target in ["--target=rv32", "--emit=bytecode -O2"] {
        let plain = folder.mxc(&format!("{target} a.mx")).out;
        for format in ["text", "json", "html"] {
            assert_eq!(
                folder.mxc(&format!("{target} --report={format} a.mx")).out,
                plain
            );
        }
    }
}

#[test]
fn the_json_has_rewrites_and_adds_up_the_cycles() {
    let document = document("--run a.mx");
    let remarks = document["remarks"].as_array().unwrap();
    let rewrite = &remarks
        .iter()
        .find(|remark| remark["rewrite"]["before"] == "(n + i) - n")
        .unwrap()["rewrite"];
    assert_eq!(
        (&rewrite["after"], &rewrite["rules"][0]),
        (&"i".into(), &"polynomial-form".into())
    );
    let cycles = &document["cycles"];
    let by_class: u64 = cycles["by_class"]
        .as_object()
        .unwrap()
        .values()
        .map(|cycles| cycles.as_u64().unwrap())
        .sum();
    assert_eq!(cycles["total"], by_class);
    let hottest = cycles["lines"]
        .as_array()
        .unwrap()
        .iter()
        .max_by_key(|line| line["total"].as_u64());
    assert_eq!(hottest.unwrap()["line"], 3);
}

#[test]
fn a_report_can_be_narrowed() {
    for (option, field, wanted) in [
        ("--report-function", "routine", "deep"),
        ("--report-pass", "pass", "inline"),
    ] {
        let document = document(&format!("{option}={wanted} -o a.s a.mx"));
        let remarks = document["remarks"].as_array().unwrap();
        assert!(!remarks.is_empty() && remarks.iter().all(|remark| remark[field] == wanted));
    }
    assert_eq!(
        Folder::with(PROGRAM)
            .mxc("--report-pass=nothing a.mx")
            .status,
        2
    );
}

#[test]
fn a_report_file_is_never_the_source_and_survives_an_error() {
    let folder = Folder::with("int main() { oops }");
    folder.write("old.html", "old");
    assert_eq!(folder.mxc("--report-file ./a.mx a.mx").status, 2);
    assert_eq!(folder.mxc("--report-file old.html a.mx").status, 1);
    assert_eq!(
        (folder.read("a.mx").len(), folder.read("old.html")),
        (19, b"old".to_vec())
    );
}

#[test]
fn source_text_cannot_end_the_page_script() {
    let folder = Folder::with(PROGRAM);
    assert_eq!(
        folder.mxc("--report-file page.html a.mx").out,
        "</script>0\n"
    );
    let page = String::from_utf8(folder.read("page.html")).unwrap();
    assert_eq!(
        (
            page.matches("</script").count(),
            page.matches("<img").count(),
            page.matches("<!--").count()
        ),
        (2, 0, 0)
    );
}

/// Presses keys as a reader would, and leaves what the page then shows in its title.
const VISIT: &str = r##"<script>
const press = (key) => document.activeElement.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
const count = (selector) => document.querySelectorAll(selector).length;
const line = () => document.querySelector("#source [aria-selected=true] .number").textContent;
const seen = [line(), count("#assembly .linked") > 0, count("#source .heat i") > 0];
press("ArrowDown"); press("ArrowDown");
seen.push(document.querySelector("#source [aria-selected=true]").textContent.includes("</scr" + "ipt><img"), count("img"));
press("n"); seen.push(count("#details li") > 0);
press("End"); seen.push(line(), count("#source .row") < 200);
press("2"); press("ArrowDown"); seen.push(count("#diff .added, #diff .removed") > 0);
press("3"); seen.push(count("svg .node.chosen") > 0);
press("4"); seen.push(count("#totals table"));
document.title = seen.join();
</script>"##;

#[test]
#[ignore = "needs chromium"]
fn the_page_works_by_keyboard_in_a_browser() {
    let filler: String = (0..4991)
        .map(|index| format!("int unused{index}() {{ return {index}; }}\n"))
        .collect();
    let folder = Folder::with([PROGRAM, &filler].concat());
    assert_eq!(
        folder
            .mxc("--target=rv32 --run --report-file page.html a.mx")
            .status,
        0
    );
    folder.write(
        "page.html",
        [folder.read("page.html"), VISIT.into()].concat(),
    );
    let mut chromium = Command::new("chromium");
    chromium.args([
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--disable-background-networking",
        "--dump-dom",
    ]);
    chromium
        .arg(format!(
            "--user-data-dir={}",
            folder.0.path().join("profile").display()
        ))
        .arg(folder.0.path().join("page.html"));
    let shown = finish(&mut chromium).out;
    let title = shown
        .split_once("<title>")
        .and_then(|(_, rest)| rest.split_once("</title>"))
        .unwrap()
        .0;
    assert_eq!(title, "3,true,true,true,0,true,5000,true,true,true,4");
}

#[test]
fn a_function_is_found_by_the_name_in_its_source() {
    let folder = Folder::with("");
    let method =
        "template <typename T> class Box { def twice(T x) { for i in (0, 2) { print(x); } } }";
    folder.write("a.qwq", format!("{method}\nBox<int> b(); b.twice(1);"));
    folder.write(
        "a.pas",
        "program p; procedure Twice; var i: integer; begin for i := 1 to 2 do write(i) end;\nbegin Twice end.",
    );
    for (file, name) in [
        ("a.qwq", "twice"),
        ("a.qwq", "Box::twice"),
        ("a.qwq", "Box<int>::twice"),
        ("a.pas", "TWICE"),
    ] {
        let report = folder
            .mxc(&format!("{file} -O2 --report-function={name}"))
            .err;
        assert!(
            report.starts_with(&format!("{file}:1: ")) && !report.contains(&format!("{file}:2: ")),
            "{report}"
        );
    }
    let report = folder.mxc("a.pas --report-function=thrice").err;
    assert!(
        report.starts_with("a.pas: no remarks on a function called `thrice`\n"),
        "{report}"
    );
}
