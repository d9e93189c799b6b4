//! The Mx* front end: [`lexer`], [`parse`], [`check`] and [`lower`], in that order.
//!
//! This crate is internal to `mxc`: its items may change in any release.

mod ast;
mod builtins;
mod check;
mod expression;
mod lexer;
mod listing;
mod lower;
mod parse;
mod token;
mod types;

use mxc_frontend::{Diagnostics, Goal, Language, Listing, Product, Request, Source};
use mxc_ir::Module;

pub use expression::translate_expression;

pub const LANGUAGE: Language = Language {
    name: "mx",
    extension: "mx",
    listings: &[Listing::Tokens, Listing::Ast],
    checked_by_default: false,
    translate: |source, request, diagnostics| {
        translate(source, request, Dialect::User, diagnostics)
    },
};

/// Translates the runtime, which has no `main`, may use intrinsics, and gets `rt.` before its names.
pub fn translate_runtime(source: &Source, diagnostics: &mut Diagnostics) -> Option<Module> {
    let request = Request {
        goal: Goal::Module,
        checks: false,
        edition: None,
        prints_globals: false,
    };
    match translate(source, &request, Dialect::Runtime, diagnostics)? {
        Product::Module(module) => Some(*module),
        Product::Checked | Product::Listing(_) => None,
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Dialect {
    User,
    /// Names may start with `_`, as the intrinsics do.
    Runtime,
}

fn translate(
    source: &Source,
    request: &Request,
    dialect: Dialect,
    diagnostics: &mut Diagnostics,
) -> Option<Product> {
    let tokens = lexer::tokenize(source, dialect, diagnostics)?;
    if request.goal == Goal::Listing(Listing::Tokens) {
        if diagnostics.has_errors() {
            return None;
        }
        return Some(Product::Listing(mxc_frontend::listing::tokens(
            source, &tokens,
        )));
    }
    // What recovery skipped may have declared something, so checking after a syntax error would only add noise.
    let ast = parse::parse(source, &tokens, diagnostics)?;
    let analysis = check::check(&ast, request.edition, dialect, diagnostics)?;
    Some(match request.goal {
        Goal::Check => Product::Checked,
        Goal::Listing(_) => Product::Listing(listing::tree(&ast, &analysis)),
        Goal::Module => {
            let module = lower::lower(source, &ast, &analysis, request.checks, dialect);
            Product::Module(Box::new(module))
        }
    })
}
