//! `MXC_LOG`: prints the compiler's raw events on standard error.

use tracing::Subscriber;
use tracing_subscriber::Layer;
use tracing_subscriber::filter::{ParseError, Targets};
use tracing_subscriber::fmt::format::FmtSpan;
use tracing_subscriber::prelude::*;
use tracing_subscriber::registry::LookupSpan;

pub fn start() {
    match layer() {
        Ok(Some(layer)) => tracing_subscriber::registry().with(layer).init(),
        Ok(None) => {}
        Err(error) => super::complain(&format!("warning: MXC_LOG is ignored: {error}\n")),
    }
}

/// The printer, if `MXC_LOG` holds a filter like `debug` or `info,mxc_opt=trace`.
pub fn layer<S: Subscriber + for<'a> LookupSpan<'a>>() -> Result<Option<impl Layer<S>>, ParseError>
{
    let Ok(filter) = std::env::var("MXC_LOG") else {
        return Ok(None);
    };
    let printer = tracing_subscriber::fmt::layer()
        .with_writer(std::io::stderr)
        .with_span_events(FmtSpan::CLOSE);
    Ok(Some(printer.with_filter(filter.parse::<Targets>()?)))
}
