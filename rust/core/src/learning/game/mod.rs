//! Coupled genetic algorithms for games. Not built yet.
