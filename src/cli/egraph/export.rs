//! `--export FILE`: writes a graph in the format that the file's extension names.

use std::path::PathBuf;
use std::str::FromStr;

use mxc_opt::workbench::Snapshot;

use super::{dot, json};
use crate::cli::files;

pub struct Export {
    pub path: PathBuf,
    render: fn(&Snapshot, &str) -> String,
}

impl FromStr for Export {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Export, Self::Err> {
        let path = PathBuf::from(text);
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        let render = match extension.to_str() {
            Some("json") => json::render,
            Some("dot" | "gv") => dot::render,
            _ => return Err("expected a file that ends in .json, .dot or .gv"),
        };
        Ok(Export { path, render })
    }
}

impl Export {
    /// `title` says what the graph is of.
    pub fn write(&self, snapshot: &Snapshot, title: &str) -> Result<(), String> {
        files::write_output(Some(&self.path), (self.render)(snapshot, title).as_bytes())
    }
}
