//! Runs an assembled program and counts what it executes.
//!
//! Only jumps are counted while the program runs. How often every other instruction ran follows from them afterwards,
//! so a profile costs nothing extra.

mod execute;
pub(crate) mod libc;
mod memory;

use std::io::{self, BufRead, Write};
use std::time::Instant;

use crate::cost::{Class, Counts};
use crate::isa::{A0, RA, REGISTER_NAMES, Reg, SP};
use crate::program::{MEMORY_SIZE, Mode, Program};
use execute::Stop;
use memory::Memory;

/// How many instructions run between two looks at the limits.
const SLICE: u64 = 1 << 22;
/// `sp`, `gp`, `tp` and `s0` to `s11`.
const PRESERVED: [Reg; 15] = [2, 3, 4, 8, 9, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27];
/// `ra`, `t0` to `t6` and `a1` to `a7`.
const SCRAMBLED: [Reg; 15] = [1, 5, 6, 7, 11, 12, 13, 14, 15, 16, 17, 28, 29, 30, 31];

#[derive(Clone, Copy, Debug, Default)]
pub struct Limits {
    /// Checked at jumps, so a run may pass it by one straight run of instructions.
    pub max_steps: Option<u64>,
    pub deadline: Option<Instant>,
}

/// Why a run ended before `main` returned.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("{place}: {message}")]
    Fault { place: String, message: String },
    #[error("the program is still running after {0} instructions")]
    StepLimit(u64),
    #[error("the time limit is exceeded")]
    TimeLimit,
    #[error("the program's input or output failed: {0}")]
    Io(#[from] io::Error),
}

pub struct Run {
    /// The low 16 bits of what `main` returned, as in ravel.
    pub exit: Result<u16, Failure>,
    pub counts: Counts,
    pub(crate) trace: Trace,
}

/// Runs `program` until `main` returns. Flushes `output` before each read and at the end.
pub fn simulate(program: &Program, input: &mut dyn BufRead, output: &mut dyn Write, limits: Limits) -> Run {
    let mut machine = Machine::new(program);
    let exit = machine.run(&mut libc::Host::new(program, input, output), limits);
    let exit = output.flush().map_err(Failure::from).and(exit);
    let trace = machine.into_trace();
    let mut counts = Counts::default();
    for index in 0..program.code.len() {
        trace.add_counts(program, index, &mut counts);
    }
    Run { exit, counts, trace }
}

/// What each instruction did, by its index.
pub(crate) struct Trace {
    pub executed: Vec<u64>,
    pub taken: Vec<u64>,
    /// The I/O and memory charges of the libc calls that it made.
    libc: Vec<[u64; 2]>,
}

impl Trace {
    pub fn add_counts(&self, program: &Program, index: usize, counts: &mut Counts) {
        if let Some(class) = program.origins[index].class {
            counts[class] += self.executed[index];
        }
        counts[Class::LibcIo] += self.libc[index][0];
        counts[Class::LibcMemory] += self.libc[index][1];
    }
}

struct Machine<'a> {
    program: &'a Program,
    /// As many as a `Reg` can name, which spares the bounds checks.
    registers: [u32; 256],
    memory: Memory,
    /// The index of the next instruction.
    pc: usize,
    last_indirect_jump: usize,
    /// The address of the last `lr.w`.
    reservation: Option<u32>,
    /// How often each instruction jumped.
    taken: Vec<u64>,
    /// How often control came to each instruction by an indirect jump.
    entered: Vec<u64>,
    libc: Vec<[u64; 2]>,
}

impl<'a> Machine<'a> {
    fn new(program: &'a Program) -> Self {
        let size = program.code.len();
        let mut machine = Machine {
            program,
            registers: [0; 256],
            memory: Memory::new(program),
            pc: 0,
            last_indirect_jump: 0,
            reservation: None,
            taken: vec![0; size],
            entered: vec![0; size],
            libc: vec![[0; 2]; size],
        };
        if program.mode == Mode::Strict {
            (1..32).for_each(|register| machine.registers[register] = garbage(register as Reg));
        }
        machine.registers[usize::from(SP)] = MEMORY_SIZE;
        machine.entered[0] = 1;
        machine
    }

    fn run(&mut self, host: &mut libc::Host, limits: Limits) -> Result<u16, Failure> {
        let initial = self.registers;
        let max_steps = limits.max_steps.unwrap_or(u64::MAX);
        let mut steps = 0;
        while steps < max_steps {
            if limits.deadline.is_some_and(|deadline| Instant::now() > deadline) {
                return Err(Failure::TimeLimit);
            }
            let slice = SLICE.min(max_steps - steps) as i64;
            let mut fuel = slice;
            while fuel > 0 {
                match self.execute(&mut fuel) {
                    Stop::OutOfFuel => {}
                    Stop::Libc(function) => fuel -= self.call_libc(host, &libc::FUNCTIONS[function])? as i64,
                    Stop::Exit => return self.exit(&initial),
                    Stop::Fault(message) => return Err(self.fault(self.pc, message)),
                }
            }
            steps += (slice - fuel) as u64;
        }
        Err(Failure::StepLimit(max_steps))
    }

    /// Runs a libc function, charges it to the jump that reached it, and returns the charge.
    fn call_libc(&mut self, host: &mut libc::Host, function: &libc::Function) -> Result<u64, Failure> {
        let site = self.last_indirect_jump;
        let arguments = std::array::from_fn(|index| self.registers[usize::from(A0) + index]);
        let (result, charge) = match function.call(host, &mut self.memory, arguments, self.registers[usize::from(SP)]) {
            Ok(returned) => returned,
            Err(libc::Error::Io(error)) => return Err(error.into()),
            Err(libc::Error::Misuse(message)) => return Err(self.fault(site, format!("{}: {message}", function.name))),
        };
        self.libc[site][usize::from(function.class == Class::LibcMemory)] += charge;
        let back = self.registers[usize::from(RA)];
        let back = execute::index_of(back, self.entered.len()).map_err(|message| self.fault(site, message))?;
        self.taken[self.pc] += 1;
        self.entered[back] += 1;
        self.pc = back;
        self.registers[usize::from(A0)] = result;
        SCRAMBLED.into_iter().for_each(|register| self.registers[usize::from(register)] = garbage(register));
        Ok(charge)
    }

    fn exit(&self, initial: &[u32; 256]) -> Result<u16, Failure> {
        let changed = PRESERVED.into_iter().map(usize::from).find(|&index| self.registers[index] != initial[index]);
        match changed {
            Some(index) if self.program.mode == Mode::Strict => {
                let message = format!("`main` returns without restoring `{}`", REGISTER_NAMES[index]);
                Err(self.fault(self.last_indirect_jump, message))
            }
            _ => Ok(self.registers[usize::from(A0)] as u16),
        }
    }

    fn fault(&self, index: usize, message: String) -> Failure {
        Failure::Fault { place: self.program.place(index), message }
    }

    fn into_trace(self) -> Trace {
        let mut executed = self.entered;
        for (inst, &taken) in self.program.code.iter().zip(&self.taken) {
            if inst.op.has_target() {
                executed[inst.imm as usize] += taken;
            }
        }
        let mut falling_through = 0;
        for (index, count) in executed.iter_mut().enumerate() {
            // Control reached the last `pc`, but that instruction did not run.
            *count = *count + falling_through - u64::from(index == self.pc);
            falling_through = *count - self.taken[index];
        }
        Trace { executed, taken: self.taken, libc: self.libc }
    }
}

/// A value for an undefined register: not an address, and different in each.
fn garbage(register: Reg) -> u32 {
    0xdead_0001 | u32::from(register) << 8
}
