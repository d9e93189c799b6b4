//! What only one grader takes: `--lax` takes it in that model alone, and strict mode in neither.

use mxc_judge::cost::Model;
use mxc_judge::program::Mode;

use crate::{assert_fails, exit};

const MODELS: [Model; 2] = [Model::Ravel, Model::Reimu];

/// Each with a part of strict mode's message.
const ONLY_IN_RAVEL: [(&str, &str); 10] = [
    ("sgt a0, a1, a2;ret", "no `sgt`"),
    (
        "la a1, x;amoadd.w a0, a0, (a1);ret;.data;x:;.word 7",
        "atomic",
    ),
    ("lw a0, y;ret;.comm y,4,4", "skips `.comm`"),
    ("ret;.bss;.zero 1048576", "`.zero` only below"),
    ("ret;.data;.string \"\\101\"", "octal"),
    ("here: ret", "alone on its line"),
    ("addi a0, zero, 2048;ret", "outside -2048..2047"),
    ("ret;.globl free;free:;ret", "name of libc's `free`"),
    (
        "lw a0, x;ret;.rodata;.string \"ab\";.bss;x:;.zero 4",
        "misaligned",
    ),
    (
        "la a0, x;lw a0, 4(a0);ret;.data;x:;.word 7",
        "outside the data",
    ),
];

pub const ONLY_IN_REIMU: [(&str, &str); 11] = [
    ("lla a0, main;ret", "no `lla`"),
    ("li a0, main;ret", "expected a 32-bit number"),
    ("la a0, main-4;ret", "cannot subtract"),
    ("j free", "use `call` or `tail`"),
    ("a$b@c:;ret", "expected a label"),
    ("ret;.data;.word 1, 2", "expected 1 operand"),
    ("ret;.rodata;.word main", "only in `.data`"),
    ("ret;.word 1", "cannot stand in `.text`"),
    ("li a2, 0;tail memmove", "no `memmove`"),
    ("li a2, 0;tail memcmp", "no `memcmp`"),
    (
        "la a0, f;tail printf;.data;f:;.string \"%c\"",
        "ravel knows only",
    ),
];

/// Both graders run these, but not alike, or a real machine would not.
const UNPORTABLE: [(&str, &str); 7] = [
    (
        ".L:;auipc a0, %pcrel_hi(main);addi a0, a0, %pcrel_lo(.L);ret",
        "`%pcrel_lo`",
    ),
    (
        "mv s0, ra;addi sp, sp, -8;call free;addi sp, sp, 8;jr s0",
        "multiple of 16",
    ),
    (
        "la a0, f;addi a1, sp, -4;mv a2, a1;tail scanf;.data;f:;.string \"%d %d\"",
        "REIMU would stop here",
    ),
    ("li a0, 1;li a1, 1;tail calloc", "second argument"),
    ("la a0, x;sw a0, 0(a0);ret;.rodata;x:;.word 1", "constants"),
    ("li s3, 1;ret", "without restoring `s3`"),
    ("ret;.data;.byte 1", "`.byte`"),
];

#[test]
fn lax_mode_takes_what_its_grader_takes() {
    for (cases, taker) in [
        (&ONLY_IN_RAVEL[..], Model::Ravel),
        (&ONLY_IN_REIMU[..], Model::Reimu),
    ] {
        for (body, _) in cases {
            for model in MODELS {
                let result = exit(body, model, Mode::Lax);
                assert_eq!(
                    result.is_ok(),
                    model == taker,
                    "{body} in {model:?}: {result:?}"
                );
            }
        }
    }
    for (body, _) in UNPORTABLE {
        for model in MODELS {
            assert_eq!(
                exit(body, model, Mode::Lax).err(),
                None,
                "{body} in {model:?}"
            );
        }
    }
}

#[test]
fn strict_mode_names_each_trap_under_both_models() {
    for (body, message) in ONLY_IN_RAVEL
        .iter()
        .chain(&ONLY_IN_REIMU)
        .chain(&UNPORTABLE)
    {
        for model in MODELS {
            assert_fails(exit(body, model, Mode::Strict), message);
        }
    }
}

/// `li a0, 2048` is longer in REIMU, and `li a0, -1` in ravel.
#[test]
fn a_branch_must_be_in_range_for_both_graders() {
    let over = |value: i32| {
        format!(
            "beqz zero, .L;{}.L:;ret",
            format!("li a0, {value};").repeat(600)
        )
    };
    for model in MODELS {
        assert!(exit(&over(1), model, Mode::Strict).is_ok());
        assert_fails(
            exit(&over(2048), model, Mode::Strict),
            "out of this jump's range",
        );
        assert_fails(
            exit(&over(-1), model, Mode::Strict),
            "out of this jump's range",
        );
    }
}

/// With a block of 2 bytes, ravel needs 4 bytes and REIMU 32.
#[test]
fn the_heap_must_fit_with_reimus_blocks() {
    let room = mxc_judge::sim::Room::JUDGE
        .resized(Some(0x11000 + 4096 + 1024), Some(1024))
        .unwrap();
    let allocate = |count: u32, model| {
        let body = format!(
            "addi sp, sp, -16;sw ra, 0(sp);{}lw ra, 0(sp);addi sp, sp, 16;ret",
            "li a0, 2;call malloc;".repeat(count as usize)
        );
        crate::run(&body, model, Mode::Strict, crate::settings(room), "")
            .unwrap()
            .0
            .exit
            .is_ok()
    };
    for model in MODELS {
        assert_eq!(
            [127, 128].map(|count| allocate(count, model)),
            [true, false],
            "{model:?}"
        );
    }
}
