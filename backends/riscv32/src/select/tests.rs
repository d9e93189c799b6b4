//! Every tile's code must compute what its pattern does by [`BinOp::eval`], the reference.

use mxc_ir::BinOp;
use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRunner};

use super::pattern::{ADDRESSES, BRANCHES, Tile, Tree, VALUES};
use crate::machine::Imm12;

/// The values of `a`, `b`, `c` and `p`, then of `k` and `g`.
type Inputs = [i32; 6];

fn number() -> impl Strategy<Value = i32> {
    prop_oneof![
        -3..4,
        -2050..-2045,
        2045..2050,
        -2048..2048,
        Just(i32::MIN),
        Just(i32::MAX),
        any::<i32>()
    ]
}

fn pattern(tree: &Tree, inputs: &Inputs) -> Option<i32> {
    let operand = |index: usize| pattern(&tree.operands[index], inputs);
    match (tree.head, tree.variable()) {
        (_, Some(index)) => Some(inputs[index]),
        ("k", _) => Some(inputs[4]),
        ("g", _) => Some(inputs[5]),
        ("select", _) => operand(if operand(0)? != 0 { 1 } else { 2 }),
        (name, _) => name.parse().ok().or_else(|| {
            BinOp::from_name(name)
                .unwrap()
                .eval(operand(0)?, operand(1)?)
        }),
    }
}

/// What the machine does, from the RISC-V manual. `None` if an immediate does not fit.
fn code(tree: &Tree, inputs: &Inputs) -> Option<i32> {
    let (high, low) = Imm12::split(inputs[5].wrapping_add(inputs[4]));
    match (tree.head, tree.variable()) {
        (_, Some(index)) => return Some(inputs[index]),
        ("zero", _) => return Some(0),
        ("hi", _) => return Some((high << 12) as i32),
        ("lo", _) => return Some(low.get()),
        _ if tree.is_immediate() => return tree.immediate(inputs[4]).map(Imm12::get),
        _ => {}
    }
    let takes_immediate = tree.head.ends_with('i') || ["sltiu", "at"].contains(&tree.head);
    assert_eq!(
        takes_immediate,
        tree.operands[1].is_immediate() || tree.operands[1].head == "lo",
        "{tree:?}"
    );
    let a = code(&tree.operands[0], inputs)?;
    let b = code(&tree.operands[1], inputs)?;
    let (ua, ub) = (a as u32, b as u32);
    Some(match tree.head {
        "add" | "addi" | "at" => a.wrapping_add(b),
        "sub" => a.wrapping_sub(b),
        "mul" => a.wrapping_mul(b),
        "mulh" => ((i64::from(a) * i64::from(b)) >> 32) as i32,
        "mulhu" => ((u64::from(ua) * u64::from(ub)) >> 32) as i32,
        "div" => a / b,
        "rem" => a % b,
        "divu" => (ua / ub) as i32,
        "remu" => (ua % ub) as i32,
        "and" | "andi" => a & b,
        "or" | "ori" => a | b,
        "xor" | "xori" => a ^ b,
        "sll" => a.wrapping_shl(ub),
        "srl" => ua.wrapping_shr(ub) as i32,
        "sra" => a.wrapping_shr(ub),
        "slli" => a.checked_shl(ub).unwrap(),
        "srli" => ua.checked_shr(ub).unwrap() as i32,
        "srai" => a.checked_shr(ub).unwrap(),
        "slt" | "slti" | "blt" => (a < b).into(),
        "sltu" | "sltiu" | "bltu" => (ua < ub).into(),
        "bge" => (a >= b).into(),
        "bgeu" => (ua >= ub).into(),
        "beq" => (a == b).into(),
        "bne" => (a != b).into(),
        other => panic!("{other} is no instruction"),
    })
}

fn check(tiles: &[Tile], observe: fn(i32) -> i32) {
    for tile in tiles {
        let config = ProptestConfig {
            cases: 3000,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        };
        let applied = std::cell::Cell::new(0);
        let outcome = TestRunner::new(config).run(
            &[number(), number(), number(), number(), number(), number()],
            |mut inputs| {
                inputs[3] &= 1;
                if let Some(expected) = pattern(&tile.pattern, &inputs)
                    && let Some(actual) = code(&tile.code, &inputs)
                {
                    prop_assert_eq!(observe(expected), actual);
                    applied.set(applied.get() + 1);
                }
                Ok(())
            },
        );
        assert!(
            outcome.is_ok() && applied.get() > 100,
            "{tile:?}: {outcome:?}"
        );
    }
}

#[test]
fn value_tiles_compute_their_patterns() {
    check(&VALUES, |value| value);
}

#[test]
fn branch_tiles_are_taken_unless_their_patterns_are_zero() {
    check(&BRANCHES, |value| (value != 0).into());
}

#[test]
fn address_tiles_add_up() {
    check(&ADDRESSES, |value| value);
}
