//! REIMU's assembler, memory, weights, cache and predictor.

use mxc_judge::asm::assemble;
use mxc_judge::cost::Model;
use mxc_judge::program::Mode;
use mxc_judge::sim::{Hardware, Room, Run, Settings};

use crate::{assert_fails, column, program, settings};

fn run(body: &str, hardware: Hardware) -> Run {
    crate::run(
        body,
        Model::Reimu,
        Mode::Lax,
        Settings {
            hardware,
            ..settings(Room::JUDGE)
        },
        "",
    )
    .unwrap()
    .0
}

fn exit(body: &str) -> Result<u32, String> {
    crate::exit(body, Model::Reimu, Mode::Lax)
}

#[test]
fn pseudo_instructions_have_reimus_lengths() {
    for (body, result, cycles) in [
        ("li a0, 0;ret", 0, 3),
        ("li a0, -2048;ret", -2048, 3),
        ("li a0, 2047;ret", 2047, 3),
        ("li a0, 2048;ret", 2048, 4),
        ("li a0, -2049;ret", -2049, 4),
        ("li a0, -8192;ret", -8192, 3),
        ("li a0, x+4;ret", 0x11004, 4),
        ("lla a0, x-4;ret", 0x10ffc, 4),
        ("lw a0, x;ret", 7, 1 + 64 + 2),
        (
            "li a1, 5;sw a1, x, t0;mv a0, t0;ret",
            0x11000,
            1 + 1 + 64 + 1 + 2,
        ),
        ("tail f;f:;ret", 0, 1 + 2),
        ("j free", 0, 1 + 32),
        (
            "li a1, 9;li a2, 2;div a0, a1, a2;beqz a0, main;mul a0, a0, a0;ret",
            16,
            2 + 20 + 10 + 4 + 2,
        ),
    ] {
        let run = run(&format!("{body};.data;x:;.word 7"), Hardware::default());
        assert_eq!(
            (run.exit.unwrap() as i32, run.counts.cycles()),
            (result, cycles),
            "{body}"
        );
    }
}

/// Each `li` is 8 bytes in the trial layout, as is the call, though in the end they are all shorter.
#[test]
fn a_call_is_near_by_the_trial_layout() {
    let over = |count| format!("tail f;{}f:;mv a0, t1;ret", "li a0, 0;".repeat(count));
    let [near, far] = [32766, 32767].map(|count| run(&over(count), Hardware::default()));
    assert_eq!((near.counts.cycles(), near.exit.unwrap()), (1 + 1 + 2, 0));
    assert_eq!(
        (far.counts.cycles(), far.exit.unwrap()),
        (3 + 1 + 2, 0x1004c + 0x20000)
    );

    let far_call = format!(
        "mv s0, ra;call f;mv a0, t1;jr s0;{}f:;ret",
        "nop;".repeat(1 << 16)
    );
    assert_eq!(exit(&far_call), Ok(0), "a far call goes through `ra`");
}

#[test]
fn things_lie_where_reimu_puts_them() {
    let data = ".bss;z:;.zero 1;.p2align 3;aligned:;.zero 8;.rodata;r:;.string \"ab\";.sdata;d:;.half 1, 2, 3";
    for (code, expected) in [
        ("mv a0, ra", 4),
        ("mv a0, sp", 256 << 20),
        ("mv a0, s5", 0),
        ("la a0, puts", 0x10000),
        ("la a0, strcmp", 0x10048),
        ("la a0, main", 0x1004c),
        ("auipc a0, 1", 0x1104c),
        ("la a0, d", 0x11000),
        ("la a0, r", 0x11006),
        ("la a0, z", 0x11009),
        ("la a0, aligned", 0x11010),
        ("li a0, aligned-d", 16),
        ("lui a0, %hi(d+2048)", 0x12000),
        ("addi a0, zero, %lo(d+2048)", -2048),
        ("nop;addi a0, zero, %pcrel_lo(main)", -4),
        ("tail malloc", 0x12010),
    ] {
        assert_eq!(
            exit(&format!("{code};ret;{data}")),
            Ok(expected as u32),
            "{code}"
        );
    }
    assert_eq!(exit("tail malloc"), Ok(0x11010));
    assert_eq!(
        exit("tail malloc;.bss;.zero 4096"),
        Ok(0x13010),
        "the heap starts strictly above the data"
    );
}

#[test]
fn data_is_read_as_reimu_reads_it() {
    for (data, expected) in [
        (".byte 1, 2, -1, 0x10", 0x10ff_0201),
        (".short 1;.2byte 2", 0x2_0001),
        (".long x+4, 0", 0x11004),
        (".zero 3;.byte 1", 0x100_0000),
        (".string \"\\012\"", 0x32_3100),
        (".space 4;.ascii \"no\";.4byte 9", 9),
    ] {
        assert_eq!(
            exit(&format!("lw a0, x;ret;.section .rodata.str1.4;x:;{data}")),
            Ok(expected),
            "{data}"
        );
    }
    let skipping = assemble(
        &[("a.s", &program(".comm y,4,4;ret"))],
        Model::Reimu,
        Mode::Lax,
    )
    .unwrap();
    assert_eq!(
        skipping.warnings,
        ["a.s:3: REIMU skips the directive `.comm`"]
    );
}

#[test]
fn only_the_data_the_heap_and_the_stack_can_be_accessed() {
    let at = |base: &str, access: &str| {
        exit(&format!("{base};{access};li a0, 0;ret;.rodata;x:;.zero 6"))
    };
    let heap = "mv s0, ra;li a0, 1;call malloc;mv ra, s0";
    let stack = "li a0, 0xff00000";
    for (base, access) in [
        ("la a0, x", "sh a0, 4(a0)"),
        (heap, "lw a0, 28(a0)"),
        (stack, "sw a0, 0(a0)"),
    ] {
        assert_eq!(at(base, access), Ok(0), "{base}: {access}");
    }
    assert_fails(
        at("la a0, x", "lw a0, 4(a0)"),
        "read at 0x11006, outside the data",
    );
    assert_fails(at("la a0, x", "lh a0, 1(a0)"), "misaligned");
    assert_fails(at("la a0, main", "lw a0, 0(a0)"), "in code");
    assert_fails(
        at(heap, "lb a0, 32(a0)"),
        "outside the data, the heap and the stack",
    );
    assert_fails(at(stack, "lb a0, -1(a0)"), "below the stack of 1M");
    assert_fails(at("nop", "lb a0, 0(sp)"), "outside memory");
    assert_fails(at("nop", "lb a0, 0(zero)"), "null");
}

#[test]
fn the_heap_may_reach_the_stack_but_not_enter_it() {
    let largest = (255 << 20) - 0x11010 - 8;
    assert_eq!(exit(&format!("li a0, {largest};tail malloc")), Ok(0x11010));
    assert_fails(
        exit(&format!("li a0, {};tail malloc", largest + 1)),
        "out of memory",
    );
    assert_fails(exit("li a0, -1;li a1, -1;tail calloc"), "out of memory");
}

/// The lines at multiples of 128 share a set.
#[test]
fn the_cache_evicts_the_least_recently_used_line() {
    let fill = "lw t0, 0(a0);lw t0, 128(a0);lw t0, 256(a0);lw t0, 384(a0)";
    for (accesses, cycles, hits) in [
        ("lw t0, 64(a0)", 0, 0),
        ("lw t0, 60(a0)", 4, 1),
        ("lw t0, 512(a0);lw t0, 0(a0)", 64 + 64, 0),
        ("lw t0, 0(a0);lw t0, 512(a0);lw t0, 0(a0)", 4 + 64 + 4, 2),
        (
            &format!("sw t0, 0(a0);{fill};lw t0, 512(a0)"),
            4 + 4 * 4 + 128,
            5,
        ),
        // A store that misses leaves its line clean.
        (&format!("sw t0, 512(a0);{fill}"), 64 + 4 * 64, 0),
    ] {
        let body = format!("la a0, x;{fill};{accesses};ret;.bss;x:;.zero 1024");
        let run = run(
            &body,
            Hardware {
                cache: true,
                predictor: false,
            },
        );
        assert_eq!(
            (run.counts.cycles() - 4, column(&run, "cacheHits")),
            (cycles, hits),
            "{accesses}"
        );
    }
}

#[test]
fn the_predictor_counts_to_three() {
    let predict = |body: &str| {
        let run = run(
            body,
            Hardware {
                cache: false,
                predictor: true,
            },
        );
        (column(&run, "predicted"), run.counts.cycles())
    };
    assert_eq!(
        predict("li a0, 5;.L:;addi a0, a0, -1;bnez a0, .L;ret"),
        (4, 6 + 4 * 2 + 10 + 2)
    );
    // Not taken four times, of which only the first is a surprise, and then taken.
    assert_eq!(
        predict("li a0, 5;.L:;addi a0, a0, -1;beqz a0, .E;j .L;.E:;ret"),
        (3, 6 + 4 + 3 * 2 + 2 * 10 + 2)
    );
    // Branches 4096 instructions apart share a counter.
    let apart = |gap: usize| {
        format!(
            "bnez a0, main;j .L;{}.L:;bnez a0, .L;ret",
            "nop;".repeat(gap - 2)
        )
    };
    assert_eq!((predict(&apart(4096)).0, predict(&apart(4095)).0), (1, 0));
}
