//! Sources and inputs as people save them, and at the limits.

use crate::{Folder, finish, main_with};

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect()
}

fn ways_to_save(text: &str) -> [Vec<u8>; 5] {
    let windows = text.replace('\n', "\r\n");
    [
        utf16(&windows),
        format!("\u{feff}{text}").into(),
        windows.into(),
        text.replace('\n', "\r").into(),
        text.trim_end().into(),
    ]
}

#[test]
fn a_source_reads_the_same_however_it_was_saved() {
    let source = "// 注释\nint main() {\n  print(\"好\");\n  return 1 / getInt();\n}\n";
    let expected = Folder::with(source).mxc("a.mx");
    assert!(
        expected.out == "好" && expected.err.contains("a.mx:4:12"),
        "{expected:?}"
    );
    for file in ways_to_save(source) {
        assert_eq!(Folder::with(file).mxc("a.mx"), expected);
    }
    for comment in [b"\xd7\xa2\xca\xcd".as_slice(), b"caf\xe9"] {
        let ran =
            Folder::with([b"/*", comment, b"*/ int main() { return 4; }"].concat()).mxc("a.mx");
        assert_eq!((ran.status, ran.err.as_str()), (4, ""));
    }
}

#[test]
fn an_input_reads_the_same_however_it_was_saved() {
    let folder = Folder::with(main_with(
        "print(f\"$getInt()$,$getString()$,$getString()$.\");",
    ));
    for input in ways_to_save("12\nword\n字\n") {
        for args in [&["a.mx"][..], &["a.mx", "--target=rv32", "--run"]] {
            assert_eq!(
                folder.piped(&mut folder.command(args), &input).out,
                "12,word,字."
            );
        }
    }
}

#[test]
fn the_other_languages_read_the_same_too() {
    for (name, source) in [
        (
            "程 序.PAS",
            "program p; // 注释\nvar a, b: integer;\nbegin readln(a); read(b); writeln(a + b) end.\n",
        ),
        (
            "程 序.QWQ",
            "# 注释\nchar end = \"\n\"[0];\nprint(end + 32);\n",
        ),
        ("程 序.MOL", "# 注释\nWrite(ReadInt() + ReadInt());\n"),
    ] {
        let folder = Folder::with("");
        for (file, input) in ways_to_save(source)
            .into_iter()
            .zip(ways_to_save("12\n30\n"))
        {
            folder.write(name, file);
            for args in [&[name][..], &[name, "--target=rv32", "--run"]] {
                assert_eq!(
                    folder.piped(&mut folder.command(args), &input).out,
                    "42\n",
                    "{args:?}"
                );
            }
        }
    }
}

#[test]
fn any_file_name_will_do() {
    let folder = Folder::with("");
    folder.write("我的 程序.MX", main_with("return 5;"));
    assert_eq!(
        finish(&mut folder.command(&["我的 程序.MX", "-o", "程 序.MXB"])).status,
        0
    );
    assert_eq!(finish(&mut folder.command(&["程 序.MXB"])).status, 5);
}

#[test]
fn large_and_deep_programs_work() {
    let branches: String = (0..5_000)
        .map(|n| format!("if (x == {n}) printInt({}); else ", n + 1))
        .collect();
    for (body, expected) in [
        (
            format!("printInt(x{});", " + x".repeat(99_999)),
            "499900000",
        ),
        (format!("{branches};"), "5000"),
        (
            format!("printInt({}x{});", "(1 + ".repeat(1_000), ")".repeat(1_000)),
            "5999",
        ),
        (
            format!("{}printInt(x);{}", "{".repeat(9_990), "}".repeat(9_990)),
            "4999",
        ),
        (
            format!(
                "printInt({}x{});",
                "[&] -> { return ".repeat(4_000),
                "; }()".repeat(4_000)
            ),
            "4999",
        ),
    ] {
        let folder = Folder::with(main_with(&format!("int x = getInt(); {body}")));
        assert_eq!(
            folder.piped(&mut folder.command(&["a.mx"]), "4999").out,
            expected
        );
    }
}

#[test]
fn what_is_past_a_limit_is_refused() {
    for (source, message) in [
        (" ".repeat((8 << 20) + 1), "larger than 8 MiB"),
        (
            main_with(&"(".repeat(1_000_000)),
            "nested more than 10000 levels",
        ),
        (
            main_with(&format!("return {}1;", "- ".repeat(100_000))),
            "nested more than 10000 levels",
        ),
        (
            main_with(&format!("{};", "if (true) ".repeat(100_000))),
            "nested more than 10000 levels",
        ),
        (
            main_with(&format!("{};", "while (true) ".repeat(1_001))),
            "nested more than 1000 deep",
        ),
        ("!".repeat(2_000_000), "more than 1200000 tokens"),
        (
            main_with(&format!("int{} a;", "[]".repeat(256))),
            "at most 255 dimensions",
        ),
        ("@\n".repeat(100_000), "stopped after 20 errors"),
    ] {
        let ran = Folder::with(source).mxc("a.mx");
        assert!(
            ran.status == 1 && ran.err.contains(message) && ran.err.len() < 4_000,
            "{ran:?}"
        );
    }
}

#[test]
#[cfg(target_os = "linux")]
fn too_little_address_space_is_an_error() {
    let folder = Folder::with(main_with(""));
    let mut shell = std::process::Command::new("sh");
    shell.args([
        "-c",
        "ulimit -v 100000 && exec \"$0\" a.mx",
        env!("CARGO_BIN_EXE_mxc"),
    ]);
    let ran = finish(shell.current_dir(folder.0.path()));
    assert!(
        ran.status == 1 && ran.err.contains("cannot reserve its stack of 128 MiB"),
        "{ran:?}"
    );
}
