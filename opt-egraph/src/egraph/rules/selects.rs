//! Choices without a branch, and the masks that make them.

use super::Table;

#[rustfmt::skip]
pub const RULES: Table = &[
    ("select-addend", "(select ?c (add ?x ?y) (add ?x ?z)) => (add ?x (select ?c ?y ?z))"),
    ("select-factor", "(select ?c (mul ?x ?y) (mul ?x ?z)) => (mul ?x (select ?c ?y ?z))"),
];

#[rustfmt::skip]
pub const LATE: Table = &[
    // Written out, two choices by one condition share the mask.
    ("select-by-mask", "(select ?c ?x ?y) => (xor ?y (and (xor ?x ?y) (neg ?c))) if (bool ?c)"),
    ("select-mask", "(select ?c ?x 0) => (and ?x (neg ?c)) if (bool ?c)"),
    ("select-inverse-mask", "(select ?c 0 ?x) => (and ?x (add ?c -1)) if (bool ?c)"),
    ("select-all-ones", "(select ?c -1 ?x) => (or ?x (neg ?c)) if (bool ?c)"),
    ("select-add", "(select ?c (add ?x ?y) ?x) => (add ?x (select ?c ?y 0))"),
    ("select-else-add", "(select ?c ?x (add ?x ?y)) => (add ?x (select ?c 0 ?y))"),
    ("select-sub", "(select ?c (sub ?x ?y) ?x) => (sub ?x (select ?c ?y 0))"),
    ("select-else-sub", "(select ?c ?x (sub ?x ?y)) => (sub ?x (select ?c 0 ?y))"),
    ("select-xor", "(select ?c (xor ?x ?y) ?x) => (xor ?x (select ?c ?y 0))"),
    ("select-else-xor", "(select ?c ?x (xor ?x ?y)) => (xor ?x (select ?c 0 ?y))"),
    ("select-or-bits", "(select ?c (or ?x ?y) ?x) => (or ?x (select ?c ?y 0))"),
    ("select-else-or-bits", "(select ?c ?x (or ?x ?y)) => (or ?x (select ?c 0 ?y))"),
    ("select-negated", "(select ?c (neg ?x) ?x) => (sub (xor ?x (neg ?c)) (neg ?c)) if (bool ?c)"),
    ("select-else-negated", "(select ?c ?x (neg ?x)) => (sub (xor ?x (add ?c -1)) (add ?c -1)) if (bool ?c)"),
    ("sign-mask", "(neg (lt ?x 0)) => (sar ?x TOP)"),
];
