//! Selects calls: which registers carry the values, and which survive.

use mxc_ir::{FormatId, Host, InstData, Op};

use super::Selector;
use crate::machine::{Call, Callee, Constant, MachineOp};
use crate::registers::{Convention, Reg, RegSet};

impl Selector<'_, '_> {
    pub(super) fn call(&mut self, data: &InstData) {
        let mut uses = self.copied_operands(&data.args);
        let result_count = data.results.len();
        let call = match data.op {
            Op::Call(id) => {
                let convention = Convention::internal(uses.len(), result_count);
                new_call(Callee::Func(id), convention, self.target.clobbers[id])
            }
            Op::CallIndirect => {
                let mut convention = Convention::internal(uses.len() - 1, result_count);
                convention.args.insert(0, Reg::TARGET);
                new_call(Callee::Indirect, convention, RegSet::ALL)
            }
            Op::Host(host) => {
                if let Some((index, format)) = self.format_argument(host) {
                    uses.insert(index, self.local_constant(Constant::Format(format)));
                }
                // The collector finds a value only in the frame, so everything must be spilled.
                let clobbers = if host == Host::StackRoots {
                    RegSet::ALL
                } else {
                    RegSet::CALLER_SAVED
                };
                let convention = Convention::standard(uses.len(), result_count);
                new_call(host_callee(host), convention, clobbers)
            }
            op => unreachable!("{op:?} is no call"),
        };
        self.push(MachineOp::Call(Box::new(call)), uses, data.results.clone());
    }

    /// The format that libc takes for a host call, with its index among the arguments.
    fn format_argument(&self, host: Host) -> Option<(usize, FormatId)> {
        match host {
            Host::Print(format) => Some((0, format)),
            Host::PrintInto(format) => Some((1, format)),
            Host::ReadInt => Some((0, self.target.int_format)),
            Host::ReadWord => Some((0, self.target.word_format)),
            _ => None,
        }
    }
}

/// A call clobbers what its callee does, and also `ra` and the registers that pass values.
fn new_call(callee: Callee, convention: Convention, mut clobbers: RegSet) -> Call {
    let Convention { args, results } = convention;
    clobbers.insert(Reg::RA);
    for &reg in args.iter().chain(&results) {
        clobbers.insert(reg);
    }
    Call {
        callee,
        args,
        results,
        clobbers,
    }
}

fn host_callee(host: Host) -> Callee {
    Callee::Libc(match host {
        Host::Print(_) => "printf",
        Host::PrintInto(_) => "sprintf",
        Host::ReadInt | Host::ReadWord => "scanf",
        Host::GetChar => "getchar",
        Host::PutChar => "putchar",
        Host::Malloc => "malloc",
        Host::MemCopy => "memcpy",
        Host::MemSet => "memset",
        Host::StrLen => "strlen",
        Host::StrCmp => "strcmp",
        Host::Exit => return Callee::Exit,
        Host::StackRoots => return Callee::StackRoots,
        Host::GlobalRoots => return Callee::GlobalRoots,
        Host::StackBase => return Callee::StackBase,
    })
}
