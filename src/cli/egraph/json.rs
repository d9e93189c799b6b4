//! Writes a graph as the JSON of the crate egraph-serialize, which egraph-visualizer and extraction-gym read.

use mxc_opt::workbench::Snapshot;
use serde_json::{Map, json};

use super::table::rounded;

pub fn render(snapshot: &Snapshot, title: &str) -> String {
    let mut nodes = Map::new();
    for (class, members) in snapshot.classes.iter().enumerate() {
        for (index, node) in members.iter().enumerate() {
            // In this format a child is a node, and stands for that node's class.
            let children: Vec<String> = node.children.iter().map(|&child| id(child, 0)).collect();
            let entry = json!({
                "op": node.label,
                "children": children,
                "eclass": class.to_string(),
                "cost": rounded(node.cost),
            });
            nodes.insert(id(class, index), entry);
        }
    }
    let roots: Vec<String> = snapshot.roots.iter().map(usize::to_string).collect();
    let document = json!({ "comment": title, "nodes": nodes, "root_eclasses": roots });
    format!("{document:#}\n")
}

fn id(class: usize, index: usize) -> String {
    format!("{class}.{index}")
}
