//! The printer, the parser and the verifier, and SSA construction as seen through them.

use expect_test::expect;
use mxc_ir::{
    BinOp, Builder, Cfg, Dominators, Edge, Function, Module, Terminator, Type, parse, verify,
};

const SAMPLE: &str = r#"option checks
global $count size 4 root
global $table size 8 constant init "a\22\n" address 4 @"odd name"

func @entry -> i32 {
b0:
    v0 = call @"odd name" 1, 0f3ff0000000000000 at main 3 7
    print "%d%%\n" v0 at show 9 2 at main 4 1
    v1 = load word element int[] $table, 4
    return v1
}

func @"odd name" cold -> i32 {
b0(v0"n", v1 f64):
    jump b1(v0)
b1(v2):
    v3 = add v2, -1
    check "%d is wrong" v3, v2
    store word field count $count, 0, v3
    branch v3, b1(v3), b2
b2:
    v4 = ftoint v1
    return v4
}
"#;

#[test]
fn text_survives_a_round_trip() {
    let module = parse(SAMPLE).unwrap();
    verify(&module).unwrap();
    assert_eq!(module.to_string(), SAMPLE);
}

#[test]
fn the_verifier_names_what_is_wrong() {
    for (body, problem) in [
        (
            "b0(v0):\nbranch v0, b1, b2\nb1:\nv1 = add v0, 1\njump b2\nb2:\nreturn v1",
            "not available",
        ),
        ("b0:\njump b1(1)\nb1:\nreturn 0", "wrong arguments"),
        (
            "b0:\nv0 = add 1, 0f0\nreturn v0",
            "wrong operands or results",
        ),
        ("b0:\nreturn", "wrong operands for the terminator"),
        ("b0:\njump b0", "leads to the entry"),
        (
            "b0(v0):\nbranch v0, b1, b2\nb1:\njump b2\nb2:\njump b1",
            "a loop is entered beside",
        ),
    ] {
        let error = verify(&parse(&format!("func @f -> i32 {{\n{body}\n}}")).unwrap()).unwrap_err();
        assert!(error.problem.contains(problem), "{error}");
    }
}

#[test]
fn mutated_text_is_refused_or_read_without_a_panic() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut refused = 0;
    for _ in 0..20_000 {
        let mut bytes = SAMPLE.as_bytes().to_vec();
        for _ in 0..random.usize(1..4) {
            let at = random.usize(..bytes.len());
            match random.u8(..4) {
                0 => bytes.truncate(at + 1),
                1 => bytes[at] = random.u8(..),
                2 => bytes[at] = bytes[random.usize(..bytes.len())],
                _ => drop(bytes.drain(at + 1..(at + random.usize(1..30)).min(bytes.len()))),
            }
        }
        match parse(&String::from_utf8_lossy(&bytes)) {
            Ok(module) if verify(&module).is_ok() => drop(parse(&module.to_string()).unwrap()),
            _ => refused += 1,
        }
    }
    assert!(refused > 10_000);
}

#[test]
fn variables_become_parameters_only_where_they_are_live() {
    let module = Module::new(false);
    let mut b = Builder::new(&module.funcs[module.entry], &[], &[Type::I32]);
    let counter = b.variable(Type::I32, None);
    let scratch = b.variable(Type::I32, None);
    let body = b.add_block();
    let done = b.add_block();
    b.jump(body, &[]);
    b.switch_to(body);
    let old = b.get(counter);
    let new = b.binary_imm(BinOp::Add, old, 1);
    b.set(counter, new);
    b.set(scratch, old);
    b.branch(new, body, done);
    b.switch_to(done);
    let last = b.get(scratch);
    b.ret(&[last]);
    expect![[r#"
        func @entry -> i32 {
        b0:
            jump b1(0)
        b1(v0):
            v1 = add v0, 1
            branch v1, b1(v1), b2
        b2:
            return v0
        }
    "#]]
    .assert_eq(&module.print_func(&b.finish(), false));
}

#[test]
fn dominators_agree_with_their_definition() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..500 {
        let mut func = Function::new("f");
        let blocks: Vec<_> = (0..12).map(|_| func.add_block()).collect();
        for &block in &blocks {
            let edges = [(); 2].map(|()| Edge::new(blocks[random.usize(1..12)], &[]));
            func.blocks[block].term = Terminator::Branch(func.int(1), edges);
        }
        let cfg = Cfg::new(&func);
        let dominators = Dominators::new(&cfg);
        for &a in &cfg.order {
            let mut cut = func.clone();
            cut.blocks[a].term = Terminator::Unreachable;
            let without = Cfg::new(&cut);
            for &b in &cfg.order {
                assert_eq!(
                    dominators.dominates(a, b),
                    a == b || !without.is_reachable(b)
                );
                assert_eq!(
                    Some(dominators.common(a, b)),
                    dominators
                        .ancestors(a)
                        .find(|&c| dominators.dominates(c, b))
                );
            }
        }
    }
}

#[test]
fn the_facts_of_a_module_are_printed_and_verified() {
    let facts = "option depth 2\nzeroed field n\n";
    let code = "\nfunc @entry -> i32 {\nb0:\n    v0 = load word field n $n, 0\n    v1 = alloc data 8\n    return v0\n}\n";
    let text = format!("{facts}global $n size 4\n{code}");
    assert_eq!(parse(&text).unwrap().to_string(), text);
    verify(&parse(&text).unwrap()).unwrap();

    let problem = |text: String| verify(&parse(&text).unwrap()).unwrap_err().problem;
    assert_eq!(
        problem(format!("option lowered\n{text}")),
        "`alloc data` is left in a lowered module"
    );
    assert_eq!(
        problem(text.replace("size 4", "size 4 init \"a\"")),
        "$n starts with a value in a zeroed class"
    );
}

#[test]
fn the_verifier_names_what_is_not_tidy() {
    let problem = |body: &str| {
        let module = parse(&format!(
            "func @entry -> i32 {{\nb0:\nv0 = getchar\n{body}\n}}\n"
        ))
        .unwrap();
        verify(&module).unwrap();
        mxc_ir::verify_tidy(&module.funcs[module.entry])
            .err()
            .map(|error| error.problem)
            .unwrap_or_default()
    };
    let end = "b2:\nreturn 0";
    assert_eq!(
        problem(&format!("jump b1\nb1:\nbranch v0, b1, b2\n{end}")),
        ""
    );
    for (body, expected) in [
        ("return 0\nb1:\njump b2", "nothing reaches the block"),
        (
            "branch 1, b1, b2\nb1:\nreturn 1",
            "the condition is a constant",
        ),
        (
            "branch v0, b1, b2\nb1:\nbranch v0, b1, b2",
            "the loop has no preheader",
        ),
        (
            "jump b1\nb1:\nbranch v0, b1, b3\nb3:\nbranch v0, b1, b2",
            "the loop has several entries or latches",
        ),
        (
            "branch v0, b2, b1\nb1:\njump b2",
            "the blocks are out of order",
        ),
    ] {
        assert_eq!(
            problem(&format!("{body}\n{end}")),
            format!("not tidy: {expected}")
        );
    }
}
