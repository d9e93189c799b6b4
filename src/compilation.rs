//! What a compilation yields.

use mxc_frontend::{Diagnostic, Source};

pub struct Compilation {
    /// `None` if there are errors.
    pub output: Option<Output>,
    #[doc(hidden)]
    pub trace: Trace,
    pub(crate) source: Source,
    pub(crate) diagnostics: Vec<Diagnostic>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Output {
    /// Assembly or a listing.
    Text(String),
    /// The contents of a `.mxb` file.
    Bytecode(Vec<u8>),
}

/// What the optimizer did, for debugging the compiler. It may change in any release.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct Trace {
    /// The number of optional transformations, which is what `stop_after` limits.
    pub transformations: u64,
    pub last_transformation: Option<&'static str>,
    /// The text that `print_after` asked for.
    pub printed: String,
    /// What `watch` asked for.
    pub watched: Option<mxc_opt::workbench::Watched>,
    /// What `records_claims` asked for.
    pub claims: Vec<mxc_opt::claim::Claim>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorFormat {
    Plain,
    /// With ANSI escapes.
    Colored,
    /// An object a line.
    Json,
}

impl Compilation {
    /// The errors and warnings, in the order of the source.
    pub fn messages(&self, format: ErrorFormat) -> String {
        format.draw(&self.diagnostics, &self.source)
    }
}

impl ErrorFormat {
    #[doc(hidden)]
    pub fn draw(self, diagnostics: &[Diagnostic], source: &Source) -> String {
        let message = |diagnostic: &Diagnostic| match self {
            ErrorFormat::Json => format!("{}\n", diagnostic.to_json(source)),
            ErrorFormat::Plain | ErrorFormat::Colored => {
                diagnostic.to_text(source, self == ErrorFormat::Colored)
            }
        };
        let messages: Vec<String> = diagnostics.iter().map(message).collect();
        messages.join(if self == ErrorFormat::Json { "" } else { "\n" })
    }
}
