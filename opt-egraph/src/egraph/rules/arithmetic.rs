//! Sums and products. The polynomial normal form does the algebra, so these only offer cheaper instructions.

use super::Table;

#[rustfmt::skip]
pub const RULES: Table = &[
    ("mul-power", "(mul ?x #c) => (shl ?x (log2 #c)) if (power #c)"),
    ("mul-bool", "(mul ?x ?b) => (and ?x (neg ?b)) if (bool ?b)"),
    ("difference-of-squares", "(sub (mul ?x ?x) (mul ?y ?y)) => (mul (add ?x ?y) (sub ?x ?y))"),
    // Nothing is borrowed, and `^` takes its constant in the instruction.
    ("sub-from-mask", "(sub #m ?x) => (xor ?x #m) if (disjoint ?x (not #m))"),
];

#[rustfmt::skip]
pub const LATE: Table = &[
    ("mul-two-shifts", "(mul ?x #c) => (add (shl ?x (log2 #c)) (shl ?x (ctz #c))) if (power (and #c (sub #c 1)))"),
    ("mul-run-of-ones", "(mul ?x #c) => (sub (shl ?x (ctz (add #c (and #c (neg #c))))) (shl ?x (ctz #c))) \
        if (power (add #c (and #c (neg #c)))) (ne (and #c (sub #c 1)) 0)"),
    ("mul-negative-run", "(mul ?x #c) => (sub (shl ?x (ctz #c)) (shl ?x (ctz (sub (and #c (neg #c)) #c)))) \
        if (power (sub (and #c (neg #c)) #c))"),
    ("mul-negative-power", "(mul ?x #c) => (neg (shl ?x (log2 (neg #c)))) if (power (neg #c))"),
];
