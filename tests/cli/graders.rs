//! What the course's graders need of the assembly.

use crate::{Folder, main_with};

const ON_REIMU: &str = "--target=rv32 --tune=reimu --run --input input";

fn cycles(report: &str) -> u64 {
    let line = report
        .lines()
        .find_map(|line| line.strip_prefix("cycles: "));
    line.unwrap_or_else(|| panic!("no cycles in {report}"))
        .parse()
        .unwrap()
}

/// Runs on the VM and on REIMU at each level.
fn check_input(name: &str, source: &str, cases: &[(&str, &str)]) {
    let folder = Folder::with("");
    folder.write(name, source);
    for (input, expected) in cases {
        folder.write("input", input);
        for flags in ["--input input", &format!("{ON_REIMU} -O0"), ON_REIMU] {
            let ran = folder.mxc(&format!("{name} {flags}"));
            assert_eq!(
                (ran.status, ran.out.as_str()),
                (0, *expected),
                "{input:?} with {flags}: {}",
                ran.err
            );
        }
    }
}

#[test]
fn words_end_with_the_input_on_reimu() {
    let body = r#"for (int i = 0; i < 3; i++) print("[" + getString() + "]");"#;
    let cases = [
        ("", "[][][]"),
        ("a b", "[a][b][]"),
        ("a a", "[a][a][]"),
        ("a\r\n", "[a][][]"),
        ("\t好 ", "[好][][]"),
    ];
    check_input("a.mx", &main_with(body), &cases);
}

#[test]
fn a_bad_number_does_not_end_the_input_on_reimu() {
    let body = r#"int a = getInt(); string s = getString(); print(f"$a$ [$s$] $getInt()$");"#;
    let cases = [
        ("abc 5", "0 [abc] 5"),
        ("12ab -7", "12 [ab] -7"),
        ("+3\n\nx", "3 [x] 0"),
        ("-2147483648 y 2147483647", "-2147483648 [y] 2147483647"),
        ("4294967297 z 1", "1 [z] 1"),
        ("- 4 5", "0 [4] 5"),
    ];
    check_input("a.mx", &main_with(body), &cases);
}

#[test]
fn pascal_reads_zero_at_the_end_on_reimu() {
    let source = "program p; var a, b: integer; begin read(a, b); write(a, ' ', b) end.";
    check_input(
        "a.pas",
        source,
        &[("7", "7 0"), ("7\n", "7 0"), ("7 7", "7 7")],
    );
}

#[test]
fn most_of_the_memory_of_reimu_is_free_under_either_tuning() {
    let body = r#"int n = getInt(); int[] a = new int[n]; a[n - 1] = getString().length(); printInt(a[n - 1] + a[n / 2]);"#;
    let folder = Folder::with(main_with(body));
    folder.write("input", "52000000 word\n");
    for tune in ["ravel", "reimu"] {
        assert_eq!(
            folder.mxc(&format!("a.mx -S --tune={tune} -o a.s")).status,
            0
        );
        let ran = folder.mxc("sim a.s --model=reimu --input input");
        assert_eq!(
            (ran.status, ran.out.as_str()),
            (0, "4"),
            "{tune}: {}",
            ran.err
        );
    }
}

#[test]
fn only_the_heap_of_reimu_is_taken_to_be_clear() {
    let folder = Folder::with(main_with(
        "int n = getInt(); int[] a = new int[n]; a[getInt()] = 1; printInt(a[n - 1]);",
    ));
    folder.write("input", "2000000 5");
    assert_eq!(folder.mxc("a.mx -S --tune=reimu -o a.s").status, 0);
    let on_reimu = folder.mxc("sim a.s --model=reimu --input input");
    assert_eq!(on_reimu.out, "0");
    assert!(
        cycles(&on_reimu.err) < 100_000,
        "clearing 8 MB would take 8,000,000: {}",
        on_reimu.err
    );
    // This model's `malloc` gives memory that is not zero.
    assert_eq!(folder.mxc("sim a.s --model=ravel --input input").out, "0");
}

#[test]
fn reimu_concatenates_at_the_price_of_memcpy() {
    let body = r#"string s = ""; for (int n = getInt(); n > 0; n--) s = "<" + s + toString(n % 10) + "a longer literal";
        printInt(s.length()); println(s.substring(997, 1018));"#;
    let folder = Folder::with(main_with(body));
    folder.write("input", "1000");
    let ran = folder.mxc(&format!("a.mx {ON_REIMU}"));
    assert_eq!(ran.out, "18000<<<0a longer literal9\n");
    // 9,000,000 bytes are copied, at 2 cycles each. `sprintf` would take 8.
    assert!(cycles(&ran.err) < 20_000_000, "{}", ran.err);
}

#[test]
fn a_checked_program_reports_a_full_heap_before_the_simulator_ends() {
    let folder = Folder::with(main_with(
        "int[][] rows = new int[getInt()][1000000]; printInt(rows[getInt()][0]);",
    ));
    folder.write("input", "200 1");
    for tune in ["ravel", "reimu"] {
        assert_eq!(
            folder
                .mxc(&format!("a.mx -S --checks --tune={tune} -o a.s"))
                .status,
            0
        );
        let ran = folder.mxc("sim a.s --model=reimu --input input");
        assert!(
            ran.status == 70 && ran.out.starts_with("\nerror: out of memory\n"),
            "{tune}: {ran:?}"
        );
    }
}

/// No simulator's `malloc` gives null, so the test links one that does.
#[test]
fn a_null_from_malloc_ends_an_unchecked_program_with_a_message() {
    let body = "print(\"so far\"); int[] a = new int[getInt()];
        for (int i = getInt(); i > 0; i--) a[getInt()] = i;
        return a[getInt()];";
    let folder = Folder::with(main_with(body));
    folder.write("input", "30000000 0");
    folder.write(
        "none.s",
        "\t.text\n\t.globl no_memory\nno_memory:\n\tli a0, 0\n\tret\n",
    );
    for flags in ["-O0", "-O2", "--tune=reimu"] {
        let assembly = folder.mxc(&format!("a.mx -S {flags}")).out;
        folder.write("a.s", assembly.replace("call malloc", "call no_memory"));
        let ran = folder.mxc("sim a.s none.s --input input");
        assert!(
            ran.status == 70 && ran.out.starts_with("so far\nerror: out of memory\n"),
            "{flags}: {ran:?}"
        );
    }
}

#[test]
fn the_online_judge_asks_for_assembly_with_a_capital_s() {
    let folder = Folder::with(main_with("return 7;"));
    let expected = folder.mxc("a.mx --target=rv32");
    assert_eq!(
        folder.piped(&mut folder.command(&["-S"]), folder.read("a.mx")),
        expected
    );
    assert_eq!(folder.mxc("a.mx -S --target=rv32"), expected);
    assert_eq!(folder.mxc("a.mx -S --target=vm").status, 2);
}
