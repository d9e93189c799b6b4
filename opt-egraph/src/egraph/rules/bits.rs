//! Bitwise operations. Most conditions here are settled by the known bits.

use super::Table;

#[rustfmt::skip]
pub const RULES: Table = &[
    ("and-order", "(and #c ?x) => (and ?x #c)"),
    ("or-order", "(or #c ?x) => (or ?x #c)"),
    ("xor-order", "(xor #c ?x) => (xor ?x #c)"),
    ("and-self", "(and ?x ?x) => ?x"),
    ("or-self", "(or ?x ?x) => ?x"),
    ("xor-self", "(xor ?x ?x) => 0"),
    ("xor-zero", "(xor ?x 0) => ?x"),
    ("and-keeps-all", "(and ?x #m) => ?x if (disjoint ?x (not #m))"),
    ("or-adds-nothing", "(or ?x #m) => ?x if (disjoint (not ?x) #m)"),
    ("and-constants", "(and (and ?x #a) #b) => (and ?x (and #a #b))"),
    ("or-constants", "(or (or ?x #a) #b) => (or ?x (or #a #b))"),
    ("xor-constants", "(xor (xor ?x #a) #b) => (xor ?x (xor #a #b))"),
    ("xor-cancel", "(xor (xor ?x ?y) ?y) => ?x"),
    ("and-not-self", "(and ?x (not ?x)) => 0"),
    ("or-not-self", "(or ?x (not ?x)) => -1"),
    ("and-absorb", "(and ?x (or ?x ?y)) => ?x"),
    ("or-absorb", "(or ?x (and ?x ?y)) => ?x"),
    ("and-again", "(and ?x (and ?x ?y)) => (and ?x ?y)"),
    ("or-again", "(or ?x (or ?x ?y)) => (or ?x ?y)"),
    ("de-morgan-and", "(and (not ?x) (not ?y)) => (not (or ?x ?y))"),
    ("de-morgan-or", "(or (not ?x) (not ?y)) => (not (and ?x ?y))"),
    ("or-factor", "(or (and ?x ?y) (and ?x ?z)) => (and ?x (or ?y ?z))"),
    ("xor-factor", "(xor (and ?x ?y) (and ?x ?z)) => (and ?x (xor ?y ?z))"),
    ("and-factor", "(and (or ?x ?y) (or ?x ?z)) => (or ?x (and ?y ?z))"),
    ("add-masked-parts", "(add (and ?x #a) (and ?x #b)) => (and ?x (or #a #b)) if (disjoint #a #b)"),
    ("bit-choice", "(or (and ?m ?x) (and (not ?m) ?y)) => (xor ?y (and ?m (xor ?x ?y)))"),
    ("xor-spelled-out", "(and (or ?x ?y) (not (and ?x ?y))) => (xor ?x ?y)"),
    ("xor-by-difference", "(sub (or ?x ?y) (and ?x ?y)) => (xor ?x ?y)"),
    ("add-by-carries", "(add (xor ?x ?y) (shl (and ?x ?y) 1)) => (add ?x ?y)"),
    ("add-by-parts", "(add (or ?x ?y) (and ?x ?y)) => (add ?x ?y)"),
    ("sub-masked", "(sub ?x (and ?x #m)) => (and ?x (not #m))"),
    // What a mask hides need not be computed.
    ("mask-hides-or", "(and (or ?x ?y) #m) => (and ?x #m) if (disjoint ?y #m)"),
    ("mask-hides-xor", "(and (xor ?x ?y) #m) => (and ?x #m) if (disjoint ?y #m)"),
    ("mask-hides-addend", "(and (add ?x ?y) #m) => (and ?x #m) if (disjoint #m (add #m 1)) (disjoint ?y #m)"),
    ("mask-hides-xor-mask", "(and (xor (and ?x #a) ?y) #m) => (and (xor ?x ?y) #m) if (disjoint #m (not #a))"),
    ("mask-hides-addend-mask", "(and (add (and ?x #a) ?y) #m) => (and (add ?x ?y) #m) \
        if (disjoint #a (add #a 1)) (disjoint #m (not #a))"),
    // The upper half of a sum that was done in halves, with its carry.
    ("add-in-halves", "(shl (add (add (shr ?x #k) (shr ?y #k)) (shr (add (and ?x #m) (and ?y #m)) #k)) #k) \
        => (and (add ?x ?y) (not #m)) if (eq (not #m) (shl -1 #k))"),
];
