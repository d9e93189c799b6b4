//! The qwq front end: [`lexer`], [`parse`], [`check`] and [`lower`], in that order.
//!
//! A template is checked once for each argument, so the checker does not annotate the syntax tree. It builds a second
//! one, [`typed`], in which templates are expanded and names resolved.
//!
//! This crate is internal to `mxc`: its items may change in any release.

mod ast;
mod check;
mod lexer;
mod listing;
mod lower;
mod parse;
mod typed;
mod types;

use mxc_frontend::{Diagnostics, Goal, Language, Listing, Product, Request, Source};

pub const LANGUAGE: Language = Language {
    name: "qwq",
    extension: "qwq",
    listings: &[Listing::Tokens, Listing::Ast],
    checked_by_default: true,
    translate,
};

fn translate(source: &Source, request: &Request, diagnostics: &mut Diagnostics) -> Option<Product> {
    let tokens = lexer::tokenize(source, diagnostics)?;
    if request.goal == Goal::Listing(Listing::Tokens) {
        if diagnostics.has_errors() {
            return None;
        }
        return Some(Product::Listing(mxc_frontend::listing::tokens(
            source, &tokens,
        )));
    }
    let ast = parse::parse(source, &tokens, diagnostics)?;
    let program = check::check(&ast, diagnostics)?;
    Some(match request.goal {
        Goal::Check => Product::Checked,
        Goal::Listing(_) => Product::Listing(listing::tree(source, &ast)),
        Goal::Module => Product::Module(Box::new(lower::lower(source, &program, request.checks))),
    })
}
