//! What the passes know. An analysis changes nothing.

pub mod effects;
pub mod fact;
pub mod heat;
pub mod induction;
pub mod linear;
pub mod location;
pub mod points_to;
pub mod pressure;
pub mod ranges;
pub mod recipes;
pub mod scope;
