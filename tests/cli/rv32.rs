//! Corners of the RV32 conventions, on the strict simulator.

use crate::Folder;

#[test]
fn a_fault_in_a_cold_function_still_restores_the_callers_registers() {
    let folder = Folder::with("");
    folder.write("a.qwq", "string s = \"a\"; while (true) { s = s + s; }");
    let ran = folder.mxc("a.qwq --target=rv32 --run");
    assert!(
        ran.status == 70 && ran.out.contains("error: ") && !ran.err.contains("restoring"),
        "{ran:?}"
    );
}

/// The depths pass the point where the register is full, for each width of a place's number.
#[test]
fn a_recursion_returns_through_a_trail_of_any_length() {
    for sites in [1, 2, 3, 6, 7, 14] {
        let calls: String = (0..sites)
            .map(|site| {
                format!(
                    "if (n % {sites} == {site}) return (f(n - 1) * {} + n) % 9973;\n",
                    site + 2
                )
            })
            .collect();
        let main = "int main() { int n = getInt(); for (int i = 0; i < n; i++) printlnInt(f(i)); }";
        let folder = Folder::with(format!(
            "int f(int n) {{ if (n == 0) return 1;\n{calls} return 0; }}\n{main}"
        ));
        folder.write("in", "70");
        let ran =
            folder.mxc("a.mx --target=rv32 --run --input in --disable=inline-recursion --report");
        let step = |last: &mut i32, n: i32| {
            *last = if n == 0 {
                1
            } else {
                (*last * (n % sites + 2) + n) % 9973
            };
            Some(format!("{last}\n"))
        };
        assert_eq!(ran.out, (0..70).scan(0, step).collect::<String>());
        assert!(
            ran.err.contains("keeps its return addresses in a register"),
            "{sites}: {}",
            ran.err
        );
    }
}

#[test]
fn a_nest_goes_on_from_the_counter_of_a_jammed_one() {
    let folder = Folder::with(
        "int main() {
            int n = getInt(), k = getInt(), m = getInt(), i = 0;
            if (n <= 0 || m <= 0) return 0;
            int[] a = new int[m];
            for (; i < n; i++) for (int j = 0; j < m; j++) a[j] = a[j] * 3 + i;
            for (; i < k; i++) for (int j = 0; j < m; j++) a[j] = a[j] * 5 + i;
            printlnInt(a[0]);
        }",
    );
    folder.write("in", "4 5 2");
    let ran = folder.mxc("a.mx --target=rv32 --run --input in --report");
    assert_eq!(ran.out, "94\n");
    assert!(ran.err.contains("jammed 4 iterations"), "{}", ran.err);
}

#[test]
fn a_load_stays_before_a_loop_that_became_a_memset() {
    let folder = Folder::with(
        "int main() {
            int k = getInt(), m = getInt();
            int[] a = new int[500];
            for (int i = 0; i < 500; i++) a[i] = i * k + 1;
            int old = a[m];
            for (int i = 0; i < 500; i++) a[i] = 0;
            if (k > 5) printlnInt(old);
            printlnInt(a[k]);
        }",
    );
    folder.write("in", "11 3");
    assert_eq!(
        folder.mxc("a.mx --target=rv32 --run --input in").out,
        "34\n0\n"
    );
    assert!(
        folder
            .mxc("a.mx --target=rv32 --emit=ir")
            .out
            .contains("memset")
    );
}
