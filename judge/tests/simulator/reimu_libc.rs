//! What REIMU's libc returns, stores and charges.

use mxc_judge::cost::Model;
use mxc_judge::program::Mode;
use mxc_judge::sim::Room;

use crate::{assert_fails, column, exit, settings};

const BUFFER: i32 = 0x11000;
const FIRST_BLOCK: i32 = 0x12010;
const DATA: &str = r#".data;buffer:;.string "xy";.zero 61;abc:;.string "abc";abd:;.string "abd";twelve:;.string "12 ""#;

/// Runs `code`, and returns `a0`, the libc charges and the output. `format` has that label.
fn run(code: &str, format: &str, input: &str) -> (i32, u64, String) {
    let body = format!(
        "mv s0, ra;{code};jr s0;{DATA};format:;.string \"{format}\";show:;.string \"%d %s|\""
    );
    let (run, output) =
        crate::run(&body, Model::Reimu, Mode::Lax, settings(Room::JUDGE), input).unwrap();
    let cycles = column(&run, "libcCycles");
    (run.exit.unwrap() as i32, cycles, output)
}

#[test]
fn each_function_has_its_result_charge_and_class() {
    for (function, arguments, class, result, charge) in [
        ("puts", "abc", "libcIO", 0, 40 + 8 * 3),
        ("putchar", "33", "libcIO", 0, 40),
        ("printf", "abc", "libcIO", 0, 32 + 3 + 8 * 3),
        ("sprintf", "buffer abc", "libcOp", BUFFER, 32 + 3 + 8 * 3),
        ("getchar", "", "libcIO", 97, 40),
        ("scanf", "abc", "libcIO", 0, 32 + 3 + 8 * 3),
        ("sscanf", "twelve number buffer", "libcOp", 1, 32 + 2 + 3),
        ("malloc", "24", "libcMem", FIRST_BLOCK, 32 + 8 * 5),
        ("malloc", "25", "libcMem", FIRST_BLOCK, 32 + 8 * 6),
        (
            "calloc",
            "10 100",
            "libcMem",
            FIRST_BLOCK,
            32 + 8 * 31 + 1000,
        ),
        ("free", "buffer", "libcMem", 0, 32),
        ("memset", "buffer 1 10", "libcOp", BUFFER, 32 + 10),
        ("memcmp", "abd abc 4", "libcOp", 1, 32 + 2 * 2),
        ("memcmp", "abc abd 1", "libcOp", 0, 32 + 2),
        ("memcpy", "buffer abc 4", "libcOp", BUFFER, 32 + 2 * 4),
        ("memmove", "buffer buffer+1 5", "libcOp", BUFFER, 32 + 2 * 5),
        ("strcpy", "buffer abc", "libcOp", BUFFER, 35 + 3 * 3),
        ("strlen", "abc", "libcOp", 3, 32 + 3),
        ("strcat", "buffer abc", "libcOp", BUFFER, 32 + 2 + 3 * 3),
        ("strcmp", "abc abd", "libcOp", -1, 32 + 4 * 2),
        ("strcmp", "abc abc", "libcOp", 0, 32 + 4 * 3),
    ] {
        let loads: String = arguments
            .split_whitespace()
            .zip(0..)
            .map(|(value, n)| format!("li a{n}, {value};"))
            .collect();
        let body = format!("{loads}tail {function};{DATA};number:;.string \"%d\"");
        let (run, _) =
            crate::run(&body, Model::Reimu, Mode::Lax, settings(Room::JUDGE), "abc").unwrap();
        let calls = column(&run, class);
        let cycles = column(&run, "libcCycles");
        assert_eq!(
            (run.exit.unwrap() as i32, calls, cycles),
            (result, 1, charge),
            "{function} {arguments}"
        );
    }
}

#[test]
fn a_call_scrambles_the_temporaries_but_not_ra() {
    assert_eq!(run("call free;mv a0, t6", "", "").0 as u32, 0xdead_beef);
    assert_eq!(run("call free;mv a0, ra", "", "").0, 0x1004c + 8);
}

#[test]
fn blocks_follow_one_another_with_their_size_before_them() {
    let first = "li a0, 25;call malloc;li t0, 77;sw t0, 36(a0)";
    assert_eq!(run(&format!("{first};lw a0, -4(a0)"), "", "").0, 48);
    assert_eq!(
        run(&format!("{first};call free;call malloc"), "", "").0,
        FIRST_BLOCK + 48
    );
    assert_eq!(
        run(&format!("{first};li a1, 40;call realloc"), "", ""),
        (FIRST_BLOCK, 80 + 16, "".into())
    );
    assert_eq!(
        run(&format!("{first};li a1, 41;call realloc"), "", ""),
        (FIRST_BLOCK + 48, 80 + 48 + 96, "".into())
    );
    assert_eq!(
        run(
            &format!("{first};li a1, 41;call realloc;lw a0, 36(a0)"),
            "",
            ""
        )
        .0,
        77
    );
    assert_fails(
        exit("li a1, 8;tail realloc", Model::Reimu, Mode::Lax),
        "null",
    );
}

#[test]
fn strict_mode_leaves_blocks_as_reimu_has_them() {
    let allocate =
        "addi sp, sp, -16;sw ra, 0(sp);li a0, 8;call malloc;lw ra, 0(sp);addi sp, sp, 16";
    for (code, expected) in [
        ("nop", 0x11010),
        ("lw a0, 0(a0)", 0),
        ("lw a0, -4(a0)", 32),
        ("tail free", 0),
    ] {
        assert_eq!(
            exit(
                &format!("{allocate};{code};ret"),
                Model::Reimu,
                Mode::Strict
            ),
            Ok(expected),
            "{code}"
        );
    }
}

#[test]
fn printf_knows_seven_conversions() {
    let code =
        "la a0, format;li a1, -1;li a2, -1;li a3, 255;li a4, 16;li a5, 33;la a6, abc;call printf";
    let text = "-1 4294967295 ff 0x10 ! abc %";
    assert_eq!(
        run(code, "%d %u %x %p %c %s %%", ""),
        (0, 32 + 20 + 8 * text.len() as u64, text.into())
    );
    let print = |format: &str| {
        exit(
            &format!("la a0, f;tail printf;.data;f:;.string \"{format}\""),
            Model::Reimu,
            Mode::Lax,
        )
    };
    assert_fails(print("%5d"), "`%5`");
    assert_fails(print(&"%d".repeat(8)), "more arguments");
}

const SCAN: &str = "la a0, format;la a1, buffer;mv a2, a1;call scanf";

#[test]
fn scanf_always_stores_and_charges_for_what_it_stored() {
    for (format, input, count, stored, units) in [
        ("%d", "  +0012\n", 1, 12, 3),
        ("%d", "-12", 0, -12, 4),
        ("%d", "", 0, 0, 2),
        ("%d", "abc ", 0, 0, 2),
        ("%d", "2147483648 ", 0, i32::MAX, 11),
        ("%d", "-2147483648 ", 1, i32::MIN, 12),
        ("%d", "-99999999999999999999999 ", 0, i32::MIN, 12),
        ("%u", "4294967295 ", 1, -1, 11),
        ("%u", "4294967296 ", 0, -1, 11),
        ("%s", " ab c", 1, 0x6261, 2),
        ("%c", " ", 1, 0x7920, 1),
        ("%c", "", 0, 0x7900, 1),
        ("%d %d", "1 2 ", 2, 2, 5),
        ("%d %d", "1\n2 ", 1, 1, 3),
    ] {
        let charge = 32 + format.len() as u64 + 8 * units;
        assert_eq!(
            run(SCAN, format, input),
            (count, charge, "".into()),
            "{format} on {input:?}"
        );
        assert_eq!(
            run(&format!("{SCAN};lw a0, buffer"), format, input).0,
            stored,
            "{format} on {input:?}"
        );
    }
}

#[test]
fn at_the_end_of_input_the_last_word_comes_again() {
    let one_word =
        format!("{SCAN};mv a1, a0;la a0, show;la a2, buffer;call printf;sb zero, buffer, t0;");
    let three_words = |input| run(&(one_word.repeat(3) + "nop"), "%s", input).2;
    assert_eq!(three_words("a b"), "1 a|0 b|0 b|");
    assert_eq!(three_words("a b\n"), "1 a|1 b|0 b|");
    assert_eq!(three_words(""), "0 |0 |0 |");
}

#[test]
fn a_failed_number_ends_all_input() {
    let then_a_byte = |input| run(&format!("{SCAN};call getchar"), "%d", input).0;
    assert_eq!(["1x", "x", "99999999999 1"].map(then_a_byte), [120, -1, -1]);
    assert_eq!(
        run(
            "la a0, abc;la a1, format;la a2, buffer;call sscanf;call getchar",
            "%d",
            "x"
        )
        .0,
        120
    );
}
