//! The interpreter.
//!
//! `load` translates a program's instructions to the operations of `ops`, and the dispatch loop runs
//! those. For anything rare or slow, such as a host call or a fault, the loop pauses and returns
//! here. That keeps the loop small enough for its variables to stay in the processor's registers.

mod dispatch;
mod fault;
mod fuse;
mod host;
mod load;
mod memory;
mod meter;
mod ops;
mod roots;
mod streams;
mod window;

use std::io;

use mxc_ir::Format;

use crate::format::{Instr, Line, Operand, Program};
pub use fault::{Fault, Frame};
use load::Origin;
use memory::{InvalidAccess, Memory};
use meter::Meter;
use ops::Code;
use roots::LivenessCache;
use streams::Buffers;
pub use streams::Streams;
use window::{Cursor, FIRST_REGISTER, Pause, WINDOW};

/// The most that the registers of all active calls may take. Enough for a million calls with 58 registers each.
const MAX_STACK_BYTES: u64 = 512 << 20;

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The most operations to run. One operation may be several instructions.
    pub steps: Option<u64>,
    /// The most bytes for globals, heap and stack together.
    pub memory: u64,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits {
            steps: None,
            memory: 1 << 30,
        }
    }
}

/// Why a program has no exit status.
#[derive(Debug)]
pub enum Stop {
    Fault(Fault),
    Io(io::Error),
}

/// Runs a program to its exit status. However it ends, its output has been flushed.
pub fn run<'a>(program: &'a Program, streams: Streams<'a>, limits: Limits) -> Result<i32, Stop> {
    let (code, origins) = load::load(program);
    let Some(memory) = Memory::new(program, limits.memory) else {
        return Err(Stop::Fault(Fault {
            message: "out of memory".to_owned(),
            frames: Vec::new(),
        }));
    };
    let mut machine = Machine {
        program,
        formats: program
            .formats
            .iter()
            .map(|text| Format::from_printf(text))
            .collect(),
        meter: Meter::new(limits.steps, &code),
        cursor: Cursor {
            pc: 0,
            base: 0,
            frame_area: memory.frame_area.clone(),
        },
        code,
        origins,
        memory,
        stack: vec![0; 4 * WINDOW],
        liveness: LivenessCache::default(),
        buffers: Buffers::new(streams),
        formatted: Vec::new(),
    };
    let end = machine.run();
    if let Some(meter) = &machine.meter {
        meter.log_pairs(&machine.code);
    }
    let flushed = machine.buffers.flush();
    match end {
        End::Exit(status) => flushed.map(|()| status).map_err(Stop::Io),
        End::Fault(message) => Err(Stop::Fault(machine.fault(message))),
        End::Io(error) => Err(Stop::Io(error)),
    }
}

struct Machine<'a> {
    program: &'a Program,
    formats: Vec<Format>,
    code: Code,
    /// The instructions that each operation comes from.
    origins: Vec<Origin>,
    meter: Option<Meter>,
    cursor: Cursor,
    memory: Memory,
    /// The registers of all active calls.
    stack: Vec<u64>,
    liveness: LivenessCache,
    buffers: Buffers<'a>,
    /// Room for a text that is being formatted.
    formatted: Vec<u8>,
}

/// Why the machine stops running.
enum End {
    Exit(i32),
    Fault(String),
    Io(io::Error),
}

impl End {
    fn fault(message: &str) -> End {
        End::Fault(message.to_owned())
    }
}

impl From<InvalidAccess> for End {
    fn from(_: InvalidAccess) -> End {
        End::fault(InvalidAccess::MESSAGE)
    }
}

impl From<io::Error> for End {
    fn from(error: io::Error) -> End {
        End::Io(error)
    }
}

impl<'a> Machine<'a> {
    fn run(&mut self) -> End {
        loop {
            let code = &self.code;
            let stack = &mut self.stack[..];
            let memory = self.memory.bytes();
            let cursor = &mut self.cursor;
            // Each closure gets its own copy of the loop, so a run without a meter pays nothing.
            let pause = match &mut self.meter {
                None => ops::execute(code, stack, memory, cursor, |_| true),
                Some(meter) => ops::execute(code, stack, memory, cursor, |pc| meter.step(pc)),
            };
            if let Err(end) = self.serve(pause) {
                return end;
            }
        }
    }

    /// Does what the loop paused for. After `Ok` the loop goes on from the cursor.
    fn serve(&mut self, pause: Pause) -> Result<(), End> {
        match pause {
            Pause::Host => {
                self.host()?;
                self.cursor.pc += 1;
                Ok(())
            }
            Pause::StackFull => self.grow_stack(),
            Pause::FrameAreaFull => Err(End::fault("stack overflow")),
            Pause::Failed => Err(End::Fault(self.diagnose())),
            Pause::OutOfSteps => Err(End::fault("the program has used up its steps")),
            Pause::Exit(status) => Err(End::Exit(status)),
        }
    }

    fn grow_stack(&mut self) -> Result<(), End> {
        const SLOT_BYTES: u64 = size_of::<u64>() as u64;
        let bytes = self.stack.len() as u64 * SLOT_BYTES;
        // Growing by a quarter keeps the cost linear and leaves the heap most of what is not used.
        let allowed = (MAX_STACK_BYTES - bytes).min(self.memory.budget);
        let more = ((bytes / 4).min(allowed) / SLOT_BYTES) as usize;
        if more == 0 {
            return Err(End::fault("stack overflow"));
        }
        self.stack
            .try_reserve_exact(more)
            .map_err(|_| End::fault("stack overflow"))?;
        self.memory.budget -= more as u64 * SLOT_BYTES;
        self.stack.resize(self.stack.len() + more, 0);
        Ok(())
    }

    /// The instructions that the operation at `pc` stands for.
    fn origin(&self, pc: usize) -> &'a [Line] {
        match self.origins.get(pc) {
            Some(origin) => &self.program.funcs[origin.func as usize].code[origin.lines()],
            None => &[],
        }
    }

    /// The last instruction of the operation at which the loop paused.
    fn instr(&self) -> Option<&'a Instr> {
        self.origin(self.cursor.pc).last().map(|line| &line.instr)
    }

    /// The value of an integer operand in the current call.
    fn read(&self, operand: Operand) -> u32 {
        match operand {
            Operand::Reg(reg) => self
                .stack
                .get(self.cursor.base + FIRST_REGISTER + reg as usize)
                .map_or(0, |&bits| bits as u32),
            Operand::Int(n) => n.cast_unsigned(),
            Operand::Float(bits) => bits as u32,
        }
    }
}
