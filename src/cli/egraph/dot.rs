//! Writes a graph for Graphviz. A class is a box around its nodes, and an edge leads from a node to such a box.

use mxc_opt::workbench::Snapshot;

use super::table::rounded;

pub fn render(snapshot: &Snapshot, title: &str) -> String {
    let mut text = "digraph egraph {\n  compound=true\n".to_owned();
    text += &format!("  label={}\n", quote(title));
    text += "  node [shape=box, style=\"rounded,filled\", fillcolor=white]\n";
    for (class, nodes) in snapshot.classes.iter().enumerate() {
        let is_root = snapshot.roots.contains(&class);
        let style = if is_root { "bold" } else { "dashed" };
        text += &format!("  subgraph cluster_{class} {{\n    label=\"\"\n    style={style}\n");
        for (index, node) in nodes.iter().enumerate() {
            let (label, cost) = (quote(&node.label), rounded(node.cost));
            let fill = if node.is_extracted {
                ", fillcolor=gold"
            } else {
                ""
            };
            text +=
                &format!("    n{class}_{index} [label={label}, tooltip=\"cost {cost}\"{fill}]\n");
        }
        text += "  }\n";
    }
    for (class, nodes) in snapshot.classes.iter().enumerate() {
        for (index, node) in nodes.iter().enumerate() {
            for (position, &child) in (1..).zip(&node.children) {
                let edge = format!("  n{class}_{index} -> n{child}_0 [taillabel={position}");
                // Graphviz cannot end an edge at the box in which it starts.
                text += &if child == class {
                    format!("{edge}]\n")
                } else {
                    format!("{edge}, lhead=cluster_{child}]\n")
                };
            }
        }
    }
    text + "}\n"
}

/// Graphviz gives a meaning to backslashes and to HTML's entities in a label.
fn quote(text: &str) -> String {
    let mut quoted = String::from('"');
    for c in text.chars() {
        match c {
            '"' => quoted += "\\\"",
            '\\' => quoted += "\\\\",
            '&' => quoted += "&amp;",
            _ if c.is_control() => quoted.push(' '),
            _ => quoted.push(c),
        }
    }
    quoted + "\""
}
