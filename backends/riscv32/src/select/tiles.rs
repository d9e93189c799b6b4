//! The tiles: each covers a tree of IR operations with a tree of machine instructions.
//!
//! In a pattern `a`, `b` and `c` are any values, `p` is one known to be 0 or 1, `k` is a constant and `g` a global.
//! Commutative operations match either way round. A tile applies only if its immediates fit their fields, and its cost
//! is that of its instructions. Of two equally cheap tiles the later one wins.

/// Tiles that compute a value into a register.
#[rustfmt::skip]
pub const VALUES: &[(&str, &str)] = &[
    ("(add a b)",              "(add a b)"),
    ("(add a k)",              "(addi a k)"),
    ("(sub a b)",              "(sub a b)"),
    ("(sub a k)",              "(addi a -k)"),
    ("(mul a b)",              "(mul a b)"),
    ("(mulh a b)",             "(mulh a b)"),
    ("(mulhu a b)",            "(mulhu a b)"),
    ("(div a b)",              "(div a b)"),
    ("(rem a b)",              "(rem a b)"),
    ("(divu a b)",             "(divu a b)"),
    ("(remu a b)",             "(remu a b)"),
    ("(and a b)",              "(and a b)"),
    ("(and a k)",              "(andi a k)"),
    ("(or a b)",               "(or a b)"),
    ("(or a k)",               "(ori a k)"),
    ("(xor a b)",              "(xor a b)"),
    ("(xor a k)",              "(xori a k)"),
    // The machine takes a count in a register modulo 32, as the IR does.
    ("(shl a b)",              "(sll a b)"),
    ("(shl a k)",              "(slli a k%32)"),
    ("(shr a b)",              "(srl a b)"),
    ("(shr a k)",              "(srli a k%32)"),
    ("(sar a b)",              "(sra a b)"),
    ("(sar a k)",              "(srai a k%32)"),
    ("(eq a b)",               "(sltiu (xor a b) 1)"),
    ("(eq a k)",               "(sltiu (xori a k) 1)"),
    ("(eq a 0)",               "(sltiu a 1)"),
    ("(ne a b)",               "(sltu zero (xor a b))"),
    ("(ne a k)",               "(sltu zero (xori a k))"),
    ("(ne a 0)",               "(sltu zero a)"),
    ("(lt a b)",               "(slt a b)"),
    ("(lt a k)",               "(slti a k)"),
    ("(le a b)",               "(xori (slt b a) 1)"),
    ("(le k a)",               "(xori (slti a k) 1)"),
    ("(le a k)",               "(slti a k+1)"),
    ("(ltu a b)",              "(sltu a b)"),
    ("(ltu a k)",              "(sltiu a k)"),
    ("(leu a b)",              "(xori (sltu b a) 1)"),
    ("(leu k a)",              "(xori (sltiu a k) 1)"),
    // A branch costs eight additions, so a choice is made with a mask.
    ("(select c a b)",         "(xor b (and (xor a b) (sub zero (sltu zero c))))"),
    ("(select p a b)",         "(xor b (and (xor a b) (sub zero p)))"),
    ("(select p a k)",         "(xori (and (xori a k) (sub zero p)) k)"),
    ("(select p k b)",         "(xori (and (xori b k) (addi p -1)) k)"),
    ("(select p a 0)",         "(and a (sub zero p))"),
    ("(select p 0 b)",         "(and b (addi p -1))"),
    ("(select (le a b) c 0)",  "(and c (addi (slt b a) -1))"),
    ("(select (lt a 0) b c)",  "(xor c (and (xor b c) (srai a 31)))"),
];

/// Tiles that branch unless a value is 0.
#[rustfmt::skip]
pub const BRANCHES: &[(&str, &str)] = &[
    ("a",                      "(bne a zero)"),
    ("(eq a b)",               "(beq a b)"),
    ("(ne a b)",               "(bne a b)"),
    ("(lt a b)",               "(blt a b)"),
    ("(lt a 1)",               "(bge zero a)"),
    ("(lt -1 a)",              "(bge a zero)"),
    ("(le a b)",               "(bge b a)"),
    ("(ltu a b)",              "(bltu a b)"),
    ("(leu a b)",              "(bgeu b a)"),
];

/// Tiles that turn the sum of an object and an offset into an address. `(at base k)` is the operand
/// `k(base)` of a load or a store.
#[rustfmt::skip]
pub const ADDRESSES: &[(&str, &str)] = &[
    ("(add a b)",              "(at (add a b) 0)"),
    // A field access pays nothing for its offset.
    ("(add a k)",              "(at a k)"),
    ("(add a (add b k))",      "(at (add a b) k)"),
    // `hi` and `lo` are the two halves of `g + k`.
    ("(add g k)",              "(at hi lo)"),
    ("(add g (add a k))",      "(at (add a hi) lo)"),
];
