//! Draws a diagnostic for a person or for an editor.

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use serde_json::{Value, json};

use crate::{Diagnostic, Severity, Source, Span};

/// A line longer than this, in bytes, is named but not shown.
const MAX_SHOWN_LINE: usize = 4096;

impl Diagnostic {
    /// The message with its source lines, ending in a newline. With `color` it holds ANSI escapes.
    pub fn to_text(&self, source: &Source, color: bool) -> String {
        let level = match self.severity {
            Severity::Error => Level::ERROR,
            Severity::Warning => Level::WARNING,
        };
        let mut group = Group::with_title(level.primary_title(&self.title));
        group = match self.span {
            None => group.element(Origin::path(&source.name)),
            Some(span) => match shown(source, span) {
                Some(span) => group.element(self.snippet(source, span)),
                None => {
                    let (line, column) = source.line_column(span.start);
                    group.element(
                        Origin::path(&source.name)
                            .line(line as usize)
                            .char_column(column as usize),
                    )
                }
            },
        };
        group = group.elements(self.hint.iter().map(|hint| Level::HELP.message(hint)));
        let renderer = if color {
            Renderer::styled()
        } else {
            Renderer::plain()
        };
        renderer.render(&[group]) + "\n"
    }

    fn snippet<'a>(
        &'a self,
        source: &'a Source,
        span: Span,
    ) -> Snippet<'a, annotate_snippets::Annotation<'a>> {
        let related = self.related.iter().filter_map(|(span, label)| {
            Some(
                AnnotationKind::Context
                    .span(shown(source, *span)?.range())
                    .label(label),
            )
        });
        Snippet::source(source.text())
            .path(&source.name)
            .annotation(
                AnnotationKind::Primary
                    .span(span.range())
                    .label(self.label.as_deref()),
            )
            .annotations(related)
    }

    /// An object for editors. `docs/cli.md` lists its fields.
    pub fn to_json(&self, source: &Source) -> Value {
        let place = |offset| {
            let (line, column) = source.line_column(offset);
            json!({ "line": line, "column": column })
        };
        let range = |span: Span| json!({ "start": place(span.start), "end": place(span.end) });
        let related: Vec<Value> = self
            .related
            .iter()
            .map(|(span, label)| json!({ "range": range(*span), "label": label }))
            .collect();
        json!({
            "severity": if self.severity == Severity::Error { "error" } else { "warning" },
            "message": self.title,
            "file": source.name,
            "range": self.span.map(range),
            "label": self.label,
            "related": related,
            "hint": self.hint,
        })
    }
}

/// The part of a span that is on its first line, if that line is short enough to show.
fn shown(source: &Source, span: Span) -> Option<Span> {
    let (before, after) = source.text().split_at(span.start as usize);
    let rest = after.find('\n').unwrap_or(after.len());
    let line_start = before.rfind('\n').map_or(0, |at| at + 1);
    if before.len() - line_start + rest > MAX_SHOWN_LINE {
        return None;
    }
    Some(Span::new(
        span.start,
        span.end.min(span.start + rest as u32),
    ))
}
