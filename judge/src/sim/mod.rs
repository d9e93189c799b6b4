//! The simulator: runs an assembled program and counts what it executes.
//!
//! ```text
//! main: li a0, 7; ret   =>   exit status 7, and the cycles of each class of instruction
//! ```
//!
//! Only jumps are counted while the program runs. How often every other instruction ran follows from them afterwards,
//! so a profile costs nothing extra.

mod execute;
mod fault;
pub(crate) mod libc;
mod memory;
mod room;
mod timing;
mod trace;

use std::io::{BufRead, Write};
use std::time::Instant;

use crate::cost::{Counts, Model};
use crate::isa::{A0, RA, REGISTER_NAMES, Reg, SP};
use crate::program::{EXIT_ADDRESS, Mode, Program};
use execute::Stop;
use fault::Trap;
pub use fault::{Cause, Failure, Fault};
use libc::Libc;
use memory::Memory;
pub use room::{MAX_MEMORY, Room, Usage};
pub use timing::Hardware;
pub(crate) use trace::Trace;

/// How many instructions run between two looks at the limits.
const SLICE: u64 = 1 << 22;
/// A libc call counts against the limit on steps as one instruction, and one more for so many cycles.
const LIBC_CYCLES_PER_STEP: u64 = 256;
/// `sp`, `gp`, `tp` and `s0` to `s11`.
const PRESERVED: [Reg; 15] = [2, 3, 4, 8, 9, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27];
/// `t0` to `t6` and `a1` to `a7`.
const SCRAMBLED: [Reg; 14] = [5, 6, 7, 11, 12, 13, 14, 15, 16, 17, 28, 29, 30, 31];

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub room: Room,
    pub hardware: Hardware,
    /// Checked at jumps, so a run may pass it by one straight run of instructions.
    pub max_steps: Option<u64>,
    pub deadline: Option<Instant>,
}

impl Settings {
    /// Flat weights, and no limit but the room.
    pub fn new(room: Room) -> Settings {
        Settings {
            room,
            hardware: Hardware::default(),
            max_steps: None,
            deadline: None,
        }
    }
}

pub struct Run {
    /// What `main` returned. ravel keeps only the low 16 bits.
    pub exit: Result<u32, Failure>,
    pub counts: Counts,
    /// Every count of the summary, with its name.
    pub columns: Vec<(&'static str, u64)>,
    pub usage: Usage,
    pub(crate) trace: Trace,
}

impl Run {
    /// The two lines that end a simulation: the cycles, then the counts.
    pub fn summary(&self) -> String {
        let columns: Vec<_> = self
            .columns
            .iter()
            .map(|(name, count)| format!("{name}: {count}"))
            .collect();
        format!("cycles: {}\n{}", self.counts.cycles(), columns.join("  "))
    }
}

/// Runs `program` until `main` returns. Flushes `output` before each read and at the end.
pub fn simulate(
    program: &Program,
    input: &mut dyn BufRead,
    output: &mut dyn Write,
    settings: Settings,
) -> Run {
    let mut trace = Trace::new(program, settings.hardware);
    let mut usage = Usage::default();
    let exit = match Memory::new(program, settings.room) {
        Ok(memory) => {
            let mut machine = Machine::new(program, memory, settings.room, &mut trace);
            let exit = machine.run(&mut Libc::new(program, input, output), settings);
            usage = machine.memory.usage();
            let last = machine.pc;
            trace.complete(program, last);
            output.flush().map_err(Failure::from).and(exit)
        }
        Err(Trap { cause, message }) => Err(Failure::Fault(Fault {
            cause,
            message,
            place: program.files.join(", "),
            source: None,
        })),
    };
    let mut counts = Counts::default();
    for index in 0..program.code.len() {
        trace.add_counts(program, index, &mut counts);
    }
    let columns = [counts.columns(program.model), trace.timing.columns()].concat();
    Run {
        exit,
        counts,
        columns,
        usage,
        trace,
    }
}

struct Machine<'a> {
    program: &'a Program,
    trace: &'a mut Trace,
    /// As many as a `Reg` can name, which spares the bounds checks.
    registers: [u32; 256],
    memory: Memory,
    /// The index of the next instruction.
    pc: usize,
    /// The last `jal` or `jalr`, which is the call while libc runs.
    last_jump: usize,
    /// For each instruction, whether it has a source line and is no return.
    may_call_from_source: Vec<bool>,
    /// The last `jal` or `jalr` of which that is true. While the runtime runs, it is the program's call of it.
    last_source_jump: usize,
    /// The address of the last `lr.w`.
    reservation: Option<u32>,
}

impl<'a> Machine<'a> {
    fn new(program: &'a Program, memory: Memory, room: Room, trace: &'a mut Trace) -> Self {
        let mut registers = [0; 256];
        if program.mode == Mode::Strict {
            for register in 1..32 {
                registers[usize::from(register)] = garbage(register);
            }
        }
        registers[usize::from(SP)] = room.memory;
        registers[usize::from(RA)] = EXIT_ADDRESS;
        let may_call =
            |index: usize| program.source_line(index).is_some() && !program.code[index].is_return();
        Machine {
            program,
            trace,
            registers,
            memory,
            pc: program.entry,
            last_jump: program.entry,
            may_call_from_source: (0..program.code.len()).map(may_call).collect(),
            last_source_jump: program.entry,
            reservation: None,
        }
    }

    fn run(&mut self, libc: &mut Libc, settings: Settings) -> Result<u32, Failure> {
        let initial = self.registers;
        let is_timed = settings.hardware != Hardware::default();
        let max_steps = settings.max_steps.unwrap_or(u64::MAX);
        let mut steps = 0;
        while steps < max_steps {
            if settings
                .deadline
                .is_some_and(|deadline| Instant::now() > deadline)
            {
                return Err(Failure::TimeLimit);
            }
            let slice = SLICE.min(max_steps - steps) as i64;
            let mut fuel = slice;
            while fuel > 0 {
                let stop = if is_timed {
                    self.execute::<true>(&mut fuel)
                } else {
                    self.execute::<false>(&mut fuel)
                };
                match stop {
                    Stop::OutOfFuel => {}
                    Stop::Libc(function) => {
                        fuel -= self.call_libc(libc, libc::NAMES[function])? as i64;
                    }
                    Stop::Exit => return self.exit(&initial),
                    Stop::Fault(trap) => return Err(self.fault(self.pc, *trap)),
                }
            }
            steps += (slice - fuel) as u64;
        }
        Err(Failure::StepLimit(max_steps))
    }

    /// Runs a libc function, charges it to the jump that reached it, and returns how many steps it counts as.
    fn call_libc(&mut self, libc: &mut Libc, name: &str) -> Result<u64, Failure> {
        let site = self.last_jump;
        let arguments = std::array::from_fn(|index| self.registers[usize::from(A0) + index]);
        let sp = self.registers[usize::from(SP)];
        let returned = match libc.call(name, &mut self.memory, arguments, sp) {
            Ok(returned) => returned,
            Err(libc::Error::Io(error)) => return Err(error.into()),
            Err(libc::Error::Trap(Trap { cause, message })) => {
                return Err(self.fault(site, cause.trap(format!("{name}: {message}"))));
            }
        };
        self.trace.libc.entry(site).or_default().add(
            returned.class,
            returned.times,
            returned.cycles,
        );
        let back = execute::jump_target(self.registers[usize::from(RA)], self.program.code.len());
        let back = back.map_err(|trap| self.fault(site, *trap))?;
        self.trace.taken[self.pc] += 1;
        self.trace.executed[back] += 1;
        self.pc = back;

        let Program { model, mode, .. } = *self.program;
        self.registers[usize::from(A0)] = returned.result;
        for register in SCRAMBLED {
            self.registers[usize::from(register)] = if model == Model::Reimu {
                0xdead_beef
            } else {
                garbage(register)
            };
        }
        if model == Model::Ravel || mode == Mode::Strict {
            self.registers[usize::from(RA)] = garbage(RA);
        }
        Ok(1 + returned.cycles / LIBC_CYCLES_PER_STEP)
    }

    fn exit(&self, initial: &[u32; 256]) -> Result<u32, Failure> {
        let changed = PRESERVED
            .into_iter()
            .map(usize::from)
            .find(|&index| self.registers[index] != initial[index]);
        if let Some(index) = changed
            && self.program.mode == Mode::Strict
        {
            let message = format!(
                "`main` returns without restoring `{}`",
                REGISTER_NAMES[index]
            );
            return Err(self.fault(self.last_jump, Cause::Other.trap(message)));
        }
        let result = self.registers[usize::from(A0)];
        Ok(if self.program.model == Model::Ravel {
            result & 0xffff
        } else {
            result
        })
    }

    fn fault(&self, index: usize, Trap { cause, message }: Trap) -> Failure {
        let source = self
            .program
            .source_line(index)
            .or(self.program.source_line(self.last_source_jump));
        Failure::Fault(Fault {
            cause,
            message,
            place: self.program.place(index),
            source: source.cloned(),
        })
    }
}

/// A value for an undefined register: not an address, and different in each.
fn garbage(register: Reg) -> u32 {
    0xdead_0001 | u32::from(register) << 8
}
