//! The Pascal front end: [`lexer`], [`parse`], [`translate`] to checked [`quads`], and [`lower`], in that order.
//!
//! The language defines its order of evaluation by the quadruples, so the IR is made from the very ones that are listed.
//!
//! This crate is internal to `mxc`: its items may change in any release.

mod ast;
mod lexer;
mod listing;
mod lower;
mod parse;
mod quads;
mod translate;

use mxc_frontend::{Diagnostics, Goal, Language, Listing, Product, Request, Source};

pub const LANGUAGE: Language = Language {
    name: "pascal",
    extension: "pas",
    listings: &[Listing::Tokens, Listing::Quads, Listing::Symbols],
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
    let (ast, main) = parse::parse(source, &tokens, diagnostics)?;
    let program = translate::translate(&ast, main, diagnostics)?;
    Some(match request.goal {
        Goal::Check => Product::Checked,
        Goal::Listing(Listing::Symbols) => Product::Listing(listing::symbols(&program)),
        Goal::Listing(_) => Product::Listing(listing::quads(&program)),
        Goal::Module => Product::Module(Box::new(lower::lower(source, &program, request))),
    })
}
