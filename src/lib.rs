//! An optimizing compiler for Mx*, Pascal, qwq and Moonlight, targeting RV32IMA and a bytecode VM.
//!
//! ```
//! let mut options = mxc::Options::default();
//! options.emit = Some(mxc::Emit::Ir);
//! let compilation = mxc::compile("hello.mx", b"int main() { println(\"hello\"); }", &options);
//! assert!(matches!(compilation.output, Some(mxc::Output::Text(ir)) if ir.contains("hello")));
//! ```

mod compilation;
mod ir_text;
mod options;

use std::path::Path;

use mxc_frontend::limits::{MAX_SOURCE_BYTES, STACK_BYTES};
use mxc_frontend::{Diagnostic, Diagnostics, Product, Request, Source};
use tracing::info_span;

pub use compilation::{Compilation, ErrorFormat, Output, Trace};
pub use options::{Debugging, Edition, Emit, Language, Level, Options, Target, Tune};

/// Compiles the bytes of a source file. `name` is what messages call it, and its extension gives the language unless
/// the options do.
pub fn compile(name: &str, bytes: &[u8], options: &Options) -> Compilation {
    let mut diagnostics = Diagnostics::default();
    let mut trace = Trace::default();
    let fits = bytes.len() <= MAX_SOURCE_BYTES;
    let source = Source::new(name, if fits { bytes } else { b"" });
    let language = options.language_of(name);
    let extension = Path::new(name).extension();
    let outcome = if fits {
        let work = || {
            pipeline(
                &source,
                language.unwrap_or(Language::Mx),
                options,
                &mut diagnostics,
                &mut trace,
            )
        };
        options.suit(name).and_then(|()| on_large_stack(work))
    } else {
        Err(format!(
            "the file is larger than {} MiB",
            MAX_SOURCE_BYTES >> 20
        ))
    };
    let output = match outcome {
        Ok(output) => output,
        Err(refusal) => {
            diagnostics.report(Diagnostic::error(None, refusal));
            None
        }
    };
    let has_unknown_extension = language.is_none() && extension.is_some();
    let has_error_in_text = diagnostics
        .errors()
        .iter()
        .any(|error| error.span.is_some());
    if has_unknown_extension && has_error_in_text {
        let warning = Diagnostic::warning(
            None,
            "the extension names no language, so the file was read as Mx*",
        );
        diagnostics.report(warning.hint("use `.mx`, `.pas`, `.qwq` or `.mol`, or give `--lang`"));
    }
    Compilation {
        output,
        trace,
        source,
        diagnostics: diagnostics.into_sorted(),
    }
}

/// Deep nesting needs more stack than the caller may have.
fn on_large_stack<T: Send>(work: impl FnOnce() -> T + Send) -> Result<T, String> {
    let subscriber = tracing::dispatcher::get_default(Clone::clone);
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new()
            .stack_size(STACK_BYTES)
            .spawn_scoped(scope, || {
                tracing::dispatcher::with_default(&subscriber, work)
            })
            .map_err(|error| {
                format!(
                    "the compiler cannot reserve its stack of {} MiB: {error}",
                    STACK_BYTES >> 20
                )
            })?;
        Ok(thread
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

fn pipeline(
    source: &Source,
    language: Language,
    options: &Options,
    diagnostics: &mut Diagnostics,
    trace: &mut Trace,
) -> Option<Output> {
    let product = match language.front_end() {
        Some(front_end) => translate(front_end, source, options, diagnostics)?,
        None => ir_text::read(source, options, diagnostics)?,
    };
    let mut module = match product {
        Product::Checked => return Some(Output::Text(String::new())),
        Product::Listing(text) => return Some(Output::Text(text)),
        Product::Module(module) => *module,
    };

    let outcome =
        info_span!("optimize").in_scope(|| mxc_opt::optimize(&mut module, &options.of_optimizer()));
    trace.transformations = outcome.transformations;
    trace.last_transformation = outcome.last_transformation;
    trace.printed = outcome.printed;
    trace.watched = outcome.watched;
    trace.claims = outcome.claims;

    let _span = info_span!("back end").entered();
    Some(match (options.emit, options.effective_target()) {
        (Some(Emit::Ir), _) => Output::Text(module.to_string()),
        (_, Target::Rv32) => Output::Text(mxc_riscv32::compile(&module, &options.of_rv32())),
        (emit, Target::Vm) => {
            let program = mxc_vm::compile(&module, &source.name, source.text());
            if emit.is_some() {
                Output::Text(program.disassemble())
            } else {
                Output::Bytecode(program.to_bytes())
            }
        }
    })
}

/// Runs a front end, and links the module that it makes with the runtime.
fn translate(
    front_end: &mxc_frontend::Language,
    source: &Source,
    options: &Options,
    diagnostics: &mut Diagnostics,
) -> Option<Product> {
    let request = Request {
        goal: options.goal(),
        checks: options.has_checks(&source.name),
        edition: options.edition.map(Edition::of_front_end),
        prints_globals: options.globals,
    };
    let mut product = info_span!("front end")
        .in_scope(|| (front_end.translate)(source, &request, diagnostics))?;
    if let Product::Module(module) = &mut product {
        link(module, options);
    }
    Some(product)
}

fn link(module: &mut mxc_ir::Module, options: &Options) {
    let _span = info_span!("link").entered();
    mxc_runtime::link(module, options.platform(), options.debugging.collect_every);
}
