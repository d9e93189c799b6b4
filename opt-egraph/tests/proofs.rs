//! Checks every rewrite rule, from the same terms that egg runs.
//!
//! A rule is right if, whenever its pattern may run and its conditions hold, its result may run and is the same.
//! The proof needs z3: `cargo test -p mxc-opt --test proofs -- --include-ignored`.

use std::io::Write;
use std::process::{Command, Stdio};

use mxc_ir::BinOp;
use mxc_opt::rules::check::{self, Counterexample, Verdict};
use mxc_opt::rules::{self, Rule};
use mxc_opt::smt::{Answer, Query};
use mxc_opt::term::{Function, Term, sign_extend};

/// The rules that z3 cannot finish at 32 bits. They are proved, and tested exhaustively, at 8.
const NARROW: &[&str] = &[
    "mul-run-of-ones",
    "mul-negative-run",
    "is-multiple",
    "is-no-multiple",
    "is-natural-multiple",
    "is-no-natural-multiple",
    "rem-by-quotient",
    "div-positive-by-reciprocal",
    "div-by-reciprocal",
];

fn assert_holds(rule: &Rule, bits: u32, tried: Result<usize, Counterexample>) {
    match tried {
        Ok(applied) => assert!(applied > 0, "{} never applies at {bits} bits", rule.name),
        Err(example) => panic!("{} is wrong: {}", rule.name, example.describe(rule)),
    }
}

/// Three variables make 16 million cases at 8 bits, so the rules that z3 proves in full are tried at 4.
#[test]
fn rules_hold_for_all_values_of_a_narrow_machine() {
    for rule in rules::all() {
        let bits = if rule.variables.len() <= 2 || NARROW.contains(&rule.name) {
            8
        } else {
            4
        };
        assert_holds(
            rule,
            bits,
            check::try_all(rule, bits, &check::all_numbers(bits)),
        );
    }
}

#[test]
fn rules_hold_on_boundary_values() {
    for rule in rules::all() {
        assert_holds(rule, 32, check::test_wide(rule));
    }
}

#[test]
fn names_are_unique() {
    let mut names = [mxc_opt::rule_names(), mxc_opt::pass_names()].concat();
    names.sort_unstable();
    assert_eq!(names.windows(2).find(|pair| pair[0] == pair[1]), None);
    assert!(NARROW.iter().all(|name| names.contains(name)));
}

/// Mistakes that real compilers have made.
fn wrong_rules() -> [Rule; 4] {
    [
        "(shl (shl ?x #a) #b) => (shl ?x (add #a #b)) if (count #a) (count #b)",
        "(le ?x #c) => (lt ?x (add #c 1))",
        "(div ?x #c) => (sar ?x (log2 #c)) if (power #c) (lt 0 #c)",
        "(divw ?x ?y) => (div ?x ?y)",
    ]
    .map(|text| Rule::parse("wrong", text, false))
}

#[test]
fn testing_refutes_wrong_rules() {
    for rule in wrong_rules() {
        assert!(check::try_all(&rule, 4, &check::all_numbers(4)).is_err());
        assert!(check::test_wide(&rule).is_err());
    }
}

fn without_solver(text: &str) -> Verdict {
    check::check(&Rule::parse("rule", text, false), |_| None)
}

#[test]
fn a_rule_for_32_bits_is_not_judged_on_a_narrow_machine() {
    for text in [
        "(shr (shl ?x 16) 16) => (and ?x 65535)",
        "(shr (shl ?x 28) 28) => (and ?x 15)",
        "(shr (shr ?x 4) 4) => (shr ?x 8)",
        "(lt (and ?x 255) 0) => 0",
        "(shl (shl (add ?x (sub ?y ?z)) 2) 2) => (shl (add ?x (sub ?y ?z)) 4)",
    ] {
        assert!(
            matches!(without_solver(text), Verdict::Tested { cases: 1.. }),
            "{text}"
        );
    }
}

#[test]
fn a_counterexample_has_32_bits_where_one_can_be_found() {
    for (text, bits) in [
        // Only the rule's own number shows it.
        ("(ne ?x 123456789) => 1", 32),
        // Only the narrow machine finds it, near the end of the range.
        ("(ne (add ?x (add (add 1 1) (add 1 1))) MAX) => 1", 32),
        // The root of -7 modulo 2^32 is nothing like the one modulo 2^8.
        ("(ne (mul ?x ?x) (sub 1 (shl (add 1 1) (add 1 1)))) => 1", 8),
    ] {
        let verdict = without_solver(text);
        assert!(
            matches!(&verdict, Verdict::Wrong(example) if example.bits == bits),
            "{text}: {verdict:?}"
        );
    }
}

#[test]
fn a_rule_with_many_variables_is_sampled() {
    let sum = "(sub (sub (sub ?a ?b) (sub ?c ?d)) (sub (sub ?e ?f) (sub ?g ?h)))";
    let regrouped = "(sub (sub (sub ?a ?c) (sub ?b ?d)) (sub (sub ?e ?g) (sub ?f ?h)))";
    assert!(matches!(
        without_solver(&format!("{sum} => {regrouped}")),
        Verdict::Tested { .. }
    ));
    assert!(matches!(
        without_solver(&format!("{sum} => ?a")),
        Verdict::Wrong(_)
    ));
}

#[test]
fn a_solver_that_gives_up_is_asked_about_a_narrow_machine() {
    let rule = Rule::parse("rule", "(add ?x ?x) => (shl ?x 1)", false);
    let verdict = check::check(&rule, |query| {
        let is_wide = query.contains("BitVec 32");
        Some(if is_wide { "unknown\n" } else { "unsat\n" }.to_owned())
    });
    assert!(matches!(verdict, Verdict::ProvedNarrow { .. }));
    for nonsense in ["", "sat\n", "sat\n((v0 #x01))\n", "(error \"?\")\nunsat\n"] {
        let verdict = check::check(&rule, |_| Some(nonsense.to_owned()));
        assert!(matches!(verdict, Verdict::Tested { .. }), "{nonsense}");
    }
}

#[test]
fn ctz_and_inverse_are_what_they_say() {
    for bits in [4, 8, 32] {
        assert_eq!(Function::Ctz.at(bits, 0), bits as i32);
        for n in (-300..300)
            .chain([i32::MIN, i32::MAX])
            .map(|n| sign_extend(bits, n))
        {
            let inverse = Function::Inverse.at(bits, n);
            if n % 2 == 0 {
                assert_eq!(inverse, 0);
            } else {
                assert_eq!(BinOp::Mul.eval_at(bits, n, inverse), Some(1));
            }
            if n != 0 {
                assert_eq!(Function::Ctz.at(bits, n), n.trailing_zeros() as i32);
            }
        }
    }
}

#[test]
#[ignore = "needs z3"]
fn z3_refutes_wrong_rules() {
    for rule in wrong_rules() {
        assert!(matches!(
            solve(&check::query(&rule, 32), 32),
            Answer::Refuted(_)
        ));
    }
}

#[test]
#[ignore = "needs z3"]
fn z3_proves_every_rule() {
    let mut unproved = Vec::new();
    for rule in rules::all() {
        let bits = if NARROW.contains(&rule.name) {
            check::NARROW_BITS
        } else {
            32
        };
        let answer = solve(&check::query(rule, bits), bits);
        if answer != Answer::Proved {
            unproved.push((rule.name, answer));
        }
    }
    assert!(unproved.is_empty(), "{unproved:?}");
}

#[test]
#[ignore = "needs z3"]
fn z3_computes_the_functions_as_the_compiler_does() {
    for bits in [8, 32] {
        for &function in Function::ALL {
            for n in [0, 1, 3, 12, 77, -1, -6, 1 << (bits - 1)].map(|n| sign_extend(bits, n)) {
                // The one input on which this test is not 0 is the function's value.
                let value = Term::Apply(function, Box::new(Term::int(n)));
                let test = Term::binary(BinOp::Eq, Term::Variable(0), value);
                let query = Query::new(bits, 1).finish(&test, &Term::int(0));
                let expected = Answer::Refuted(vec![function.at(bits, n)]);
                assert_eq!(solve(&query, bits), expected, "{function:?} {n}");
            }
        }
    }
}

#[test]
#[ignore = "needs z3"]
fn z3_compares_expressions_whose_trees_would_be_huge() {
    let mut query = Query::new(32, 2);
    let quotient = Term::binary(BinOp::Div, Term::Variable(0), Term::Variable(1));
    let mut doubled = query.share(&quotient);
    for _ in 0..100 {
        doubled = query.share(&Term::binary(BinOp::Add, doubled.clone(), doubled));
    }
    // The replacement divides too, which it may since the original does.
    let text = query.finish(&doubled, &Term::binary(BinOp::And, quotient, Term::int(0)));
    assert!(text.len() < 20_000);
    assert_eq!(solve(&text, 32), Answer::Proved);
}

fn solve(query: &str, bits: u32) -> Answer {
    let mut z3 = Command::new("z3")
        .arg("-in")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .expect("z3 is installed");
    z3.stdin
        .take()
        .unwrap()
        .write_all(query.as_bytes())
        .unwrap();
    let output = z3.wait_with_output().unwrap().stdout;
    Answer::read(&String::from_utf8(output).unwrap(), bits)
}
