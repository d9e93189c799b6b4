//! The Moonlight front end: [`lexer`], [`parse`], [`resolve`], [`captures`], [`infer`] and [`lower`], in that order.
//!
//! This crate is internal to `mxc`: its items may change in any release.

mod ast;
mod builtins;
mod captures;
mod infer;
mod kinds;
mod lexer;
mod listing;
mod lower;
mod names;
mod parse;
mod resolve;
mod solver;
mod token;
mod warnings;

use mxc_frontend::{Diagnostics, Goal, Language, Listing, Product, Request, Source};

pub const LANGUAGE: Language = Language {
    name: "moonlight",
    extension: "mol",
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
    let mut ast = parse::parse(source, &tokens, diagnostics)?;
    let names = resolve::resolve(source, &mut ast, diagnostics)?;
    warnings::warn(source, &ast, diagnostics);
    if request.goal == Goal::Check {
        return Some(Product::Checked);
    }
    let types = infer::infer(&ast, &names);
    if request.goal == Goal::Listing(Listing::Ast) {
        return Some(Product::Listing(listing::tree(
            source, &ast, &names, &types,
        )));
    }
    let storage = captures::assign_storage(&names);
    let module = lower::lower(source, &ast, &names, &storage, &types, request.checks);
    Some(Product::Module(Box::new(module)))
}
