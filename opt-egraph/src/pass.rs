//! What a pass is: a name, a function that transforms the IR, and what the pass manager may assume about it.

use mxc_ir::Function;

use crate::context::Context;

pub struct Pass {
    /// The name that `--disable`, `--print-after` and the reports use.
    pub name: &'static str,
    /// Tells apart the forms of one pass that differ in a parameter. The main form has none.
    pub variant: Option<&'static str>,
    pub body: Body,
    /// A back end needs it, so it cannot be switched off.
    pub is_required: bool,
    /// Its time is nearly linear in a function of any size and shape, so it runs on huge functions too.
    pub is_linear: bool,
    /// News about other functions, or about alias classes, gives it nothing new to do.
    pub is_self_contained: bool,
}

/// Either kind returns whether it changed anything.
#[derive(Clone, Copy)]
pub enum Body {
    /// Gets a tidy function, which is out of the module meanwhile. The pass manager tidies it again afterwards.
    Function(fn(&mut Function, &mut Context) -> bool),
    /// Works on the whole program, and calls [`Context::finish_edit`] on each function that it leaves untidy.
    Program(fn(&mut Context) -> bool),
}

impl Pass {
    pub const fn on_function(
        name: &'static str,
        run: fn(&mut Function, &mut Context) -> bool,
    ) -> Pass {
        Pass::new(name, Body::Function(run))
    }

    pub const fn on_program(name: &'static str, run: fn(&mut Context) -> bool) -> Pass {
        Pass::new(name, Body::Program(run))
    }

    const fn new(name: &'static str, body: Body) -> Pass {
        Pass {
            name,
            variant: None,
            body,
            is_required: false,
            is_linear: false,
            is_self_contained: false,
        }
    }

    pub const fn variant(self, variant: &'static str) -> Pass {
        Pass {
            variant: Some(variant),
            ..self
        }
    }

    pub const fn required(self) -> Pass {
        Pass {
            is_required: true,
            ..self
        }
    }

    pub const fn linear(self) -> Pass {
        Pass {
            is_linear: true,
            ..self
        }
    }

    pub const fn self_contained(self) -> Pass {
        Pass {
            is_self_contained: true,
            ..self
        }
    }

    /// The name with the variant, as in `egraph:late`.
    pub fn full_name(&self) -> String {
        match self.variant {
            Some(variant) => format!("{}:{variant}", self.name),
            None => self.name.to_owned(),
        }
    }
}
