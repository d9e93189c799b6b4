//! What Mx* programs mean, on both targets and at every level.

use crate::{Folder, main_with};

fn check(source: &str, input: &str, expected: &str) {
    let folder = Folder::with(source);
    folder.write("input", input);
    for target in [
        "",
        "--no-checks",
        "--target=rv32 --run",
        "--target=rv32 --run --checks",
        "-S --run --tune=reimu",
    ] {
        for level in 0..=2 {
            let ran = folder.mxc(&format!("a.mx --verify --input input -O{level} {target}"));
            assert_eq!(
                (ran.status, ran.out.as_str()),
                (0, expected),
                "-O{level} {target}: {}",
                ran.err
            );
        }
    }
}

#[test]
fn the_examples() {
    check(
        include_str!("../../examples/hello.mx"),
        "",
        "Hello, world!\n",
    );
    check(
        include_str!("../../examples/primes.mx"),
        "1000",
        "168 primes up to 1000; the largest is 997\n",
    );
    check(
        include_str!("../../examples/words.mx"),
        "",
        "be: 2\nnot: 1\nor: 1\nto: 2\n",
    );
    assert!(
        Folder::with(include_str!("../../examples/queens.mx"))
            .mxc("a.mx")
            .out
            .ends_with("\n92 solutions\n")
    );
}

#[test]
fn everything_starts_as_zero() {
    let source = r#"
        class A { string s; int n; A next; };
        string g;
        string f() { if (false) return "x"; }
        int main() {
            A a = new A;
            string[][] t = new string[2][2];
            t[0][1] = "y";
            for (int i = 0; i < 2; i++) { int n; string s; print(f"$n$$s$"); n = 5; s = "z"; }
            println(f"[$g$$a.s$$t[1][1]$$f()$$t[0][1]$] $a.n$ $a.next == null$ $t[0][0].length()$");
        }"#;
    check(source, "", "00[y] 0 true 0\n");
}

#[test]
fn evaluation_goes_from_left_to_right() {
    let body = r#"int a = 1; int[] v = {0, 0, 0}; printInt(a + a++ + a); a = 0; v[a++] = a++; v[a] = ++++a;
        print(f" $v[0]$ $v[1]$ $v[2]$ " + toString(a = 7) + toString(a++) + toString(a));"#;
    check(&main_with(body), "", "4 1 0 4 778");
}

#[test]
fn an_initializer_sees_later_globals_as_zero() {
    check(
        "int a = f(); int b = 5; int f() { return b++; } int main() { printInt(a * 10 + b); }",
        "",
        "5",
    );
}

#[test]
fn lambdas_share_variables_and_return_from_themselves() {
    let body = "int n = 1; for (int i = 0; i < 3; i++) n = n + [&](int n) -> { while (true) { if (n > 1) return n; break; } i++; }(i);
        printInt(n * 10 + [] -> { return [&] -> { return 2; }(); }());";
    check(&main_with(body), "", "32");
}

#[test]
fn strings() {
    let body = r#"string s = getString(); string none = getString();
        print(f"$s.parseInt()$ $"+7".parseInt()$ $"x".parseInt()$ $none.parseInt()$ $s.substring(1, 3)$ $"é".ord(1)$ ");
        print(f"$s < s + "a"$ $"é" > "z"$ $s + "" == s == true$ $$%d\\\" $getInt()$");"#;
    check(
        &main_with(body),
        "-12ab",
        "-12 7 0 0 12 169 true true true $%d\\\" 0",
    );
}

#[test]
fn the_length_of_every_size_of_number() {
    let numbers: Vec<i32> = (0..10)
        .map(|n| 10i32.pow(n))
        .flat_map(|n| [n - 1, n, -n])
        .chain([i32::MIN, i32::MAX])
        .collect();
    let body = "for (int n = getInt(); n > 0; n--) printlnInt(toString(getInt()).length());";
    let input: String = numbers.iter().map(|n| format!(" {n}")).collect();
    let lengths: String = numbers
        .iter()
        .map(|n| format!("{}\n", n.to_string().len()))
        .collect();
    check(
        &main_with(body),
        &format!("{}{input}", numbers.len()),
        &lengths,
    );
}

#[test]
fn a_word_of_one_mebibyte() {
    check(
        &main_with("printInt(getString().length());"),
        &"w".repeat(1 << 20),
        "1048576",
    );
}

#[test]
fn allocation_goes_on_past_the_arena() {
    let body = "int[][] rows = new int[getInt()][]; int sum = 0;
        for (int i = 0; i < rows.size(); i++) { rows[i] = new int[i % 2 == 0 ? 500 : 30000]; rows[i][499] = rows[i][499] + i; }
        for (int i = 0; i < rows.size(); i++) sum = sum + rows[i][499] + rows[i][0];
        printInt(sum);";
    check(&main_with(body), "1200", "719400");
}

#[test]
fn no_name_clashes_with_the_runtime() {
    let source =
        "class rt { int allocate(int n) { return n; } }; int text = 1; int arenaLeft = 2; int entry() { return 3; }
        int main() { print(toString(new rt.allocate(text + arenaLeft) + entry()) + getString()); }";
    check(source, "!", "6!");
}
