//! Comparisons. Moving a term across `<` is right only where neither side wraps.

use super::Table;

#[rustfmt::skip]
pub const RULES: Table = &[
    ("eq-order", "(eq #c ?x) => (eq ?x #c)"),
    ("ne-order", "(ne #c ?x) => (ne ?x #c)"),
    ("eq-self", "(eq ?x ?x) => 1"),
    ("ne-self", "(ne ?x ?x) => 0"),
    ("lt-self", "(lt ?x ?x) => 0"),
    ("le-self", "(le ?x ?x) => 1"),
    ("ltu-self", "(ltu ?x ?x) => 0"),
    ("leu-self", "(leu ?x ?x) => 1"),
    ("bool-ne-zero", "(ne ?b 0) => ?b if (bool ?b)"),
    ("bool-eq-one", "(eq ?b 1) => ?b if (bool ?b)"),
    ("bool-positive", "(lt 0 ?b) => ?b if (bool ?b)"),
    ("bool-ne-one", "(ne ?b 1) => (eq ?b 0) if (bool ?b)"),
    ("bool-not", "(xor ?b 1) => (eq ?b 0) if (bool ?b)"),
    ("not-eq", "(eq (eq ?x ?y) 0) => (ne ?x ?y)"),
    ("not-ne", "(eq (ne ?x ?y) 0) => (eq ?x ?y)"),
    ("not-lt", "(eq (lt ?x ?y) 0) => (le ?y ?x)"),
    ("not-le", "(eq (le ?x ?y) 0) => (lt ?y ?x)"),
    ("not-ltu", "(eq (ltu ?x ?y) 0) => (leu ?y ?x)"),
    ("not-leu", "(eq (leu ?x ?y) 0) => (ltu ?y ?x)"),
    ("le-constant", "(le ?x #c) => (lt ?x (add #c 1)) if (ne #c MAX)"),
    ("constant-le", "(le #c ?x) => (lt (sub #c 1) ?x) if (ne #c MIN)"),
    ("eq-difference", "(eq (sub ?x ?y) 0) => (eq ?x ?y)"),
    ("ne-difference", "(ne (sub ?x ?y) 0) => (ne ?x ?y)"),
    ("eq-xor", "(eq (xor ?x ?y) 0) => (eq ?x ?y)"),
    ("ne-xor", "(ne (xor ?x ?y) 0) => (ne ?x ?y)"),
    ("eq-move-constant", "(eq (add ?x #a) #b) => (eq ?x (sub #b #a))"),
    ("ne-move-constant", "(ne (add ?x #a) #b) => (ne ?x (sub #b #a))"),
    ("eq-own-sum", "(eq (add ?x ?y) ?x) => (eq ?y 0)"),
    ("ne-own-sum", "(ne (add ?x ?y) ?x) => (ne ?y 0)"),
    ("lt-negated", "(lt (neg ?x) (neg ?y)) => (lt ?y ?x) if (ne ?x MIN) (ne ?y MIN)"),
    ("le-negated", "(le (neg ?x) (neg ?y)) => (le ?y ?x) if (ne ?x MIN) (ne ?y MIN)"),
    ("lt-successor", "(lt ?x (add ?y 1)) => (le ?x ?y) if (ne ?y MAX)"),
    ("le-predecessor", "(le ?x (add ?y -1)) => (lt ?x ?y) if (ne ?y MIN)"),
    ("lt-or-eq", "(or (lt ?x ?y) (eq ?x ?y)) => (le ?x ?y)"),
    ("both-zero", "(and (eq ?x 0) (eq ?y 0)) => (eq (or ?x ?y) 0)"),
    ("either-nonzero", "(or (ne ?x 0) (ne ?y 0)) => (ne (or ?x ?y) 0)"),
    ("either-negative", "(or (lt ?x 0) (lt ?y 0)) => (lt (or ?x ?y) 0)"),
    ("neither-negative", "(and (lt -1 ?x) (lt -1 ?y)) => (lt -1 (or ?x ?y))"),
    // One unsigned comparison tests both ends of a range.
    ("in-range", "(and (lt #a ?x) (lt ?x #b)) => (ltu (add ?x (not #a)) (add #b (not #a))) if (lt #a #b)"),
    ("out-of-range", "(or (lt ?x #a) (lt #b ?x)) => (ltu (sub #b #a) (sub ?x #a)) if (le #a #b)"),
    ("is-index", "(and (lt -1 ?x) (lt ?x ?n)) => (ltu ?x ?n) if (le 0 ?n)"),
    ("is-no-index", "(or (lt ?x 0) (le ?n ?x)) => (leu ?n ?x) if (le 0 ?n)"),
];

/// In a loop's test like `i + 1 != n + 1`, these would keep the old counter alive beside the new one.
#[rustfmt::skip]
pub const LATE: Table = &[
    ("successor-le", "(le (add ?x 1) ?y) => (lt ?x ?y) if (ne ?x MAX)"),
    ("eq-cancel", "(eq (add ?x ?z) (add ?y ?z)) => (eq ?x ?y)"),
    ("ne-cancel", "(ne (add ?x ?z) (add ?y ?z)) => (ne ?x ?y)"),
];
