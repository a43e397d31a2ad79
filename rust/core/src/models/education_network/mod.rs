//! Not built yet: this only holds the name in the registry.

pub use super::nelson_winter::Industry as Society;
