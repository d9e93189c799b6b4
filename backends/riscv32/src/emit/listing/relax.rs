//! Branch relaxation: lengthens the branches, jumps and calls that do not reach their labels.
//!
//! ```text
//! beq a0, a1, far   =>   bne a0, a1, near;  j far;  near:
//! ```
//!
//! Needs the size of every other line. The trap is that lengthening one branch can put another out
//! of reach, so this iterates to a fixed point. It ends because no line ever gets shorter.

use super::Line;

/// How far a branch reaches, in bytes, less a margin for the instructions of its own longer forms.
const BRANCH_REACH: usize = (1 << 12) - 16;
/// How far `j` and `jal` reach, with the same margin.
const JUMP_REACH: usize = (1 << 20) - 16;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Form {
    /// Any instruction reaches the label.
    Short,
    /// Only `j` and `jal` reach it.
    Medium,
    /// It takes `tail` or `call`, which are two instructions each.
    Long,
}

/// The form of each line. Those without a target count as short.
pub fn choose_forms(lines: &[Line], label_count: usize) -> Vec<Form> {
    let mut forms = vec![Form::Short; lines.len()];
    let mut addresses = vec![0; label_count];
    loop {
        let mut here = 0;
        for (line, &form) in lines.iter().zip(&forms) {
            if let Line::Label(label) = line {
                addresses[label.0] = here;
            }
            here += size(line, form);
        }

        let mut here = 0;
        let mut grew = false;
        for (line, form) in lines.iter().zip(&mut forms) {
            let old_size = size(line, *form);
            if let Line::Branch { target, .. } | Line::Jump(target) | Line::Call(target) = line {
                let distance = addresses[target.0].abs_diff(here);
                *form = form_for(distance).max(*form);
                grew |= size(line, *form) > old_size;
            }
            here += old_size;
        }
        if !grew {
            return forms;
        }
    }
}

fn form_for(distance: usize) -> Form {
    if distance <= BRANCH_REACH {
        Form::Short
    } else if distance <= JUMP_REACH {
        Form::Medium
    } else {
        Form::Long
    }
}

fn size(line: &Line, form: Form) -> usize {
    match (line, form) {
        (Line::Text { bytes, .. }, _) => *bytes,
        (Line::Label(_), _) => 0,
        (Line::Branch { .. }, Form::Short) => 4,
        (Line::Branch { .. }, Form::Medium) => 8,
        (Line::Branch { .. }, Form::Long) => 12,
        (Line::Jump(_) | Line::Call(_), Form::Short | Form::Medium) => 4,
        (Line::Jump(_) | Line::Call(_), Form::Long) => 8,
    }
}
