//! Damaged programs never make the front end panic.

#[test]
fn mutated_programs_are_refused_or_give_valid_ir() {
    let samples = [
        include_str!("../../../examples/counters.mol"),
        include_str!("../../../examples/statistics.mol"),
    ];
    let extras = [
        "；", "‘", "\"", "'", "'a'", "\\", "//", "\0", "{}", "{}()", "=>", "1.5", ".0", "()",
        "Write", "é",
    ];
    let accepted = mxc_frontend::mutation::accepted_mutants(
        &mxc_moonlight::LANGUAGE,
        &samples,
        &extras,
        10_000,
    );
    assert!(
        (500..9_500).contains(&accepted),
        "{accepted} mutants were accepted"
    );
}
