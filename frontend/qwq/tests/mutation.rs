//! Damaged programs get an error or valid IR, never a panic.

#[test]
fn mutants_are_survived() {
    let samples = [
        include_str!("../../../examples/shapes.qwq"),
        include_str!("../../../examples/sort.qwq"),
    ];
    let extras = [
        "null", "this", "super", "char", "bool", "'a'", "[1:]", "[:n]", "//", "**", "++",
        " break;", "（", "é",
    ];
    let accepted =
        mxc_frontend::mutation::accepted_mutants(&mxc_qwq::LANGUAGE, &samples, &extras, 30_000);
    assert!(
        accepted > 1000,
        "only {accepted} mutants reach the lowering"
    );
}
