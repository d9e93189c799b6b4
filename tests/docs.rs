//! Checks that the relative links in `README.md` and `docs/*.md` lead to files and headings that exist.
//!
//! It reads as much Markdown as those pages use: inline links and images, `#` headings, code spans and fenced code.

use std::fs;
use std::path::{Path, PathBuf};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

#[test]
fn the_links_lead_somewhere() {
    let mut failures = Vec::new();
    for page in pages() {
        let name = page.strip_prefix(ROOT).unwrap().display();
        let text = fs::read_to_string(&page).unwrap();
        for (line_number, line) in (1..).zip(prose_lines(&text)) {
            for target in link_targets(line) {
                if let Err(problem) = check_link(&page, &target) {
                    failures.push(format!("{name}:{line_number}: `{target}` {problem}"));
                }
            }
        }
    }
    assert!(
        failures.is_empty(),
        "broken links:\n{}",
        failures.join("\n")
    );
}

#[test]
fn links_are_found_outside_code() {
    assert_eq!(
        link_targets("[`a`](a.md#b), `[&](int a)` and ![c](c.png)"),
        ["a.md#b", "c.png"]
    );
}

#[test]
fn headings_get_the_anchors_that_github_gives_them() {
    let page = "# Ravel's `libc`\n```sh\n# a comment\n```\n## The e-graph\n### The e-graph\n";
    assert_eq!(
        anchors(page),
        ["ravels-libc", "the-e-graph", "the-e-graph-1"]
    );
}

fn pages() -> Vec<PathBuf> {
    let mut pages = vec![Path::new(ROOT).join("README.md")];
    for entry in fs::read_dir(Path::new(ROOT).join("docs")).unwrap() {
        let path = entry.unwrap().path();
        if is_markdown(&path) {
            pages.push(path);
        }
    }
    pages.sort();
    pages
}

fn is_markdown(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "md")
}

fn check_link(page: &Path, target: &str) -> Result<(), String> {
    if target.contains("://") {
        return Ok(());
    }
    let (file, anchor) = target.split_once('#').unwrap_or((target, ""));
    let path = if file.is_empty() {
        page.to_owned()
    } else {
        page.parent().unwrap().join(file)
    };
    if !path.exists() {
        return Err("names a file that does not exist".to_owned());
    }
    if anchor.is_empty() {
        return Ok(());
    }
    if !is_markdown(&path) {
        return Err("has an anchor, but only a Markdown page has headings".to_owned());
    }
    let anchors = anchors(&fs::read_to_string(path).unwrap());
    if !anchors.iter().any(|known| known == anchor) {
        return Err(format!(
            "names no heading; that page has #{}",
            anchors.join(", #")
        ));
    }
    Ok(())
}

/// The lines of a page. Those of code blocks are made empty, so that the others keep their numbers.
fn prose_lines(text: &str) -> Vec<&str> {
    let mut lines = Vec::new();
    let mut is_in_block = false;
    for line in text.lines() {
        let is_fence = line.trim_start().starts_with("```");
        if is_fence {
            is_in_block = !is_in_block;
        }
        lines.push(if is_fence || is_in_block { "" } else { line });
    }
    lines
}

/// The `target` of each `[text](target)`.
fn link_targets(line: &str) -> Vec<String> {
    // Every second piece between backticks is code.
    let prose: String = line.split('`').step_by(2).collect();
    let mut targets = Vec::new();
    for rest in prose.split("](").skip(1) {
        if let Some((target, _)) = rest.split_once(')') {
            targets.push(target.to_owned());
        }
    }
    targets
}

/// The anchors of a page's headings. A heading that occurs again gets a number.
fn anchors(text: &str) -> Vec<String> {
    let mut anchors = Vec::new();
    for line in prose_lines(text) {
        if !line.starts_with('#') {
            continue;
        }
        let Some(heading) = line.trim_start_matches('#').strip_prefix(' ') else {
            continue;
        };
        let slug = slug(heading);
        let mut anchor = slug.clone();
        let mut repeats = 0;
        while anchors.contains(&anchor) {
            repeats += 1;
            anchor = format!("{slug}-{repeats}");
        }
        anchors.push(anchor);
    }
    anchors
}

/// A heading in lower case, without punctuation, and with hyphens for its spaces.
fn slug(heading: &str) -> String {
    let is_kept = |c: &char| c.is_alphanumeric() || matches!(c, ' ' | '-' | '_');
    let words: String = heading.trim().chars().filter(is_kept).collect();
    words.to_lowercase().replace(' ', "-")
}
