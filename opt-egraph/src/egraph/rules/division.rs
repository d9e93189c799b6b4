//! Division, which truncates towards zero. Every division in a graph is known to be allowed, and so must be every one
//! that a rule makes.

use super::Table;

#[rustfmt::skip]
pub const RULES: Table = &[
    ("div-cannot-wrap", "(divw ?x ?y) => (div ?x ?y) if (or (ne ?x MIN) (ne ?y -1))"),
    ("rem-cannot-wrap", "(remw ?x ?y) => (rem ?x ?y) if (or (ne ?x MIN) (ne ?y -1))"),
    ("div-minus-one", "(divw ?x -1) => (neg ?x)"),
    ("div-self", "(div ?x ?x) => 1"),
    ("rem-self", "(rem ?x ?x) => 0"),
    ("div-exact-power", "(div ?x #c) => (sar ?x (log2 #c)) if (power #c) (lt 0 #c) (disjoint ?x (sub #c 1))"),
    ("is-positive-and-odd", "(eq (rem ?x 2) 1) => (eq (and ?x (add MIN 1)) 1)"),
];

#[rustfmt::skip]
pub const LATE: Table = &[
    // A negative dividend is first moved up by the divisor less one.
    ("div-two", "(div ?x 2) => (sar (add ?x (shr ?x TOP)) 1)"),
    ("div-power", "(div ?x #c) => (sar (add ?x (shr (sar ?x TOP) (sub BITS (log2 #c)))) (log2 #c)) if (power #c) (lt 2 #c)"),
    ("rem-by-quotient", "(rem ?x #c) => (sub ?x (mul (div ?x #c) #c)) if (lt 1 #c)"),
    ("rem-by-subtraction", "(rem ?x ?n) => (sub ?x (and ?n (add (lt ?x ?n) -1))) if (le 0 ?x) (lt 0 ?n) (lt (shr ?x 1) ?n)"),
    ("div-positive-by-reciprocal", "(div ?x #c) => (shr (mulhu ?x (reciprocal #c)) (log2 #c)) \
        if (lt 0 #c) (eq (power #c) 0) (le 0 ?x)"),
    ("div-by-reciprocal", "(div ?x #c) => (sub (sar (add (mulh ?x (reciprocal #c)) ?x) (log2 #c)) (sar ?x TOP)) \
        if (lt 0 #c) (eq (power #c) 0)"),
    // Multiplying by the inverse of an odd number maps its multiples, and nothing else, onto a short range.
    ("is-multiple", "(eq (rem ?x #c) 0) => (ltu (add (mul ?x (inverse #c)) (div MAX #c)) (add (shl (div MAX #c) 1) 1)) \
        if (lt 1 #c) (eq (and #c 1) 1)"),
    ("is-no-multiple", "(ne (rem ?x #c) 0) => (ltu (shl (div MAX #c) 1) (add (mul ?x (inverse #c)) (div MAX #c))) \
        if (lt 1 #c) (eq (and #c 1) 1)"),
    ("is-natural-multiple", "(eq (rem ?x #c) 0) => (ltu (mul ?x (inverse #c)) (add (div MAX #c) 1)) \
        if (lt 1 #c) (eq (and #c 1) 1) (le 0 ?x)"),
    ("is-no-natural-multiple", "(ne (rem ?x #c) 0) => (ltu (div MAX #c) (mul ?x (inverse #c))) \
        if (lt 1 #c) (eq (and #c 1) 1) (le 0 ?x)"),
];
