//! Small assembly programs with what they print, return and cost in the ravel model.

use expect_test::{Expect, expect};
use mxc_judge::asm::assemble;
use mxc_judge::cost::Model;
use mxc_judge::profile::Profile;
use mxc_judge::program::Mode;
use mxc_judge::sim::{Hardware, Room, Settings, simulate};

use crate::{program, settings};

fn run(body: &str, mode: Mode, input: &str) -> String {
    let program = match assemble(&[("a.s", &program(body))], Model::Ravel, mode) {
        Ok(program) => program,
        Err(error) => return error.to_string(),
    };
    let mut output = Vec::new();
    let run = simulate(
        &program,
        &mut input.as_bytes(),
        &mut output,
        settings(Room::RAVEL),
    );
    match run.exit {
        Ok(status) => format!(
            "\"{}\" exit {status}, {} cycles",
            output.escape_ascii(),
            run.counts.cycles()
        ),
        Err(failure) => failure.to_string(),
    }
}

fn check(bodies: &[&str], mode: Mode, expected: Expect) {
    expected.assert_eq(
        &bodies
            .iter()
            .map(|body| run(body, mode, " -12 word\n") + "\n")
            .collect::<String>(),
    );
}

#[test]
fn arithmetic_follows_the_manual() {
    for (op, a, b, expected) in [
        ("sub", 3, 5, -2),
        ("sll", 1, 33, 2),
        ("srl", -1, 28, 15),
        ("sra", -16, 2, -4),
        ("slt", -1, 1, 1),
        ("sltu", -1, 1, 0),
        ("mul", 0x1_0001, 0x1_0001, 0x2_0001),
        ("mulh", -1, -1, 0),
        ("mulhsu", -1, -1, -1),
        ("mulhu", -1, -1, -2),
        ("div", -7, 2, -3),
        ("rem", -7, 2, -1),
        ("divu", -7, 2, 0x7fff_fffc),
        ("remu", -7, 2, 1),
    ] {
        let body = format!(
            "li a1, {a};li a2, {b};{op} a0, a1, a2;li a1, {expected};sub a0, a0, a1;seqz a0, a0;ret"
        );
        assert!(
            run(&body, Mode::Strict, "").contains("exit 1,"),
            "{op} {a}, {b}"
        );
    }
}

#[test]
fn pseudo_instructions_cost_what_ravel_charges() {
    let atomics = "la a1, x;li a2, 5;amoadd.w a0, a2, (a1);lr.w a0, (a1);sc.w a3, a2, (a1);add a0, a0, a3;ret";
    for (body, status, cycles) in [
        ("li a0, 4095;ret", 4095, 4),
        ("li a0, -1;ret", 65535, 5),
        ("lw a0, x;ret", 7, 68),
        ("lui a0, %hi(x+4);lb a0, %lo(x+4)(a0);ret", 65535, 68),
        (
            "li a1, 9;li a2, 2;div a0, a1, a2;beqz a0, main;mul a0, a0, a0;ret",
            16,
            25,
        ),
        (atomics, 12, 199),
        ("li a1, -1;li a2, 1;sgt a0, a2, a1;ret", 1, 7),
    ] {
        let result = run(&format!("{body};.data;x:;.word 7;.word 255"), Mode::Lax, "");
        assert_eq!(
            result,
            format!("\"\" exit {status}, {cycles} cycles"),
            "{body}"
        );
    }
}

#[test]
fn libc_reads_prints_and_charges_by_size() {
    let bodies = [
        "addi sp, sp, -16;sw ra, 12(sp);la a0, f;la a1, n;la a2, w;call scanf;lw ra, 12(sp);addi sp, sp, 16;\
         la a0, f;lw a1, n;la a2, w;tail printf;.rodata;f:;.string \"%d %s\";.bss;n:;.zero 4;w:;.zero 8",
        "tail getchar",
        "la a0, x;li a1, 0;li a2, 1024;tail memset;.bss;x:;.zero 1024",
        "li a0, -1;tail malloc",
    ];
    check(
        &bodies,
        Mode::Lax,
        expect![[r#"
        "-12 word" exit 8, 339 cycles
        "" exit 32, 68 cycles
        "" exit 4096, 392 cycles
        a.s:4: malloc: out of memory: the heap does not fit in 512M beside the stack; `--memory` sets that size
    "#]],
    );
}

/// Each runs in ravel, but not everywhere.
const LAX_ONLY: [&str; 11] = [
    "addi a0, zero, 2048;ret",
    "lw a0, 0(zero);ret",
    "la a0, x;lw a0, 2(a0);ret;.data;x:;.zero 8",
    "li a0, 0;ret;.data;.byte 1",
    "li a0, 0;li s3, 1;ret",
    "li a0, 0;addi sp, sp, -16;ret",
    "lui a0, %hi(x);lw a0, %lo(x+4)(a0);ret;.data;x:;.zero 8",
    "la a0, x;sw a0, 0(a0);ret;.rodata;x:;.word 1",
    "la a0, x;tail puts;.data;x:;.string \"\\101\"",
    "la a0, x;addi a1, a0, 1;li a2, 4;tail memcpy;.bss;x:;.zero 8",
    "li a0, 1;li a1, 1;tail calloc",
];

#[test]
fn strict_mode_refuses_what_is_not_portable() {
    check(
        &LAX_ONLY,
        Mode::Strict,
        expect![[r#"
        a.s:3: the immediate 2048 is outside -2048..2047
        a.s:3: read at 0x0, through a null pointer
        a.s:4: misaligned 4-byte access at 0x11002
        a.s:6: unknown directive `.byte`, which ravel would skip silently
        a.s:5: `main` returns without restoring `s3`
        a.s:5: `main` returns without restoring `sp`
        a.s:4: read at 0xe6c488dd, outside memory
        a.s:4: write at 0x11000, in code or constants
        a.s:7: REIMU has no octal escapes; write the byte in a `.word`
        a.s:6: memcpy: the 4 bytes at 0x11001 and at 0x11000 overlap
        a.s:5: calloc: ravel's ignores its second argument
    "#]],
    );
    for body in LAX_ONLY {
        assert!(run(body, Mode::Lax, "").contains("exit"), "{body}");
    }
}

#[test]
fn a_branch_reaches_4_kib() {
    let over = |gap| {
        run(
            &format!("beqz zero, .L1;{}.L1:;li a0, 0;ret", "nop;".repeat(gap)),
            Mode::Strict,
            "",
        )
    };
    assert!(over(1022).contains("exit 0"));
    assert!(over(1023).contains("out of this jump's range"));
}

#[test]
fn errors_name_their_line() {
    let bodies = [
        "add a0, a1",
        "frob a0",
        "j nowhere",
        "jal puts",
        "main:",
        "div a0, a0, zero",
        "call getchar;ret",
        "nop",
        "j main",
        ".bss;.zero 2000000000",
    ];
    check(
        &bodies,
        Mode::Lax,
        expect![[r#"
        a.s:3: expected 3 operands, found 2
        a.s:3: unknown instruction `frob`
        a.s:3: `nowhere` is not defined here, nor under `.globl` in another file
        a.s:3: `puts` is not a label in this file's text; use `call` or `tail`
        a.s:3: `main` is defined twice
        a.s:3: division by zero
        a.s:4: jump to 0xdead0100, which is not an instruction
        a.s:3: the program runs past its last instruction
        the program is still running after 10000 instructions
        a.s:4: the program's data exceeds 256 MiB
    "#]],
    );
}

#[test]
fn files_share_only_their_global_symbols() {
    let link = |other| {
        assemble(
            &[("a.s", &program("tail f")), ("b.s", other)],
            Model::Ravel,
            Mode::Strict,
        )
        .err()
        .map(|e| e.place)
    };
    assert_eq!(link(".globl f\nf:\nret"), None);
    assert_eq!(link("f:\nret").as_deref(), Some("a.s:3"));
    assert_eq!(link(".globl main\nmain:\nret").as_deref(), Some("b.s:1"));
}

const NESTED_LOOPS: &str = "# line 1 main;sw ra, -4(sp) # save;li a1, 3;.L1:;li a2, 4;.L2:;# line 2 main;\
    sw a2, -8(sp) # spill;beq a1, a2, .L4;.L3:;addi a2, a2, -1;bnez a2, .L2;# line 3 main;addi a1, a1, -1;bnez a1, .L1;\
    lw ra, -4(sp) # save;la a0, text;tail puts;.L4:;jal t0, leaf;j .L3;leaf:;# line 9 leaf;lw a0, -8(sp);jr t0;\
    .data;text:;.string \"#\"";

#[test]
fn the_profile_finds_loops_and_tells_spills_from_saves() {
    let program = assemble(
        &[("a.s", &program(NESTED_LOOPS))],
        Model::Ravel,
        Mode::Strict,
    )
    .unwrap();
    let run = simulate(
        &program,
        &mut [].as_slice(),
        &mut Vec::new(),
        settings(Room::RAVEL),
    );
    let profile = Profile::new(&program, &run);
    let by_line: u64 = profile
        .assembly_lines
        .iter()
        .map(|line| line.counts.cycles())
        .sum();
    assert_eq!(
        by_line + 2,
        run.counts.cycles(),
        "all but `call main` has a line"
    );
    expect![[r#"
        cycles: 1402
        simple: 34  mul: 0  br: 27  div: 0  mem: 17  libcIO: 1  libcMem: 0
              cycles   share  memory   spill    save  branch  muldiv  simple    libc  function
                1205   85.9%       -   54.8%    9.1%   15.4%       -    2.1%    4.6%  main
                 195   13.9%   13.7%       -       -       -       -    0.2%       -  leaf
                   2    0.1%       -       -       -       -       -    0.1%       -  (start-up)

              cycles   share  memory   spill    save  branch  muldiv  simple    libc  loop
                1008   71.9%       -   54.8%       -   15.4%       -    1.7%       -  main .L1, line 3, depth 1, 3 iterations
                 978   69.8%       -   54.8%       -   13.7%       -    1.3%       -  main .L2, line 2, depth 2, 12 iterations

              cycles   share  memory   spill    save  branch  muldiv  simple    libc  line
                 972   69.3%       -   54.8%       -   13.7%       -    0.9%       -  2 main
                 195   13.9%   13.7%       -       -       -       -    0.2%       -  9 leaf
                 165   11.8%       -       -    4.6%    1.7%       -    0.9%    4.6%  3 main
                  68    4.9%       -       -    4.6%       -       -    0.3%       -  1 main

    "#]].assert_eq(&format!("{}\n{}", run.summary(), profile.text()));
}

#[test]
fn mutated_assembly_never_panics() {
    let seeds: Vec<_> = LAX_ONLY
        .into_iter()
        .chain([NESTED_LOOPS])
        .chain(crate::strict::ONLY_IN_REIMU.map(|(body, _)| body))
        .map(program)
        .collect();
    let words: Vec<_> = seeds
        .iter()
        .flat_map(|seed| seed.split_inclusive([' ', '\n', '(']))
        .collect();
    let extremes = [
        "-2147483648",
        "4294967295",
        "\"",
        "\\",
        "é",
        ":",
        "%hi(",
        ".align 31\n",
        ".comm x,9,8\n",
        ")",
        "-",
        "+",
    ];
    let mut rng = fastrand::Rng::with_seed(1);
    let mut ran = 0;
    for _ in 0..20_000 {
        let mut parts: Vec<_> = rng
            .choice(&seeds)
            .unwrap()
            .split_inclusive([' ', '\n', '('])
            .collect();
        for _ in 0..rng.usize(1..3) {
            let at = rng.usize(..parts.len());
            match rng.u8(..4) {
                0 => parts.truncate(at + 1),
                1 => parts.insert(at, rng.choice(extremes).unwrap()),
                2 => parts[at] = rng.choice(extremes).unwrap(),
                _ => parts[at] = rng.choice(&words).unwrap(),
            }
        }
        let model = if rng.bool() {
            Model::Ravel
        } else {
            Model::Reimu
        };
        let mode = if rng.bool() { Mode::Lax } else { Mode::Strict };
        if let Ok(program) = assemble(&[("a.s", &parts.concat())], model, mode) {
            let room = rng
                .choice([Room::RAVEL, Room::JUDGE])
                .unwrap()
                .resized(Some(4 << 20), None)
                .unwrap();
            let hardware = Hardware {
                cache: rng.bool(),
                predictor: rng.bool(),
            };
            let run = simulate(
                &program,
                &mut [].as_slice(),
                &mut Vec::new(),
                Settings {
                    hardware,
                    ..settings(room)
                },
            );
            Profile::new(&program, &run).text();
            ran += 1;
        }
    }
    assert!(ran > 500, "only {ran} mutants reached the simulator");
}
