//! Sums and products. There is no general associativity: constants move outwards, where they meet.

use super::Table;

#[rustfmt::skip]
pub const RULES: Table = &[
    // A class that turns out to be constant may stand first.
    ("add-order", "(add #c ?x) => (add ?x #c)"),
    ("mul-order", "(mul #c ?x) => (mul ?x #c)"),
    ("add-zero", "(add ?x 0) => ?x"),
    ("sub-self", "(sub ?x ?x) => 0"),
    ("sub-constant", "(sub ?x #c) => (add ?x (neg #c))"),
    ("add-constants", "(add (add ?x #a) #b) => (add ?x (add #a #b))"),
    ("add-lift", "(add (add ?x #c) ?y) => (add (add ?x ?y) #c)"),
    ("sub-lift-left", "(sub (add ?x #c) ?y) => (add (sub ?x ?y) #c)"),
    ("sub-lift-right", "(sub ?x (add ?y #c)) => (add (sub ?x ?y) (neg #c))"),
    ("add-to-minuend", "(add (sub #a ?x) #b) => (sub (add #a #b) ?x)"),
    ("add-neg", "(add ?x (neg ?y)) => (sub ?x ?y)"),
    ("sub-neg", "(sub ?x (neg ?y)) => (add ?x ?y)"),
    ("sub-from-constant", "(sub #a (sub ?x ?y)) => (add (sub ?y ?x) #a)"),
    ("add-cancel", "(add (sub ?x ?y) ?y) => ?x"),
    ("sub-cancel-addend", "(sub (add ?x ?y) ?y) => ?x"),
    ("sub-cancel-minuend", "(sub ?x (sub ?x ?y)) => ?y"),
    ("sub-own-sum", "(sub ?x (add ?x ?y)) => (neg ?y)"),
    ("sub-sums", "(sub (add ?x ?y) (add ?x ?z)) => (sub ?y ?z)"),
    ("add-differences", "(add (sub ?x ?y) (sub ?y ?z)) => (sub ?x ?z)"),
    ("not-plus", "(add (not ?x) #c) => (sub (add #c -1) ?x)"),
    ("mul-one", "(mul ?x 1) => ?x"),
    ("mul-minus-one", "(mul ?x -1) => (neg ?x)"),
    ("mul-power", "(mul ?x #c) => (shl ?x (log2 #c)) if (power #c)"),
    ("mul-constants", "(mul (mul ?x #a) #b) => (mul ?x (mul #a #b))"),
    ("mul-shifted", "(mul (shl ?x #a) #b) => (mul ?x (shl #b #a))"),
    ("shift-product", "(shl (mul ?x #a) #b) => (mul ?x (shl #a #b))"),
    ("mul-neg", "(mul (neg ?x) #c) => (mul ?x (neg #c))"),
    ("mul-distribute", "(mul (add ?x #a) #b) => (add (mul ?x #b) (mul #a #b))"),
    ("mul-factor-sum", "(add (mul ?x ?y) (mul ?x ?z)) => (mul ?x (add ?y ?z))"),
    ("mul-factor-difference", "(sub (mul ?x ?y) (mul ?x ?z)) => (mul ?x (sub ?y ?z))"),
    ("mul-once-more", "(add (mul ?x #c) ?x) => (mul ?x (add #c 1))"),
    ("mul-bool", "(mul ?x ?b) => (and ?x (neg ?b)) if (bool ?b)"),
];

#[rustfmt::skip]
pub const LATE: Table = &[
    ("mul-two-shifts", "(mul ?x #c) => (add (shl ?x (log2 #c)) (shl ?x (log2 (and #c (neg #c))))) \
        if (power (and #c (sub #c 1)))"),
    ("mul-run-of-ones", "(mul ?x #c) => (sub (shl ?x (add (log2 #c) 1)) (shl ?x (log2 (and #c (neg #c))))) \
        if (lt 0 #c) (power (add #c (and #c (neg #c)))) (ne (and #c (sub #c 1)) 0)"),
    ("mul-negative-power", "(mul ?x #c) => (neg (shl ?x (log2 (neg #c)))) if (power (neg #c))"),
];
