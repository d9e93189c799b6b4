//! Words a fault of the VM for the program's author.

use mxc_frontend::{Diagnostic, Source, Span};
use mxc_vm::{Fault, Frame, Program};
use serde_json::json;

/// The message with its source line and the call stack, coloured; or one line of JSON.
pub fn describe(program: &Program, fault: &Fault, as_json: bool) -> String {
    let (name, text) = program.source();
    let source = Source::new(name, text.as_bytes());
    let span = fault
        .frames
        .first()
        .map(|frame| source.offset(frame.line, frame.column))
        .map(|at| Span::new(at, at));
    let diagnostic = Diagnostic::error(span, &fault.message);
    if as_json {
        let frame = |frame: &Frame| {
            json!({
                "routine": frame.routine,
                "line": frame.line,
                "column": frame.column,
                "count": frame.count,
                "omitted": frame.omitted,
            })
        };
        let mut object = diagnostic.to_json(&source);
        object["stack"] = fault.frames.iter().map(frame).collect();
        return format!("{object}\n");
    }
    let mut message = diagnostic.to_text(&source, true);
    for Frame {
        routine,
        line,
        count,
        omitted,
        ..
    } in &fault.frames
    {
        let repeats = if *count > 1 {
            format!(" ({count} times)")
        } else {
            String::new()
        };
        message += &format!("  at line {line} in {}{repeats}\n", routine.escape_debug());
        if *omitted > 0 {
            message += &format!("  ... {omitted} more calls ...\n");
        }
    }
    message
}
