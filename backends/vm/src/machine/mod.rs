//! Runs a program.
//!
//! `load` translates it to the operations of `ops`, whose loop does everything quick. Whatever is rare or slow makes
//! that loop return here, to be served and then resumed.

mod arithmetic;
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
use load::Code;
use memory::Memory;
use meter::Meter;
use roots::Lives;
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
    let code = load::load(program);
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
        memory,
        stack: vec![0; 4 * WINDOW],
        lives: Lives::default(),
        buffers: Buffers::new(streams),
        formatted: Vec::new(),
    };
    let end = machine.run();
    machine
        .meter
        .iter()
        .for_each(|meter| meter.log_pairs(&machine.code));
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
    meter: Option<Meter>,
    cursor: Cursor,
    memory: Memory,
    /// The registers of all active calls.
    stack: Vec<u64>,
    lives: Lives,
    buffers: Buffers<'a>,
    /// Room for a text that is being formatted.
    formatted: Vec<u8>,
}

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

impl From<io::Error> for End {
    fn from(error: io::Error) -> End {
        End::Io(error)
    }
}

impl<'a> Machine<'a> {
    fn run(&mut self) -> End {
        loop {
            let (code, stack, memory, cursor) = (
                &self.code,
                &mut self.stack[..],
                self.memory.bytes(),
                &mut self.cursor,
            );
            let pause = match &mut self.meter {
                None => ops::execute(code, stack, memory, cursor, |_| true),
                Some(meter) => ops::execute(code, stack, memory, cursor, |pc| meter.step(pc)),
            };
            let served = match pause {
                Pause::Host => self.host().map(|()| self.cursor.pc += 1),
                Pause::StackFull => self.grow_stack(),
                Pause::FrameAreaFull => Err(End::fault("stack overflow")),
                Pause::Failed => Err(End::Fault(self.diagnose())),
                Pause::OutOfSteps => Err(End::fault("the program has used up its steps")),
                Pause::Exit(status) => Err(End::Exit(status)),
            };
            if let Err(end) = served {
                return end;
            }
        }
    }

    fn grow_stack(&mut self) -> Result<(), End> {
        const SLOT_BYTES: u64 = size_of::<u64>() as u64;
        let bytes = self.stack.len() as u64 * SLOT_BYTES;
        // Growing by a quarter keeps the cost linear and leaves the heap most of what is not used.
        let more = ((bytes / 4)
            .min(MAX_STACK_BYTES - bytes)
            .min(self.memory.budget)
            / SLOT_BYTES) as usize;
        if more == 0 || self.stack.try_reserve_exact(more).is_err() {
            return Err(End::fault("stack overflow"));
        }
        self.memory.budget -= more as u64 * SLOT_BYTES;
        self.stack.resize(self.stack.len() + more, 0);
        Ok(())
    }

    /// The instructions that the operation at `pc` stands for.
    fn origin(&self, pc: usize) -> &'a [Line] {
        self.code.origins.get(pc).map_or(&[], |origin| {
            &self.program.funcs[origin.func as usize].code[origin.lines()]
        })
    }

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
