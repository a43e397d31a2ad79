//! XCS.
