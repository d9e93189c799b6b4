//! The ways in which one program is compiled.

use std::fmt;

use crate::cost::Model;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Vm,
    /// Tuned for this model, and run in it.
    Rv32(Model),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Config {
    pub target: Target,
    /// 0 to 2.
    pub level: u8,
    pub checks: bool,
    pub verify: bool,
    pub stress: Option<u64>,
    pub stop_after: Option<u64>,
}

impl Config {
    /// Every target, level and tuning, with and without checks, and then under stress. The graded one comes first.
    pub(super) fn all(seed: u64) -> Vec<Config> {
        let mut configs = Vec::new();
        for level in [2, 1, 0] {
            for target in [
                Target::Rv32(Model::Ravel),
                Target::Rv32(Model::Reimu),
                Target::Vm,
            ] {
                for checks in [false, true] {
                    let verify = seed.is_multiple_of(4);
                    configs.push(Config {
                        target,
                        level,
                        checks,
                        verify,
                        stress: None,
                        stop_after: None,
                    });
                }
            }
        }
        let mut stressed = Vec::new();
        for &config in &configs {
            if config.level == 2 || config.target == Target::Rv32(Model::Ravel) {
                let stress = Some(seed.wrapping_add(stressed.len() as u64));
                stressed.push(Config {
                    stress,
                    verify: true,
                    ..config
                });
            }
        }
        configs.extend(stressed);
        configs
    }
}

impl fmt::Display for Config {
    /// The flags that make `mxc` compile this way.
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let target = match self.target {
            Target::Vm => "vm",
            Target::Rv32(Model::Ravel) => "rv32 --tune=ravel",
            Target::Rv32(Model::Reimu) => "rv32 --tune=reimu",
        };
        let checks = if self.checks {
            "--checks"
        } else {
            "--no-checks"
        };
        write!(f, "--target={target} -O{} {checks}", self.level)?;
        if self.verify {
            write!(f, " --verify")?;
        }
        if let Some(seed) = self.stress {
            write!(f, " --stress={seed}")?;
        }
        if let Some(count) = self.stop_after {
            write!(f, " --stop-after={count}")?;
        }
        Ok(())
    }
}
