//! What the passes know. An analysis changes nothing.

pub mod call_frequency;
pub mod constant_memory;
pub mod effects;
pub mod fact;
pub mod induction;
pub mod interference;
pub mod location;
pub mod memory_dependence;
pub mod points_to;
pub mod pressure;
pub mod ranges;
pub mod rematerialization;
pub mod scope;
pub mod speculation;
pub mod validity;
