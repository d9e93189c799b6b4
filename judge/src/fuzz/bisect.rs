//! Finds the first transformation after which a sample fails.

use super::trial::run;
use super::{Compiler, Config, Sample};

/// The finding, in words.
pub(super) fn bisect(compiler: Compiler, sample: &Sample, config: Config) -> String {
    let stopped = |count| {
        run(
            compiler,
            sample,
            Config {
                stop_after: Some(count),
                ..config
            },
        )
    };
    let fails = |count| stopped(count).0.is_some();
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
        *if fails(middle) { &mut bad } else { &mut good } = middle;
    }
    let name = stopped(bad)
        .1
        .last_transformation
        .map(|name| format!(", which adds `{name}`"))
        .unwrap_or_default();
    format!("it passes with --stop-after={good} and fails with --stop-after={bad}{name}")
}
