//! Lattices, shortcuts and distances. Not built yet.
