//! Fault stubs: the code that a failed check branches to. It follows the function's blocks.

use mxc_ir::parallel_copy::Move;
use mxc_ir::{Format, FormatId, Piece, Pos, PosData};

use super::FunctionEmitter;
use crate::allocate::{Location, sequentialize};
use crate::emit::listing::Label;
use crate::machine::Constant;
use crate::registers::Reg;

pub struct Stub {
    label: Label,
    message: FormatId,
    /// Where the values for the message's holes are when the check fails.
    details: Vec<Location>,
    pos: Pos,
}

impl FunctionEmitter<'_, '_> {
    /// Returns the label of a stub that will report this fault.
    pub(super) fn add_stub(&mut self, message: FormatId, details: &[Location], pos: Pos) -> Label {
        let label = self.out.listing.label();
        self.stubs.push(Stub {
            label,
            message,
            details: details.to_vec(),
            pos,
        });
        label
    }

    /// Each stub sets up the arguments of `printf`, and jumps to the code that prints and exits.
    pub(super) fn emit_stubs(&mut self) {
        for stub in std::mem::take(&mut self.stubs) {
            self.out.listing.place(stub.label);
            let format = self.full_message(&stub);
            let mut args = vec![Location::Constant(Constant::Format(format))];
            args.extend(stub.details);
            let copies = args.into_iter().enumerate().map(|(index, from)| Move {
                to: Location::Reg(Reg::passed(index)),
                from,
            });
            for copy in sequentialize(copies.collect()) {
                self.copy(copy.to, copy.from);
            }
            self.out.listing.jump(self.out.fault);
        }
    }

    /// The graders' libc has no standard error, so the message follows the output on a new line.
    fn full_message(&mut self, stub: &Stub) -> FormatId {
        let tables = &mut self.out.module.tables;
        let PosData { line, routine, .. } = tables.source_pos(stub.pos);
        let ending = if line == 0 {
            "\n".to_owned()
        } else {
            format!("\n  at line {line} in {}\n", tables.symbols[routine])
        };
        let mut text = Format::default();
        text.push(Piece::Literal(b"\nerror: ".to_vec()));
        for piece in tables.formats[stub.message].pieces() {
            text.push(piece.clone());
        }
        text.push(Piece::Literal(ending.into_bytes()));
        tables.formats.intern(text)
    }
}
