//! The known bits and ranges must hold for what [`BinOp::eval`], the reference, computes.

use mxc_ir::BinOp;
use mxc_opt::Fact;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

/// Mostly numbers near a power of two, where ranges wrap and carries run far.
fn number() -> impl Strategy<Value = i32> {
    let near_power = (0..32u32, -3..4, any::<bool>()).prop_map(|(k, d, negative)| {
        let n = (1i32 << k).wrapping_add(d);
        if negative { n.wrapping_neg() } else { n }
    });
    prop_oneof![-40..40, near_power, any::<i32>()]
}

/// A number, and some fact that holds for it.
fn known() -> impl Strategy<Value = (i32, Fact)> {
    (number(), number(), number(), number(), 0..6).prop_map(|(n, other, spread, mask, kind)| {
        let near = Fact::range(
            n.saturating_sub(spread & 15).into(),
            n.saturating_add(spread >> 4 & 15).into(),
        );
        let bits = Fact {
            zeros: (!n & mask) as u32,
            ones: (n & mask) as u32,
            nonzero: n != 0 && spread > 0,
            ..Fact::ANY
        };
        let joined = Fact::constant(n).join(Fact::constant(other));
        let fact = [Fact::constant(n), near, joined, bits, Fact::ANY, joined][kind as usize];
        (
            n,
            if kind == 5 {
                fact.meet(bits).expect("both hold for the number")
            } else {
                fact
            },
        )
    })
}

/// Written out, so that the test does not lean on the code that it checks.
fn admits(fact: Fact, n: i32) -> bool {
    (fact.low..=fact.high).contains(&n)
        && n as u32 & fact.zeros == 0
        && !n as u32 & fact.ones == 0
        && !(fact.nonzero && n == 0)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 100_000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_operation_keeps_its_result_inside_the_fact((a, a_fact) in known(), (b, b_fact) in known()) {
        prop_assert!(admits(a_fact, a) && a_fact.contains(a));
        for &op in BinOp::ALL {
            let result = op.eval(a, b);
            prop_assert!(result.is_none_or(|n| admits(Fact::binary(op, a_fact, b_fact), n)), "{op:?}");
            prop_assert!(result.is_some() || !Fact::can_divide(op, a_fact, b_fact), "{op:?}");
        }
    }

    #[test]
    fn a_true_comparison_keeps_its_operands(op in select(&BinOp::ALL[BinOp::Eq as usize..]), (a, a_fact) in known(), (b, b_fact) in known()) {
        for (b, b_fact) in [(b, b_fact), (a, Fact::constant(a).join(b_fact))] {
            if op.eval(a, b) == Some(1) {
                prop_assert!(Fact::assume(op, a_fact, b_fact).is_some_and(|facts| admits(facts.0, a) && admits(facts.1, b)));
            }
        }
    }

    #[test]
    fn a_choice_and_a_join_admit_both_sides((c, c_fact) in known(), (a, a_fact) in known(), (b, b_fact) in known()) {
        prop_assert!(admits(Fact::select(c_fact, a_fact, b_fact), [a, b][usize::from(c == 0)]));
        prop_assert!(admits(a_fact.join(b_fact), a) && admits(a_fact.join(b_fact), b));
    }
}

#[test]
fn a_fact_knows_whether_it_has_a_value() {
    for low in -9..9 {
        for high in low..9 {
            for (known, bits) in (0..8).flat_map(|known| (0..8).map(move |bits| (known, bits))) {
                for sign in [0, 1 << 31] {
                    let known = known | sign;
                    let fact = Fact {
                        low,
                        high,
                        zeros: known & !bits,
                        ones: known & bits,
                        nonzero: bits % 3 == 0,
                    };
                    let fits = |n: i32| n as u32 & known == fact.ones && (n != 0 || !fact.nonzero);
                    assert_eq!(fact.has_a_value(), (low..=high).any(fits), "{fact:?}");
                }
            }
        }
    }
}
