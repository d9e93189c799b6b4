//! The control-flow analyses of a function, computed together.

use crate::{Cfg, Dominators, Function, Loops};

/// The three views of a function's control flow that most passes want together.
pub struct Shape {
    pub cfg: Cfg,
    pub dominators: Dominators,
    pub loops: Loops,
}

impl Shape {
    pub fn new(func: &Function) -> Shape {
        let cfg = Cfg::new(func);
        let dominators = Dominators::new(&cfg);
        let loops = Loops::new(&cfg, &dominators);
        Shape {
            cfg,
            dominators,
            loops,
        }
    }
}
