//! The cause and the source line that a fault is given.

use mxc_judge::cost::Model;
use mxc_judge::program::Mode;
use mxc_judge::sim::{Cause, Failure, Fault, Room, Run, Settings};

fn run(body: &str, model: Model, mode: Mode, room: Room) -> Run {
    let room = room.resized(Some(4 << 20), None).unwrap();
    crate::run(body, model, mode, Settings::new(room), "")
        .unwrap()
        .0
}

fn fault(body: &str, model: Model, mode: Mode, room: Room) -> Fault {
    match run(body, model, mode, room).exit {
        Err(Failure::Fault(fault)) => fault,
        other => panic!("{body}: {other:?}"),
    }
}

const RECURSION: &str = "addi sp, sp, -48;sw ra, 44(sp);sw s0, 0(sp);jal main;.bss;.zero 10000";

#[test]
fn each_fault_has_its_cause_in_every_room() {
    for (body, cause) in [
        ("lw a0, 8(zero)", Cause::Null),
        ("sw a0, -4(zero)", Cause::Null),
        ("li a0, 0;tail strlen", Cause::Null),
        ("jalr zero", Cause::Null),
        (RECURSION, Cause::StackOverflow),
        ("li a0, 5000000;tail malloc", Cause::OutOfMemory),
        (
            &format!("ret;.bss{}", ";.zero 1000000".repeat(5)),
            Cause::OutOfMemory,
        ),
        ("remu a0, a0, zero", Cause::DivisionByZero),
        (
            "lui a0, 0x80000;li a1, -1;div a0, a0, a1",
            Cause::DivisionOverflow,
        ),
        ("li a0, 0x200000;lw a0, 0(a0)", Cause::OutsideObject),
        (
            "li a0, 8;tail f;.p2align 8;f:;nop;.p2align 8;ret",
            Cause::Other,
        ),
    ] {
        for model in [Model::Ravel, Model::Reimu] {
            for room in [Room::RAVEL, Room::JUDGE] {
                assert_eq!(
                    fault(body, model, Mode::Strict, room).cause,
                    cause,
                    "{body} in {model:?}, {room:?}"
                );
            }
        }
    }
    assert_eq!(
        fault(RECURSION, Model::Ravel, Mode::Lax, Room::RAVEL).cause,
        Cause::StackOverflow
    );
}

#[test]
fn a_fault_in_the_runtime_is_blamed_on_the_call_that_led_there() {
    let body = "# line 3 main;jal helper;# line 4 main;jal outer;# line 5 main;ret;\
        helper:;# line 9 helper;ret;outer:;# line 0 outer;jal inner;inner:;lw a0, 0(zero)";
    let fault = fault(body, Model::Ravel, Mode::Strict, Room::JUDGE);
    let source = fault.source.unwrap();
    assert_eq!(
        (fault.place.as_str(), source.line, source.routine.as_str()),
        ("a.s:16", 4, "main")
    );
}

#[test]
fn the_heap_gets_back_a_clean_stack_after_a_deep_recursion() {
    let body = "li t0, 0x200000;sub sp, sp, t0;sw t0, 0(sp);add sp, sp, t0;addi sp, sp, -16;sw ra, 0(sp);\
        li a0, 0x280000;call malloc;li a0, 0x200000;lw a0, 0(a0);lw ra, 0(sp);addi sp, sp, 16;ret";
    let run = run(body, Model::Reimu, Mode::Strict, Room::AMPLE);
    assert_eq!(run.exit.unwrap(), 0);
    assert_eq!(Room::JUDGE.shortages(run.usage), ["2M of stack, not 1M"]);
}
