//! Bisection: finds the first transformation after which a sample fails.
//!
//! ```text
//! passes with --stop-after=4, fails with --stop-after=8   =>   tries 6, then 5 or 7
//! ```

use super::trial::run;
use super::{Compiler, Config, Sample};

/// The finding, in words.
pub(super) fn bisect(compiler: Compiler, sample: &Sample, config: Config) -> String {
    let stopped = |count| {
        let stop_after = Some(count);
        run(
            compiler,
            sample,
            Config {
                stop_after,
                ..config
            },
        )
    };
    let fails = |count| stopped(count).mismatch.is_some();
    if fails(0) {
        return "it also fails with --stop-after=0, so no optional transformation is at fault"
            .into();
    }
    let Some(mut bad) = (0..32)
        .map(|exponent| 1 << exponent)
        .find(|&count| fails(count))
    else {
        return "it fails only without --stop-after".into();
    };
    let mut good = bad / 2;
    while bad - good > 1 {
        let middle = good.midpoint(bad);
        if fails(middle) {
            bad = middle;
        } else {
            good = middle;
        }
    }
    let name = stopped(bad)
        .trace
        .last_transformation
        .map(|name| format!(", which adds `{name}`"))
        .unwrap_or_default();
    format!("it passes with --stop-after={good} and fails with --stop-after={bad}{name}")
}
