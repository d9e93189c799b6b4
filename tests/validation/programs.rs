//! The programs whose compilation is validated.

use std::fmt;

use mxc::{Emit, Level, Options, Target};
use mxc_judge::fuzz::Sample;
use mxc_opt::claim::Claim;

const KERNELS: &str = include_str!("../../benchmarks/algebra/kernels.tsv");
const KERNEL_MAIN: &str =
    "int main() { printlnInt(f(getInt(), getInt(), getInt(), getInt())); return 0; }";

#[derive(Clone)]
pub struct Program {
    name: String,
    source: String,
    stress: Option<u64>,
}

pub fn kernels(stress: Option<u64>) -> Vec<Program> {
    let mut programs = Vec::new();
    for row in KERNELS.lines().skip(1) {
        let columns: Vec<&str> = row.split('\t').collect();
        let (name, body) = (columns[0], columns[2]);
        programs.push(Program {
            name: format!("the kernel {name}"),
            source: format!("int f(int a, int b, int c, int d) {{ {body} }}\n{KERNEL_MAIN}"),
            stress,
        });
    }
    programs
}

pub fn generated(seed: u64) -> Program {
    Program {
        name: format!("the program of `mxc fuzz --seed {seed} --count 1`"),
        source: Sample::generate(seed).source,
        stress: None,
    }
}

impl Program {
    /// What the e-graph claims when the program is compiled for RV32 at `-O2`.
    pub fn claims(&self) -> Vec<Claim> {
        let mut options = Options::default();
        options.target = Some(Target::Rv32);
        options.level = Some(Level::O2);
        options.emit = Some(Emit::Ir);
        options.debugging.stress = self.stress;
        options.debugging.records_claims = true;
        let compilation = mxc::compile("program.mx", self.source.as_bytes(), &options);
        assert!(compilation.output.is_some(), "{self} does not compile");
        compilation.trace.claims
    }
}

impl fmt::Display for Program {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self.stress {
            Some(seed) => write!(out, "{} under --stress={seed}", self.name),
            None => write!(out, "{}", self.name),
        }
    }
}
