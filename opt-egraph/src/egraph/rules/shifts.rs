//! Shifts, as far as the bit fields do not see them. The machine takes a count modulo its width.

use super::Table;

#[rustfmt::skip]
pub const RULES: Table = &[
    ("shl-shr", "(shl (shr ?x #k) #k) => (and ?x (shl -1 #k))"),
    ("shl-sar", "(shl (sar ?x #k) #k) => (and ?x (shl -1 #k))"),
    ("shl-further", "(shl (sar ?x #a) #b) => (shl ?x (sub #b #a)) if (count #b) (ltu #a #b) (disjoint ?x (not (shl -1 #a)))"),
    ("shl-factor-sum", "(add (shl ?x ?k) (shl ?y ?k)) => (shl (add ?x ?y) ?k)"),
    ("shl-factor-difference", "(sub (shl ?x ?k) (shl ?y ?k)) => (shl (sub ?x ?y) ?k)"),
    ("shl-factor-and", "(and (shl ?x ?k) (shl ?y ?k)) => (shl (and ?x ?y) ?k)"),
    ("shl-factor-or", "(or (shl ?x ?k) (shl ?y ?k)) => (shl (or ?x ?y) ?k)"),
    ("shl-factor-xor", "(xor (shl ?x ?k) (shl ?y ?k)) => (shl (xor ?x ?y) ?k)"),
    ("sar-factor-and", "(and (sar ?x ?k) (sar ?y ?k)) => (sar (and ?x ?y) ?k)"),
    ("sar-factor-or", "(or (sar ?x ?k) (sar ?y ?k)) => (sar (or ?x ?y) ?k)"),
    ("sar-factor-xor", "(xor (sar ?x ?k) (sar ?y ?k)) => (sar (xor ?x ?y) ?k)"),
    // A logical shift, spelled in a language that has only the arithmetic one.
    ("shr-of-negative", "(or (sar (xor ?x MIN) #k) #c) => (shr ?x #k) if (lt ?x 0) (eq #c (shr MIN #k))"),
    ("shr-by-cases", "(select (lt ?x 0) (or (sar (xor ?x MIN) #k) #c) (sar ?x #k)) => (shr ?x #k) if (eq #c (shr MIN #k))"),
];
