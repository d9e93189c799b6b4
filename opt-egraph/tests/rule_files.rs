//! Reading and writing rule files. `tests/cli/rules.rs` in the root package shows the diagnostics as a user sees them.

use expect_test::expect;
use mxc_opt::rules::file::{self, BuiltIn};
use mxc_opt::rules::{self, Rule};

/// A line for each error, with the text that it points at.
fn errors(text: &str) -> String {
    let read = file::read(text, BuiltIn::Used);
    let line =
        |error: &file::Problem| format!("{:.20}: {}\n", &text[error.span.clone()], error.title);
    read.errors.iter().map(line).collect()
}

#[test]
fn the_listing_reads_back_as_the_same_rules() {
    let read = file::read(&file::write(rules::all()), BuiltIn::Unused);
    assert!(
        read.errors.is_empty() && read.warnings.is_empty(),
        "{:?} {:?}",
        read.errors,
        read.warnings
    );
    assert_eq!(read.entries.len(), rules::all().len());
    for (entry, ours) in read.entries.iter().zip(rules::all()) {
        let Rule {
            name,
            is_late,
            variables,
            ..
        } = &entry.rule;
        assert_eq!(
            (*name, *is_late, variables),
            (ours.name, ours.is_late, &ours.variables)
        );
        assert!(entry.rule.terms().eq(ours.terms()), "{name}");
    }
}

#[test]
fn spacing_is_free_and_keywords_can_be_names() {
    let text = "; é\n\n version 1 ; now\nversion:(and ?x 0xffffffff)=>?x\n\tlate late : ( neg ?x ) => (mul ?x -0x1) if 1 ;\n";
    let read = file::read(text, BuiltIn::Unused);
    assert!(read.errors.is_empty(), "{:?}", read.errors);
    let rules: Vec<Rule> = read.entries.into_iter().map(|entry| entry.rule).collect();
    expect![[r#"
        version 1
        version: (and ?x -1) => ?x
        late late: (neg ?x) => (mul ?x -1) if 1
    "#]]
    .assert_eq(&file::write(&rules));
}

#[test]
fn each_malformed_line_gets_its_error() {
    let text = "a: (plus ?x 0) => ?x
        b: (add ?x) => ?x
        c: (neg ?x 1) => ?x
        d: (add ?x 0) => ?y
        e: (add ?x 0) => ?x if (lt #x 0)
        f: ?x => (add ?x 0)
        g: 0 => 0
        h: (shl ?x (log2 #c)) => ?x
        i: (power #c) => 1
        j: (add ?x 0) => (ctz (add ?x 1))
        k: (add ?x 0 => ?x
        l: (add ?x 0) -> ?x
        m: (add ?x 0) => ?x ?x
        n: (add ?x 0) => ?x if
        o: (add x 0) => x
        p: (add ?x 4294967296) => ?x
        q: (add ? 0) => 0
        r (add ?x 0) => ?x
        (add ?x 0) => ?x
        s: (add ?x 0) => ?x
        s: (add ?x 0) => ?x
        add-zero: (add ?x 0) => ?x
        licm: (add ?x 0) => ?x
        hoist: (add ?x 0) => ?x
        t： (add ?x 0) => ?x
        # a comment
        version 1";
    expect![[r#"
        plus: expected an operation, found `plus`
        (add ?x): `add` takes 2 operands, not 1
        (neg ?x 1): `neg` takes 1 operand, not 2
        ?y: the pattern does not bind `?y`
        #x: the pattern does not bind `#x`
        ?x: a pattern must start with an operation
        0: a pattern must start with an operation
        (log2 #c): a pattern cannot apply `log2`
        (power #c): a pattern cannot apply `power`
        (ctz (add ?x 1)): `ctz` applies only to constants
        =>: expected `)`, found `=>`
        ->: expected `=>`, found `->`
        ?x: expected `if` or the end of the line, found `?x`
        : expected a term, found the end of the line
        x: expected a term, found `x`
        4294967296: the number does not fit in 32 bits
        ?: expected a variable such as `?x` or `#c`, found `?`
        (: expected `:`, found `(`
        (: expected a rule's name, found `(`
        s: there is already a rule `s` in this file
        add-zero: `add-zero` is the name of a built-in rule or pass
        licm: `licm` is the name of a built-in rule or pass
        hoist: `hoist` is the name of a built-in rule or pass
        ：: unexpected character U+FF1A
        #: a comment starts with `;`
        version: the version must come before all else
    "#]]
    .assert_eq(&errors(text));
}

#[test]
fn a_later_version_is_refused_without_reading_on() {
    expect![[r#"
        2: the file has version 2 of the rule format, which is too new
    "#]]
    .assert_eq(&errors("; new\nversion 2\nanything at all\n"));
}

#[test]
fn what_is_too_large_is_refused() {
    let nested = |head: &str, depth: usize, leaf: &str| {
        format!("{}{leaf}{}", head.repeat(depth), ")".repeat(depth))
    };
    let many: String = (0..1001)
        .map(|n| format!("r{n}: (add ?x 0) => ?x\n"))
        .collect();
    let texts = [
        format!("a: {} => ?x", nested("(neg ", 100_000, "?x")),
        format!("a: (neg #c) => {}", nested("(power ", 16, "#c")),
        format!("a: (neg ?x) => ?x if {}", "?x ".repeat(100_000)),
        format!("a: (sub {0} {0}) => 0", nested("(neg ", 8, "?x")),
        format!("a: {} => ?x", nested("(and ?y ", 7, "?x")),
        "a: (select (select ?a ?b ?c) (select ?d ?e ?f) (select ?g ?h ?i)) => 0".to_owned(),
        format!("{}: (add ?x 0) => ?x", "a".repeat(65)),
        many,
    ];
    expect![[r#"
        (: the term is nested more than 16 levels deep
        power: the rule has more than 200 operations, variables and numbers
        ?x: the rule has more than 200 operations, variables and numbers
        (sub (neg (neg (neg : the pattern has more than 16 operations
        (and ?y (and ?y (and: the pattern's commutative operands have more than 64 orders
        ?i: the rule has more than 8 variables
        aaaaaaaaaaaaaaaaaaaa: expected a rule's name, found a very long word
        r1000: the file has more than 1000 rules
    "#]]
    .assert_eq(&texts.map(|text| errors(&text)).concat());
}

#[test]
fn mutated_files_are_refused_or_read_without_a_panic() {
    let listing = file::write(rules::all());
    let lines: Vec<&str> = listing.lines().collect();
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..20_000 {
        let mut bytes = lines[random.usize(..lines.len())].as_bytes().to_vec();
        for _ in 0..random.usize(1..4) {
            let at = random.usize(..bytes.len());
            match random.u8(..4) {
                0 => bytes.truncate(at + 1),
                1 => bytes[at] = random.u8(..),
                2 => bytes[at] = bytes[random.usize(..bytes.len())],
                _ => bytes.insert(at, bytes[random.usize(..bytes.len())]),
            }
        }
        let text = String::from_utf8_lossy(&bytes);
        let read = file::read(&text, BuiltIn::Unused);
        for error in read.errors {
            assert!(text.get(error.span).is_some(), "{text}");
        }
        for entry in read.entries {
            let again = file::read(&entry.rule.to_string(), BuiltIn::Unused);
            assert!(
                again.entries[0].rule.terms().eq(entry.rule.terms()),
                "{text}"
            );
        }
    }
}
