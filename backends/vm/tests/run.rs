//! IR programs through the translator, the file format and the machine.

use expect_test::expect;
use mxc_ir::BinOp;
use mxc_vm::{Limits, LoadError, Program, Stop, Streams};

const HEADER_BYTES: usize = 16;

fn compile(ir: &str) -> Vec<u8> {
    let module = mxc_ir::parse(ir).unwrap();
    mxc_ir::verify(&module).unwrap();
    mxc_vm::compile(&module, "a.mx", "first line\nsecond line\n").to_bytes()
}

/// The output, then the exit status or the fault with its lines.
fn run_program(program: &Program, mut input: &[u8], limits: Limits) -> String {
    let mut output = Vec::new();
    let end = match mxc_vm::run(
        program,
        Streams {
            input: &mut input,
            output: &mut output,
            by_line: false,
        },
        limits,
    ) {
        Ok(status) => format!("exit {status}"),
        Err(Stop::Fault(fault)) => {
            format!(
                "{} {:?}",
                fault.message,
                Vec::from_iter(fault.frames.iter().map(|frame| frame.line))
            )
        }
        Err(Stop::Io(error)) => panic!("{error}"),
    };
    String::from_utf8_lossy(&output).into_owned() + &end
}

fn run(ir: &str) -> String {
    run_program(
        &Program::from_bytes(&compile(ir)).unwrap(),
        b" -12x word\n",
        Limits {
            steps: None,
            memory: 16 << 20,
        },
    )
}

fn entry(body: &str) -> String {
    format!("func @entry -> i32 {{\nb0:\n{body}\n}}\n")
}

fn list(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(", ")
}

#[test]
fn every_integer_operation_agrees_with_the_ir_in_every_form() {
    let numbers = [
        i32::MIN,
        i32::MIN + 1,
        -1_000_003,
        -128,
        -7,
        -1,
        0,
        1,
        2,
        3,
        7,
        32,
        641,
        1 << 30,
        i32::MAX - 1,
        i32::MAX,
    ];
    for &op in BinOp::ALL {
        let mut body = String::new();
        let mut expected = String::new();
        let mut block = 0;
        for (a, b) in numbers.iter().flat_map(|&a| numbers.map(|b| (a, b))) {
            let Some(result) = op.eval(a, b) else {
                continue;
            };
            body += &format!("va = add {a}, 0\nvb = add {b}, 0\n");
            for operands in [
                "va, vb".to_owned(),
                format!("va, {b}"),
                format!("{a}, vb"),
                format!("{a}, {b}"),
            ] {
                block += 1;
                body += &format!("v = {} {operands}\nprintf \"%d \" v\n", op.name());
                body += &format!(
                    "branch v, bt{block}, b{block}\nbt{block}:\ncheck \"no\" v\nputchar 33\njump b{block}\nb{block}:\n"
                );
                expected += &format!("{result} {}", if result == 0 { "" } else { "!" });
            }
        }
        assert_eq!(
            run(&entry(&(body + "return 0"))),
            expected + "exit 0",
            "{}",
            op.name()
        );
    }
}

const FLOATS_AND_SLOTS: &str = r#"
global $table size 4 address 0 @split
func @split -> i32, i32, f64 {
b0(v0 f64):
    vs = slot 16
    vi = add 0, 8
    store double raw memory vs, vi, v0
    vlow = load word raw memory vs, 8
    vhigh = fhigh v0
    vback f64 = load double raw memory vs, 8
    return vhigh, vlow, vback
}
func @entry -> i32 {
b0:
    v0 f64 = ffromint 49
    v1 f64 = fsqrt v0
    v2 f64 = fdiv v1, 0f4000000000000000
    v3 f64 = frem v2, 0f4008000000000000
    v4 f64 = fmul v2, v1
    v5 f64 = fsub v4, v3
    v6 f64 = fadd v5, v3
    vf = load word raw memory $table, 0
    vh, vl, vb f64 = callindirect vf, v6
    vj f64 = ffrombits vl, vh
    ve = feq vj, vb
    vlt = flt v5, v6
    vle = fle v6, v5
    vc f64 = select vle, v0, vj
    vn = ftoint vc
    vw = flow 0f3ff0000000000009
    printf "%d %d %d %d %d\n" ve, vlt, vle, vn, vw at main 2 1
    return 3
}"#;

#[test]
fn floats_slots_indirect_calls_and_several_results() {
    assert_eq!(run(FLOATS_AND_SLOTS), "1 1 0 24 9\nexit 3");
}

const HOST_CALLS: &str = r#"
global $word size 16
global $kept size 4 root
func @entry -> i32 {
b0:
    readint $word
    vn = load word raw memory $word, 0
    vc = getchar
    readword $word
    vm = malloc 32
    sprintf "%s%d%%" vm, $word, vn
    memset vm, 87, 1
    memcpy $word, vm, 2
    vlength = strlen vm
    vorder = strcmp $word, vm
    vless = lt vorder, 0
    printf "%s %s %d %d " vm, $word, vlength, vless
    putchar vc
    readword $word
    vend = getchar
    vhuge = malloc -1
    store word raw memory $kept, 0, 5
    vfirst, vlast = globalroots
    vroot = load word raw memory vfirst, 0
    vsize = sub vlast, vfirst
    printf " %s %d %d %d %d\n" $word, vend, vhuge, vroot, vsize
    exit 7
    unreachable
}"#;

#[test]
fn host_calls() {
    assert_eq!(run(HOST_CALLS), "Word-12% Word 8 1 x Word -1 0 5 4\nexit 7");
}

const ROOTS: &str = r#"
func @holds -> i32 {
b0(vless):
    vstart, vend = stackroots
    jump b1(vstart)
b1(vat):
    vmore = ltu vat, vend
    branch vmore, b2, b3(0)
b2:
    vword = load word raw memory vat, 0
    vwordless = add vword, -1
    vsame = eq vwordless, vless
    vnext = add vat, 4
    branch vsame, b3(1), b1(vnext)
b3(vfound):
    return vfound
}
func @entry -> i32 {
b0:
    vs = slot 4
    store byte raw memory vs, 1, 77
    vlive = add 123450, 6
    va = call @holds 123455
    vb = call @holds 19711
    vc = call @holds 999999
    printf "%d %d %d " va, vb, vc
    return vlive
}"#;

#[test]
fn the_stack_roots_hold_the_callers_values_and_slots() {
    assert_eq!(run(ROOTS), "1 1 0 exit 123456");
}

/// Rotates `count` values once in a loop and once through a call, and prints them.
fn rotation(count: usize) -> String {
    let values =
        |name: &str, by: usize| list(count, |index| format!("v{name}{}", (index + by) % count));
    let types = list(count, |_| "i32".to_owned());
    let callee = format!(
        "func @f -> {types} {{\nb0({}):\nreturn {}\n}}\n",
        values("p", 0),
        values("p", 1)
    );
    let mut body = format!(
        "jump b1(0, {})\nb1(vdone, {}):\n",
        list(count, |index| index.to_string()),
        values("a", 0)
    );
    body += &format!(
        "branch vdone, b2, b1(1, {})\nb2:\nvf = add @f, 0\n",
        values("a", 1)
    );
    body += &format!("{} = callindirect vf, {}\n", values("b", 0), values("a", 0));
    body.extend(
        (0..count).map(|index| format!("v = add va{index}, vb{index}\nprintf \"%d \" v\n")),
    );
    callee + &entry(&(body + "return 0"))
}

#[test]
fn any_number_of_live_values_arguments_and_results() {
    for count in [1, 2, 4, 5, 124, 249, 251, 1500] {
        let sums: String = (0..count)
            .map(|index| format!("{} ", (index + 1) % count + (index + 2) % count))
            .collect();
        assert_eq!(run(&rotation(count)), sums + "exit 0");
    }
}

/// A checked `array[index]` from a global, all of which fuses into one operation.
fn checked_access(array: &str, index: i32) -> String {
    let globals =
        format!("global $a size 8 init \"\\01\\00\\00\\00\\09\"\nglobal $g size 4 {array}\n");
    globals
        + &entry(&format!(
            "vi = add {index}, 0\nva = load word raw memory $g, 0\nvn = ne va, 0\ncheck \"null\" vn at f 1 1 at main 9 1
            vl = load word raw memory va, 0\nvb = ltu vi, vl\ncheck \"%d of %d\" vb, vi, vl at main 2 1
            vs = shl vi, 2\nvo = add vs, 4\nv = load word raw memory va, vo\nreturn v"
        ))
}

#[test]
fn a_fused_operation_blames_the_right_check() {
    assert_eq!(run(&checked_access("address 0 $a", 0)), "exit 9");
    assert_eq!(run(&checked_access("address 0 $a", -1)), "-1 of 1 [2]");
    assert_eq!(run(&checked_access("", 0)), "null [1, 9]");
}

#[test]
fn unchecked_mistakes_are_faults_too() {
    let faults = [
        "v = load word raw memory 0, 8 at main 1 1\nreturn v",
        "v = divu 1, 0 at main 1 1\nreturn v",
        "v = add 9, 0\ncallindirect v at main 1 1\nreturn 0",
        "memset 4096, 0, -1 at main 1 1\nreturn 0",
        "v = slot 1000000000\nreturn v",
        "unreachable",
    ];
    expect![[r#"
        invalid memory access [1]
        division by zero [1]
        call of something that is not a function [1]
        invalid memory access [1]
        stack overflow []
        the program's behaviour is undefined from here on []
    "#]]
    .assert_eq(&faults.map(|body| run(&entry(body)) + "\n").concat());
}

#[test]
fn the_disassembly_shows_source_lines() {
    let program = Program::from_bytes(&compile(&checked_access("", 0))).unwrap();
    expect![[r#"
        ; a.mx, 4 bytes of globals

        function 1 entry: params 0, results 1, registers 3, frame bytes 0
             0  int     add r0 0 0
             1  load    word r1 [4096]
        ; 1: first line
             2  check   ne r1 0 #1 ()  ; "null"
             3  load    word r2 [r1]
        ; 2: second line
             4  check   ltu r0 r2 #0 (r0 r2)  ; "%d of %d"
             5  load    word r0 [r1+r0<<2+4]
             6  return  (r0)
    "#]]
    .assert_eq(&program.disassemble());
}

#[test]
fn damaged_files_are_refused_with_the_reason() {
    let file = compile(HOST_CALLS);
    for length in 0..file.len() {
        assert_eq!(
            Program::from_bytes(&file[..length]),
            Err(LoadError::Truncated)
        );
    }
    let changed = |at: usize| {
        let mut file = file.clone();
        file[at] ^= 2;
        Program::from_bytes(&file)
    };
    assert_eq!(changed(0), Err(LoadError::NotBytecode));
    assert_eq!(changed(6), Err(LoadError::Version(3)));
    for at in HEADER_BYTES..file.len() {
        assert_eq!(changed(at), Err(LoadError::Checksum));
    }
}

/// Gives a file the length and the checksum of its body, as `docs/bytecode.md` defines them.
fn seal(file: &mut [u8]) {
    let (header, body) = file.split_at_mut(HEADER_BYTES);
    let sum = body.iter().fold(2_166_136_261u32, |hash, &byte| {
        (hash ^ u32::from(byte)).wrapping_mul(16_777_619)
    });
    header[8..12].copy_from_slice(&(body.len() as u32).to_le_bytes());
    header[12..].copy_from_slice(&sum.to_le_bytes());
}

#[test]
fn mutated_files_are_refused_or_run_without_a_panic() {
    let files = [
        FLOATS_AND_SLOTS,
        HOST_CALLS,
        ROOTS,
        &rotation(6),
        &checked_access("address 0 $a", 0),
    ]
    .map(compile);
    let mut random = fastrand::Rng::with_seed(1);
    let mut loaded = 0;
    for iteration in 0..100_000 {
        let mut file = files[iteration % files.len()].clone();
        for _ in 0..random.usize(1..4) {
            let at = random.usize(HEADER_BYTES..file.len());
            match random.u8(..8) {
                0 => _ = file.remove(at),
                1 => _ = file.splice(at..=at, [0xff, 0xff, 0xff, 0xff, random.u8(..16)]),
                2 => _ = file.splice(at..=at, [random.u8(128..), random.u8(..128)]),
                3 => file[at] = random.u8(..),
                _ => file[at] = random.u8(..16),
            }
        }
        seal(&mut file);
        if let Ok(program) = Program::from_bytes(&file) {
            program.disassemble();
            run_program(
                &program,
                b"1 two",
                Limits {
                    steps: Some(2_000),
                    memory: 1 << 18,
                },
            );
            loaded += 1;
        }
    }
    assert!(
        (5_000..95_000).contains(&loaded),
        "{loaded} mutants were loaded"
    );
}

#[test]
fn a_fused_step_is_seen_by_the_check_after_it() {
    let body = r#"va = malloc 16
        vl = add 3, 0
        jump b1(-1)
        b1(vi):
        vj = add vi, 1
        vb = ltu vj, vl
        check "%d of %d" vb, vj, vl at main 2 1
        vs = shl vj, 2
        v = load word raw memory va, vs
        printf "%d " v
        jump b1(vj)"#;
    assert_eq!(run(&entry(body)), "0 0 0 3 of 3 [2]");
}
