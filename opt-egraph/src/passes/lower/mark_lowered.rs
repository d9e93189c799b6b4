//! The last step of lowering: records in the module that its high operations are gone.
//!
//! ```text
//! option checks   =>   option checks
//!                      option lowered
//! ```
//!
//! From here on the verifier refuses those operations, the interference query no longer tells objects apart, and the
//! runtime's hooks are dropped unless something calls them.

use crate::context::Context;
use crate::pass::Pass;

pub static PASS: Pass = Pass::on_program("mark-lowered", run).required();

fn run(cx: &mut Context) -> bool {
    let tables = &mut cx.module.tables;
    tables.lowered = true;
    // These speak of objects, and there are none any more.
    tables.object_depth = 0;
    tables.zeroed_classes.clear();
    true
}
