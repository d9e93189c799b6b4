//! `MXC_LOG`: prints the compiler's raw events on standard error.

use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::FmtSpan;
use tracing_subscriber::prelude::*;

/// Starts logging if `MXC_LOG` holds a filter, like `debug` or `info,mxc_opt=trace`.
pub fn start() {
    let Ok(filter) = std::env::var("MXC_LOG") else { return };
    match filter.parse::<Targets>() {
        Ok(targets) => {
            let printer =
                tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_span_events(FmtSpan::CLOSE);
            tracing_subscriber::registry().with(printer.with_filter(targets)).init();
        }
        Err(error) => eprintln!("warning: MXC_LOG is ignored: {error}"),
    }
}
