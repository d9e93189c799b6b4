//! Options, exit statuses, output files and the grading scripts.

use expect_test::expect;

use crate::{Folder, finish, main_with};

#[test]
fn the_status_is_the_programs_and_the_source_may_be_piped() {
    let folder = Folder::with("");
    for args in [&[][..], &["-"]] {
        assert_eq!(
            folder
                .piped(&mut folder.command(args), main_with("return 259;"))
                .status,
            3
        );
    }
}

#[test]
fn help_and_version() {
    let folder = Folder::with("");
    assert!(
        folder
            .mxc("--help")
            .out
            .contains("mxc --target=rv32 -o prog.s prog.mx")
    );
    assert_eq!(
        folder.mxc("--version").out,
        format!("mxc {}\n", env!("CARGO_PKG_VERSION"))
    );
}

#[test]
fn wrong_usage_is_status_2() {
    let folder = Folder::with(main_with(""));
    folder.write("short.mxb", b"\x7fMXB\r\n\x01");
    for (args, message) in [
        ("missing.mx", "cannot read missing.mx"),
        (".", "cannot read ."),
        ("a.mx --input missing", "cannot read missing"),
        (
            "a.mx -o missing/a.mxb",
            "cannot write missing/a.mxb: its folder does not exist",
        ),
        ("a.mx -o new --report-file ./new", "name the same file"),
        ("a.mx --emit=quads", "no such listing"),
        ("a.mx --globals", "only a Pascal program"),
        ("a.mx -o ./a.mx", "would overwrite the source"),
        ("a.mx --target=x86", "expected one of: vm, rv32"),
        ("a.mx -O3", "expected one of: 0, 1, 2"),
        ("a.mx --checks --no-checks", "contradict"),
        ("a.mx --profile", "needs --target=rv32"),
        ("a.mx --max-memory=lots", "a size like 64M"),
        ("a.mx --disable=nothing", "no pass or rule `nothing`"),
        ("short.mxb", "it is truncated"),
    ] {
        let ran = folder.mxc(args);
        assert!(
            ran.status == 2 && ran.out.is_empty() && ran.err.contains(message),
            "{args}: {ran:?}"
        );
    }
    assert_eq!(folder.read("a.mx"), main_with("").as_bytes());
}

#[test]
fn only_a_successful_compile_replaces_the_output() {
    let folder = Folder::with("int main() { return x; }");
    folder.write("a.s", "old");
    assert_eq!(folder.mxc("--target=rv32 -o a.s a.mx").status, 1);
    assert_eq!(folder.read("a.s"), b"old");
    folder.write("a.mx", main_with("return 6;"));
    folder.mxc("--target=rv32 -o a.s a.mx");
    assert_eq!(
        folder.read("a.s"),
        folder.mxc("--emit=asm a.mx").out.as_bytes()
    );
    assert_eq!(folder.mxc("sim a.s").status, 6);
}

#[test]
fn errors_as_json() {
    let ran = Folder::with("int main() {\n  int 中 = 1;\n}")
        .mxc("--error-format=json -fsyntax-only a.mx");
    expect![[r#"
        {"file":"a.mx","hint":"names are made of ASCII letters, digits and `_`","label":null,"message":"unexpected character `中` (U+4E2D)","range":{"end":{"column":8,"line":2},"start":{"column":7,"line":2}},"related":[],"severity":"error"}
    "#]].assert_eq(&ran.err);
}

#[test]
fn colour_follows_the_environment() {
    let folder = Folder::with("wrong");
    let is_coloured = |variables: &[&str]| {
        finish(
            folder
                .command(&["a.mx"])
                .envs(variables.iter().map(|name| (name, "1"))),
        )
        .err
        .contains('\x1b')
    };
    assert_eq!(
        [
            &[][..],
            &["CLICOLOR_FORCE"],
            &["CLICOLOR_FORCE", "NO_COLOR"]
        ]
        .map(is_coloured),
        [false, true, false]
    );
}

#[test]
fn the_log_goes_to_standard_error() {
    let folder = Folder::with(main_with("print(\"out\");"));
    let ran = finish(folder.command(&["a.mx"]).env("MXC_LOG", "info"));
    assert!(ran.out == "out" && ran.err.contains("front end"), "{ran:?}");
}

#[cfg(unix)]
#[test]
fn the_grading_scripts() {
    let folder = Folder::with("");
    let script = |name: &str, edition: Option<&str>, body: &str| {
        let mut command = std::process::Command::new("bash");
        command
            .arg(folder.0.path().join(name))
            .env("MXC", env!("CARGO_BIN_EXE_mxc"))
            .env_remove("MX_EDITION");
        folder
            .piped(
                command.envs(edition.map(|year| ("MX_EDITION", year))),
                main_with(body),
            )
            .status
    };
    folder.write("semantic.bash", include_str!("../../semantic.bash"));
    folder.write("codegen.bash", include_str!("../../codegen.bash"));
    folder.write("optimize.bash", include_str!("../../optimize.bash"));
    let of_2024 = "return true ? 9 : 0;";
    assert_eq!(
        [None, Some("2024")].map(|edition| script("semantic.bash", edition, of_2024)),
        [1, 0]
    );
    assert_eq!(script("optimize.bash", None, of_2024), 0);
    assert_eq!(folder.mxc("sim output.s builtin.s").status, 9);
    assert_eq!(script("codegen.bash", Some("2022"), of_2024), 1);
    assert!(!folder.0.path().join("output.s").exists());
}

#[test]
#[cfg(target_os = "linux")]
fn a_source_on_standard_input_is_not_overwritten() {
    let folder = Folder::with("");
    let source = main_with("");
    for option in ["-o", "--report-file"] {
        let ran = folder.piped(
            &mut folder.command(&["--target=rv32", option, "piped"]),
            &source,
        );
        assert!(
            ran.status == 2 && ran.err.contains("would overwrite the source"),
            "{ran:?}"
        );
        assert_eq!(folder.read("piped"), source.as_bytes());
    }
}

#[test]
fn errors_under_an_unknown_extension_say_which_language_was_assumed() {
    let folder = Folder::with("program p; begin write(1) end.");
    folder.write("a.pp", folder.read("a.mx"));
    folder.write("a.txt", main_with(""));
    assert!(folder.mxc("a.pp").err.contains("the file was read as Mx*"));
    assert!(!folder.mxc("a.mx").err.contains("the file was read as Mx*"));
    assert_eq!(folder.mxc("a.txt").err, "");
    assert_eq!(folder.mxc("a.pp --lang=pascal").out, "1");
    assert!(
        folder
            .mxc("a.pp --lang=pascal -t")
            .err
            .contains("it has tokens, quads, symbols, ir, asm and bytecode")
    );
}

#[test]
fn a_value_follows_a_space_or_an_equals_sign() {
    let folder = Folder::with(main_with(""));
    let assembly = folder.mxc("--emit asm -O1 -o - a.mx").out;
    for args in [
        "--emit=asm -O=1 -o=- a.mx",
        "--emit=asm -O 1 --output=- a.mx",
    ] {
        assert_eq!(folder.mxc(args).out, assembly, "{args}");
    }
    assert!(
        folder
            .mxc("--report json --report-file=- a.mx")
            .out
            .starts_with('{')
    );
}

#[test]
fn a_closed_standard_error_leaves_the_status_alone() {
    let folder = Folder::with(main_with("return 6;"));
    for (args, status) in [
        (&["--target=rv32", "--profile", "a.mx"][..], 6),
        (&["--wrong"], 2),
    ] {
        let (_, closed) = std::io::pipe().unwrap();
        assert_eq!(finish(folder.command(args).stderr(closed)).status, status);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn the_shell_may_redirect_the_output_and_cap_the_memory() {
    let folder = Folder::with(main_with(""));
    let shell = |line: &str| {
        let mut command = std::process::Command::new("bash");
        finish(
            command
                .args(["-c", line, env!("CARGO_BIN_EXE_mxc")])
                .current_dir(folder.0.path()),
        )
    };
    shell(r#"{ echo before; "$0" --target=rv32 -o /dev/stdout a.mx; } > log"#);
    assert_eq!(
        folder.read("log"),
        format!("before\n{}", folder.mxc("--emit=asm a.mx").out).as_bytes()
    );
    folder.write("b.mx", main_with("printInt(1);"));
    assert!(
        shell(r#""$0" --error-format=json b.mx > /dev/full"#)
            .err
            .starts_with('{')
    );
    let ran = shell(r#"ulimit -v 400000; "$0" --target=rv32 --run a.mx"#);
    assert!(
        ran.status == 2 && ran.err.contains("cannot reserve its memory"),
        "{ran:?}"
    );
}
