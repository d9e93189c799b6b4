//! Keeps `docs/tour.md` true: its commands print its listings, and the files that it names exist.
//!
//! Every code block of the page is a terminal session. A line that starts with `$ ` is a command, either `mxc ARGS` or
//! `cat FILE`. The lines below it are its standard output and then its standard error, and a line of `...` stands for
//! any number of lines.

use std::fs;
use std::path::Path;

use crate::Folder;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const PROGRAM: &str = "examples/tour.mx";
const ELLIPSIS: &str = "...";

#[test]
fn the_commands_print_the_listings() {
    let page = read("docs/tour.md");
    let listings = listings(&page);
    assert!(!listings.is_empty(), "the tour shows no command");

    let mut failures = Vec::new();
    for listing in listings {
        let output = run(listing.command);
        let actual: Vec<&str> = output.lines().collect();
        if let Some(index) = first_mismatch(&listing.lines, &actual) {
            let line_number = listing.line_number + 1 + index;
            let expected = listing.lines.get(index).unwrap_or(&"(the end)");
            let command = listing.command;
            failures.push(format!(
                "docs/tour.md:{line_number}: the listing no longer matches. It expects\n\n{expected}\n\n\
                 but `{command}` prints\n\n{output}"
            ));
        }
    }
    assert!(
        failures.is_empty(),
        "{}\nUpdate each listing, and the text that explains it.",
        failures.join("\n")
    );
}

#[test]
fn the_named_files_exist() {
    let page = read("docs/tour.md");
    let is_source = |text: &&str| text.ends_with(".rs") || text.ends_with(".lalrpop");
    let files: Vec<&str> = page.split('`').filter(is_source).collect();
    assert!(!files.is_empty(), "the tour names no file");

    let is_missing = |file: &&str| !Path::new(ROOT).join(file).is_file();
    let missing: Vec<&str> = files.into_iter().filter(is_missing).collect();
    assert!(
        missing.is_empty(),
        "docs/tour.md names files that do not exist: {missing:?}"
    );
}

#[test]
fn only_an_ellipsis_skips_lines() {
    let check = |expected: &[&str]| first_mismatch(expected, &["a", "b", "a", "c"]);
    assert_eq!(check(&["a", "b", "a", "c"]), None);
    assert_eq!(check(&["...", "a", "c"]), None);
    assert_eq!(check(&["a", "...", "b", "..."]), None);
    assert_eq!(check(&["b", "..."]), Some(0));
    assert_eq!(check(&["a", "b"]), Some(2));
    assert_eq!(check(&["...", "b", "c"]), Some(2));
    assert_eq!(check(&["...", "c", "...", "b", "..."]), Some(3));
}

/// A command, and what the page says that it prints.
struct Listing<'a> {
    /// The command's line in the page.
    line_number: usize,
    command: &'a str,
    lines: Vec<&'a str>,
}

fn listings(page: &str) -> Vec<Listing<'_>> {
    let mut listings = Vec::new();
    let mut is_in_block = false;
    let mut block_has_command = false;
    for (line_number, line) in (1..).zip(page.lines()) {
        if line.trim_start().starts_with("```") {
            is_in_block = !is_in_block;
            block_has_command = false;
            continue;
        }
        if !is_in_block {
            continue;
        }
        if let Some(command) = line.strip_prefix("$ ") {
            listings.push(Listing {
                line_number,
                command,
                lines: Vec::new(),
            });
            block_has_command = true;
            continue;
        }
        assert!(
            block_has_command,
            "docs/tour.md:{line_number}: a listing must follow the `$ command` that prints it"
        );
        listings.last_mut().unwrap().lines.push(line);
    }
    listings
}

fn run(command: &str) -> String {
    match command.split_once(' ') {
        Some(("cat", file)) => read(file),
        Some(("mxc", args)) => {
            // Some commands write a file, so they run on a copy of the program.
            let folder = Folder::with("");
            fs::create_dir(folder.0.path().join("examples")).unwrap();
            folder.write(PROGRAM, read(PROGRAM));
            let ran = folder.mxc(args);
            assert_eq!(ran.status, 0, "`{command}` failed:\n{}", ran.err);
            ran.out + &ran.err
        }
        _ => panic!("the tour may show only `mxc` and `cat`, not `{command}`"),
    }
}

/// The index of the first expected line that cannot be matched. It is the length of `expected` if the output goes on
/// after the listing has ended.
fn first_mismatch(expected: &[&str], actual: &[&str]) -> Option<usize> {
    // The positions in `actual` at which the lines so far can end, in ascending order.
    let mut ends = vec![0];
    for (index, line) in expected.iter().enumerate() {
        ends = if *line == ELLIPSIS {
            (ends[0]..=actual.len()).collect()
        } else {
            let matches = ends.iter().filter(|&&end| actual.get(end) == Some(line));
            matches.map(|end| end + 1).collect()
        };
        if ends.is_empty() {
            return Some(index);
        }
    }
    if ends.contains(&actual.len()) {
        None
    } else {
        Some(expected.len())
    }
}

fn read(file: &str) -> String {
    fs::read_to_string(Path::new(ROOT).join(file))
        .unwrap_or_else(|error| panic!("cannot read {file}: {error}"))
}
