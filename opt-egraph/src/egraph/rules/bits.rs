//! Bitwise operations, as far as truth tables and bit fields do not see them.

use super::Table;

#[rustfmt::skip]
pub const RULES: Table = &[
    ("or-factor", "(or (and ?x ?y) (and ?x ?z)) => (and ?x (or ?y ?z))"),
    ("xor-factor", "(xor (and ?x ?y) (and ?x ?z)) => (and ?x (xor ?y ?z))"),
    ("sub-masked", "(sub ?x (and ?x #m)) => (and ?x (not #m))"),
    // The upper half of a sum that was done in halves, with its carry.
    ("add-in-halves", "(shl (add (add (shr ?x #k) (shr ?y #k)) (shr (add (and ?x #m) (and ?y #m)) #k)) #k) \
        => (and (add ?x ?y) (not #m)) if (eq (not #m) (shl -1 #k))"),
    ("sign-extend", "(add (xor (and ?x #m) #s) #c) => (sar (shl ?x (sub TOP (log2 #s))) (sub TOP (log2 #s))) \
        if (power #s) (eq #m (sub (add #s #s) 1)) (eq #c (neg #s))"),
];
