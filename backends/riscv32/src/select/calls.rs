//! Selects calls: which registers carry the values, and which survive.

use mxc_ir::{Host, InstData, Op};

use super::Selector;
use crate::machine::{Call, Callee, Constant, MachineOp};
use crate::registers::{Reg, RegSet, convention};

impl Selector<'_, '_> {
    pub(super) fn call(&mut self, data: &InstData) {
        let mut uses = self.passed(&data.args);
        let (callee, clobbers, (args, results)) = match data.op {
            Op::Call(id) => (
                Callee::Func(id),
                self.target.clobbers[id],
                convention(uses.len(), data.results.len()),
            ),
            Op::Host(host) => {
                let format = match host {
                    Host::Print(format) => Some((0, format)),
                    Host::PrintInto(format) => Some((1, format)),
                    Host::ReadInt => Some((0, self.target.int_format)),
                    Host::ReadWord => Some((0, self.target.word_format)),
                    _ => None,
                };
                if let Some((index, format)) = format {
                    uses.insert(index, self.constant(Constant::Format(format), self.block));
                }
                // The collector finds a value only if it is in the frame.
                let clobbers = if host == Host::StackRoots {
                    RegSet::ALL
                } else {
                    RegSet::CALLER_SAVED
                };
                let first = |count: usize| (0..count).map(Reg::passed).collect();
                (
                    host_callee(host),
                    clobbers,
                    (first(uses.len()), first(data.results.len())),
                )
            }
            _ => {
                let (mut args, results) = convention(uses.len() - 1, data.results.len());
                args.insert(0, Reg::TARGET);
                (Callee::Indirect, RegSet::ALL, (args, results))
            }
        };
        let clobbers = clobbers
            | args
                .iter()
                .chain(&results)
                .copied()
                .chain([Reg::RA])
                .collect();
        self.push(
            MachineOp::Call(Box::new(Call {
                callee,
                args,
                results,
                clobbers,
            })),
            uses,
            data.results.clone(),
        );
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
