//! Division, which truncates towards zero. Every division in a graph is known to be allowed, and so must be every one
//! that a rule makes.

use super::Table;

#[rustfmt::skip]
pub const RULES: Table = &[
    ("div-cannot-wrap", "(divw ?x ?y) => (div ?x ?y) if (or (ne ?x MIN) (ne ?y -1))"),
    ("rem-cannot-wrap", "(remw ?x ?y) => (rem ?x ?y) if (or (ne ?x MIN) (ne ?y -1))"),
    ("div-one", "(div ?x 1) => ?x"),
    ("div-minus-one", "(divw ?x -1) => (neg ?x)"),
    ("div-self", "(div ?x ?x) => 1"),
    ("rem-self", "(rem ?x ?x) => 0"),
    ("rem-small", "(rem ?x ?y) => ?x if (lt ?x ?y) (lt (neg ?y) ?x) (lt 0 ?y)"),
    ("div-positive-by-power", "(div ?x #c) => (shr ?x (log2 #c)) if (power #c) (le 0 ?x)"),
    ("rem-positive-by-power", "(rem ?x #c) => (and ?x (sub #c 1)) if (power #c) (le 0 ?x)"),
    ("divu-power", "(divu ?x #c) => (shr ?x (log2 #c)) if (power #c)"),
    ("remu-power", "(remu ?x #c) => (and ?x (sub #c 1)) if (power #c)"),
    ("div-exact-power", "(div ?x #c) => (sar ?x (log2 #c)) if (power #c) (lt 0 #c) (disjoint ?x (sub #c 1))"),
    ("div-div", "(div (div ?x #a) #b) => (div ?x (mul #a #b)) if (lt 0 #a) (lt 0 #b) (le #b (div MAX #a))"),
    ("is-multiple-of-power", "(eq (rem ?x #c) 0) => (eq (and ?x (sub #c 1)) 0) if (power #c)"),
    ("is-no-multiple-of-power", "(ne (rem ?x #c) 0) => (ne (and ?x (sub #c 1)) 0) if (power #c)"),
    ("is-positive-and-odd", "(eq (rem ?x 2) 1) => (eq (and ?x (add MIN 1)) 1)"),
    ("rem-spelled-out", "(sub ?x (mul (div ?x ?y) ?y)) => (rem ?x ?y)"),
];

#[rustfmt::skip]
pub const LATE: Table = &[
    // A negative dividend is first moved up by the divisor less one.
    ("div-two", "(div ?x 2) => (sar (add ?x (shr ?x TOP)) 1)"),
    ("div-power", "(div ?x #c) => (sar (add ?x (shr (sar ?x TOP) (sub BITS (log2 #c)))) (log2 #c)) if (power #c) (lt 2 #c)"),
    ("rem-by-quotient", "(rem ?x #c) => (sub ?x (mul (div ?x #c) #c)) if (lt 1 #c)"),
    ("div-positive-by-reciprocal", "(div ?x #c) => (shr (mulhu ?x (reciprocal #c)) (log2 #c)) \
        if (lt 0 #c) (eq (power #c) 0) (le 0 ?x)"),
    ("div-by-reciprocal", "(div ?x #c) => (sub (sar (add (mulh ?x (reciprocal #c)) ?x) (log2 #c)) (sar ?x TOP)) \
        if (lt 0 #c) (eq (power #c) 0)"),
];
