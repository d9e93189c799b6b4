//! Damaged programs get an error or valid IR, never a panic.

#[test]
fn mutants_are_survived() {
    let samples = [
        include_str!("../../../examples/roots.pas"),
        include_str!("../../../examples/fraction.pas"),
    ];
    let extras = [
        " forward", " boolean", " and ", " not ", " downto ", " while ", " do ", "readln", "true",
        "（", "(*", "é",
    ];
    let accepted =
        mxc_frontend::mutation::accepted_mutants(&mxc_pascal::LANGUAGE, &samples, &extras, 20_000);
    assert!(
        accepted > 1000,
        "only {accepted} mutants reach the lowering"
    );
}
