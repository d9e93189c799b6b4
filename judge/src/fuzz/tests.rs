use expect_test::expect;

use super::evaluate::{Expected, Fault, FaultKind};
use super::sample::GENERATED_STEPS;
use super::*;

fn evaluated(source: &str, input: &str) -> Expected {
    Sample::parse(source, input).unwrap().expected
}

#[test]
fn the_evaluator_goes_from_left_to_right_and_wraps() {
    let source = r#"
        int a = 1;
        class C { int a; C() { a = 7; } int get() { return a++; } };
        int main() {
            printlnInt(a + a++ + a);
            int[] u = {1, 2};
            int[] old = u;
            u[0] = (u = new int[3]).size();
            println(f"$old[0]$ $u[0] == 0$ $$" + toString(2147483647 + getInt()) + getString().substring(1, 3));
            C c = new C;
            return c.get() * c.get() + (-7 / 2) + (1 << 33) + a;
        }"#;
    let Expected {
        output,
        end,
        needs_checks,
    } = evaluated(source, "1 word");
    assert_eq!(
        (output.as_slice(), end, needs_checks),
        (b"4\n3 true $-2147483648or\n".as_slice(), Ok(57), false)
    );
}

#[test]
fn a_fault_has_its_kind_and_its_call_stack() {
    let expected = evaluated(
        "int f(int[] a) { return a[2]; } int main() { print(\"x\"); f(new int[2]); }",
        "",
    );
    assert_eq!(
        expected.end,
        Err(Fault {
            kind: FaultKind::Range,
            lines: vec![2, 6]
        })
    );
    assert_eq!(expected.output, b"x");
    assert!(evaluated("int main() { return (-2147483647 - 1) / getInt(); }", "-1").needs_checks);
}

#[test]
fn the_evaluator_gives_up_on_what_it_cannot_finish() {
    let nested = format!("int main() {{ return {}1; }}", "-(".repeat(100_000));
    for source in [
        "int main() { return main(); }",
        "int main() { return 1 + true; }",
        "int main() { \"",
        &nested,
    ] {
        assert!(Sample::parse(source, "").is_err());
    }
}

#[test]
fn few_generated_programs_are_thrown_away_and_some_fault() {
    let attempt = |seed| {
        let (text, input) = generate::generate(&mut Rng::with_seed(seed));
        Sample::of(&tree::parse(&text).unwrap(), &input, GENERATED_STEPS)
    };
    let kept: Vec<_> = (0..1000).filter_map(attempt).collect();
    let faulting = kept
        .iter()
        .filter(|sample| sample.expected.end.is_err())
        .count();
    assert!(
        kept.len() > 900 && (30..200).contains(&faulting),
        "{} kept, {faulting} fault",
        kept.len()
    );
    assert_eq!(Sample::generate(7).to_case(), Sample::generate(7).to_case());
}

/// Stands in for a compiler whose fifth transformation, at -O2, turns `^` into `|`.
fn faulty_compiler(sample: &Sample, config: Config, _: u64) -> (Product, Trace) {
    let transforms = config.level == 2 && config.stop_after.is_none_or(|count| count >= 5);
    let source = if transforms {
        sample.source.replace('^', "|")
    } else {
        sample.source.clone()
    };
    let product = match Sample::parse(&source, &sample.input).map(|sample| sample.expected) {
        Ok(Expected {
            output,
            end: Ok(status),
            ..
        }) => Product::Ran(Behaviour {
            output,
            end: End::Exit(status),
        }),
        _ => Product::Failed(Mismatch::Refused(String::new())),
    };
    (
        product,
        Trace {
            last_transformation: transforms.then_some("xor-to-or"),
        },
    )
}

#[test]
fn a_planted_bug_is_found_reduced_and_named() {
    let campaign = Campaign {
        compiler: faulty_compiler,
        only: Vec::new(),
        sample: None,
        max_findings: 1,
    };
    let source = "int g = 5;
        int twice(int x) { return x * 2; }
        int main() {
            int sum = twice(g);
            for (int i = 0; i < 3; i++) { println(\"row\"); if (i < 2) printlnInt(sum + (g ^ 6)); }
            return sum;
        }";
    let finding = campaign
        .test(Sample::parse(source, "").unwrap(), 1)
        .unwrap();
    let Finding {
        config,
        mismatch,
        culprit,
        reduced,
        ..
    } = finding;
    expect![[r#"
        --target=rv32 --tune=ravel -O2 --no-checks
        output line 1: expected "3\n", got "7\n"
        it passes with --stop-after=4 and fails with --stop-after=5, which adds `xor-to-or`
        int g = 5;
        int main() {
          printlnInt(g ^ 6);
        }
    "#]]
    .assert_eq(&format!(
        "{config}\n{mismatch}\n{culprit}\n{}",
        reduced.source
    ));
    assert!(
        campaign
            .test(Sample::parse(&source.replace('^', "&"), "").unwrap(), 1)
            .is_none()
    );
}
