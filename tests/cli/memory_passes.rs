//! Programs whose memory the optimizer must not misjudge.

use crate::{Folder, main_with};

fn assert_prints(body: &str, input: &str, expected: &str) {
    let folder = Folder::with(main_with(body));
    folder.write("in", input);
    for flags in [
        "-O0",
        "-O2",
        "-O2 --no-checks",
        "--target=rv32 --run",
        "--target=rv32 --run --checks",
    ] {
        assert_eq!(
            folder.mxc(&format!("a.mx {flags} --input in")).out,
            expected,
            "{flags}"
        );
    }
}

#[test]
fn an_empty_array_keeps_its_length_among_arrays_of_one_other_length() {
    let rows = "int n = getInt(); int[][] a = new int[n][];
        for (int i = 0; i < n; i++) { if (i % 2 == 0) a[i] = new int[0]; else a[i] = new int[5]; }
        for (int i = 0; i < n; i++) printInt(a[i].size());";
    assert_prints(rows, "4", "0505");
    assert_prints(
        "int[] a = new int[0]; if (getInt() > 9) a = new int[5]; printInt(a.size());",
        "4",
        "0",
    );
}

/// In the flattened array, `m[0][3]` is where `m[1][0]` is.
#[test]
fn a_store_out_of_range_that_never_runs_leaves_the_next_row_alone() {
    let body = "int n = getInt(); int k = getInt(); int[][] m = new int[3][2];
        for (int i = 0; i < n; i++) { if (i * k > 0) m[0][3] = m[0][3] + i; m[i % 3][0] = m[i % 3][0] + i; }
        printInt(m[n % 3][n - 7]);";
    assert_prints(body, "7 -3", "5");
}

/// With room for an object in each element, the array would take 448 MB.
#[test]
fn a_sparse_array_of_objects_still_fits_in_memory() {
    let body = "int n = getInt(); P[] t = new P[n * 2000000];
        for (int i = 0; i < n; i++) { P p = new P; p.a = i; t[i * i * 1000] = p; }
        for (int i = 0; i < n; i++) printInt(t[i * i * 1000].a);";
    let class = "class P { int a; int b; int c; int d; int e; int f; int g; int h; };";
    let folder = Folder::with(format!("{class}\n{}", main_with(body)));
    folder.write("in", "7");
    assert_eq!(
        folder.mxc("a.mx --target=rv32 --run --input in").out,
        "0123456"
    );
}

#[test]
fn rows_that_are_never_made_take_no_room() {
    for (rows, input) in [
        (
            "new int[n][]; if (m > 0) for (int i = 0; i < n; i++) a[i] = new int[m];",
            "4 -5",
        ),
        (
            "new int[n][]; if (n < 100) for (int i = 0; i < n; i++) a[i] = new int[m];",
            "40000 40000",
        ),
        ("new int[2][]; if (m > 0) a[0] = new int[m];", "4 -5"),
        (
            "new int[n + 3][]; for (int i = 0; i < n; i++) a[i] = new int[m];",
            "0 -5",
        ),
    ] {
        let body = format!(
            "int n = getInt(); int m = getInt(); int[][] a = {rows}
            int[] c = new int[n + 9]; c[n % 2] = 7;
            if (n == 50) {{ a[m][n] = 3; printInt(a[n][m]); }}
            printInt(c[n % 4]);"
        );
        assert_prints(&body, input, "7");
    }
}

/// With room for the array in each node, the list would take 1.6 GB.
#[test]
fn a_large_field_that_few_objects_get_still_fits_in_memory() {
    let body = "int n = getInt(); N list = null;
        for (int i = 0; i < n * 10000; i++) {
            N x = new N; x.key = i; if (i == n) x.big = new int[10000]; x.next = list; list = x;
        }
        for (; list != null; list = list.next) if (list.key == n) { list.big[n] = 6; printInt(list.big[8 - n]); }";
    let folder = Folder::with(format!(
        "class N {{ int key; int[] big; N next; }};\n{}",
        main_with(body)
    ));
    folder.write("in", "4");
    assert_eq!(folder.mxc("a.mx --target=rv32 --run --input in").out, "6");
}

/// The index -1 is where the length is.
#[test]
fn a_store_before_an_array_does_not_become_its_length() {
    let size = "int size(int[] a, int k) { if (k == 0) return a.size(); return size(a, k - 1) * size(a, k / 2); }";
    let start = "int k = getInt(); int[] b = new int[k];";
    let sizes = "printInt(size(a, k)); printInt(size(b, k));";
    let store = "a[-1] = 5; printInt((k > 200 ? a : b)[k]);";
    for (body, flags, expected) in [
        (
            format!("int[] a = new int[0]; {start} if (k > 100) {{ {store} }} {sizes}"),
            "--target=rv32 --run",
            "016",
        ),
        (
            format!("int[] a = new int[3]; {start} {sizes} {store}"),
            "-O2",
            "8116",
        ),
    ] {
        let folder = Folder::with(format!("{size}\n{}", main_with(&body)));
        folder.write("in", "2");
        assert_eq!(
            folder.mxc(&format!("a.mx {flags} --input in")).out,
            expected,
            "{body}"
        );
    }
}

/// The row is filled before the index is checked, so it cannot be in `a` yet.
#[test]
fn a_row_for_an_index_out_of_range_touches_nothing_else() {
    let body = "int n = getInt(); int k = getInt(); int[][] a = new int[n][]; int[] b = new int[n];
        for (int i = n; i > 0; i--) {
            int[] row = new int[4]; row[k] = 7; printInt(row[i % 4]); printInt(b[k * k / 2]); a[i] = row;
        }
        printInt((k > 100 ? a : null).size());";
    let folder = Folder::with(main_with(body));
    folder.write("in", "4 2");
    let run = folder.mxc("a.mx -O2 --input in");
    assert_eq!(run.out, "00");
    assert!(
        run.err.contains("index 4 is out of range for length 4"),
        "{}",
        run.err
    );
}

/// Only the rows that are filled get room in the flattened array.
#[test]
fn rows_keep_their_places_however_few_are_filled() {
    let upwards = "int n = getInt(); int m = getInt(); int[][] a = new int[9][];
        for (int i = 2; i <= n; i++) a[i] = new int[m];
        int[] after = new int[m + n * n]; after[0] = 5;
        for (int i = 2; i <= n; i++) a[i][m - 1] = i;
        for (int i = 2; i <= n; i++) printInt(a[i][m - 1]);
        printInt(after[getInt()]);";
    assert_prints(upwards, "4 1 0", "2345");
    assert_prints(upwards, "-1 1 0", "5");
    assert_prints(
        &upwards.replacen("i = 2; i <= n; i++", "i = n; i >= 2; i--", 1),
        "4 1 0",
        "2345",
    );

    let at_least_once = "int n = getInt(); int[][] a = new int[9][]; int i = 0;
        while (true) { a[i] = new int[2]; i++; if (i >= n) break; }
        int[] after = new int[n + 4]; after[getInt()] = 5;
        a[getInt()][1] = 7;
        printInt(after[getInt()]); printInt(after.size()); printInt(a[getInt()][1]);";
    assert_prints(at_least_once, "0 1 0 1 0", "547");
}

/// Each of these fits in the 16 MiB that it is given, unless room is reserved for objects that are never made.
#[test]
fn a_program_that_fits_unoptimized_fits_optimized() {
    let bodies = [
        "int n = getInt(); if (n == 1) { int[] big = new int[9000000]; big[getInt()] = 1; n = big[getInt()]; } printInt(n);",
        "int m = getInt() * 100000; int[][] a = new int[12][]; for (int i = 0; i < 3; i++) a[i] = new int[m];
         a[getInt()][1] = 7; printInt(a[getInt()][1]);",
    ];
    for body in bodies {
        let folder = Folder::with(main_with(body));
        folder.write("in", "7 2 2");
        for level in ["-O0", "-O2"] {
            let ran = folder.mxc(&format!(
                "a.mx {level} --no-checks --max-memory=16M --input in"
            ));
            assert_eq!(ran.out, "7", "{level} {body}: {ran:?}");
        }
    }
}
