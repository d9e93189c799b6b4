//! Walks folders for cases.

use std::fs;
use std::path::{Path, PathBuf};

use super::case::{Case, has_extension, read};

const SOURCE_EXTENSIONS: [&str; 4] = ["mx", "pas", "qwq", "mol"];

/// The cases in `paths` and the folders below them, in the order of their names.
///
/// `edition` holds for the Mx* cases whose folder does not name one.
pub fn find(paths: &[PathBuf], edition: Option<&str>) -> Result<Vec<Case>, String> {
    let mut cases = Vec::new();
    let mut pending: Vec<_> = paths.iter().rev().cloned().collect();
    while let Some(path) = pending.pop() {
        let located = |message: String| format!("{}: {message}", path.display());
        if path.is_dir() {
            let mut entries = children(&path).map_err(|error| located(error.to_string()))?;
            entries.sort_by(|a, b| b.cmp(a));
            pending.extend(entries);
            continue;
        }
        let found = read(&path, &crate::read_text(&path)?, edition).map_err(located)?;
        if found.is_empty() && paths.contains(&path) {
            return Err(located(
                "not a case: it has no header with a verdict or an output, and no `.out` file"
                    .into(),
            ));
        }
        cases.extend(found);
    }
    Ok(cases)
}

/// The sources and folders in `folder`. Links to folders are left out, since they can form a cycle.
fn children(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut children = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let path = entry.path();
        let is_source = SOURCE_EXTENSIONS
            .iter()
            .any(|extension| has_extension(&path, extension));
        if entry.file_type()?.is_dir() || (is_source && path.is_file()) {
            children.push(path);
        }
    }
    Ok(children)
}
