//! Learning algorithms. Nothing here knows any economics.

pub mod bits;
pub mod ga;
pub mod game;
pub mod selection;
pub mod short;
pub mod standalone;
pub mod xcs;
