//! Shifts. The machine takes a count modulo its width, so counts may be added only while the sum stays below it.

use super::Table;

#[rustfmt::skip]
pub const RULES: Table = &[
    ("shl-zero", "(shl ?x 0) => ?x"),
    ("shr-zero", "(shr ?x 0) => ?x"),
    ("sar-zero", "(sar ?x 0) => ?x"),
    ("shl-masked-count", "(shl ?x (and ?n TOP)) => (shl ?x ?n)"),
    ("sar-masked-count", "(sar ?x (and ?n TOP)) => (sar ?x ?n)"),
    ("shl-shl", "(shl (shl ?x #a) #b) => (shl ?x (add #a #b)) if (count #a) (count #b) (count (add #a #b))"),
    ("shr-shr", "(shr (shr ?x #a) #b) => (shr ?x (add #a #b)) if (count #a) (count #b) (count (add #a #b))"),
    // An arithmetic shift saturates at the sign.
    ("sar-sar", "(sar (sar ?x #a) #b) => (sar ?x (select (count (add #a #b)) (add #a #b) TOP)) if (count #a) (count #b)"),
    ("sar-positive", "(sar ?x ?n) => (shr ?x ?n) if (le 0 ?x)"),
    ("sar-masked", "(and (sar ?x #k) #m) => (and (shr ?x #k) #m) if (disjoint #m (not (shr -1 #k)))"),
    ("shl-shr", "(shl (shr ?x #k) #k) => (and ?x (shl -1 #k))"),
    ("shl-sar", "(shl (sar ?x #k) #k) => (and ?x (shl -1 #k))"),
    ("shr-shl", "(shr (shl ?x #k) #k) => (and ?x (shr -1 #k))"),
    ("sar-shl", "(sar (shl ?x #k) #k) => ?x if (le (sar MIN #k) ?x) (le ?x (sar MAX #k))"),
    ("shl-further", "(shl (sar ?x #a) #b) => (shl ?x (sub #b #a)) if (count #b) (ltu #a #b) (disjoint ?x (not (shl -1 #a)))"),
    ("shl-drops-mask", "(shl (and ?x #m) #k) => (shl ?x #k) if (eq (shl (not #m) #k) 0)"),
    ("shr-drops-mask", "(shr (and ?x #m) #k) => (shr ?x #k) if (eq (shr (not #m) #k) 0)"),
    ("sar-drops-mask", "(sar (and ?x #m) #k) => (sar ?x #k) if (eq (shr (not #m) #k) 0)"),
    ("shr-drops-or", "(shr (or ?x ?y) #k) => (shr ?x #k) if (eq (shr ?y #k) 0)"),
    ("sar-drops-or", "(sar (or ?x ?y) #k) => (sar ?x #k) if (eq (shr ?y #k) 0)"),
    ("shl-distribute", "(shl (add ?x #c) #k) => (add (shl ?x #k) (shl #c #k))"),
    ("shl-factor-sum", "(add (shl ?x #k) (shl ?y #k)) => (shl (add ?x ?y) #k)"),
    ("shl-factor-difference", "(sub (shl ?x #k) (shl ?y #k)) => (shl (sub ?x ?y) #k)"),
    // A logical shift, spelled in a language that has only the arithmetic one.
    ("shr-of-negative", "(or (sar (xor ?x MIN) #k) #c) => (shr ?x #k) if (lt ?x 0) (eq #c (shr MIN #k))"),
    ("shr-by-cases", "(select (lt ?x 0) (or (sar (xor ?x MIN) #k) #c) (sar ?x #k)) => (shr ?x #k) if (eq #c (shr MIN #k))"),
];
