//! The published models. None imports another.

pub mod education_network;
pub mod nelson_winter;
pub mod north_south;
pub mod takeoff;
pub mod unified_growth;

use crate::run::{Engine, engine, engine_with_rule};

/// Every model under its public name. Python finds a model's class from this name.
pub const MODELS: &[(&str, &dyn Engine)] = &[
    ("nelson-winter", engine_with_rule::<nelson_winter::Industry, nelson_winter::CustomFirms>()),
    ("takeoff", engine::<takeoff::Economy>()),
    ("education-network", engine::<education_network::Society>()),
    ("north-south", engine::<north_south::Trade>()),
    ("unified-growth", engine::<unified_growth::Economy>()),
];
