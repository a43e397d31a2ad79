//! The model's parameters. Python's `EducationNetwork` documents them and checks their ranges.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::graph::{Graph, Lattice, Network, random_graph};
use crate::random::RunKey;
use crate::run::{Halt, Watch};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Parameters {
    /// N.
    pub population: usize,
    pub topology: Topology,
    /// z.
    pub degree: usize,
    /// The user's own network of N nodes, which takes the lattice's place.
    pub network: Option<Arc<Graph>>,
    pub periods: u64,
    /// α′.
    pub education_bias: f64,
    /// δ.
    pub skilled_productivity: f64,
    /// γ.
    pub team_effect: f64,
    pub initial_unskilled_share: f64,
    /// w(0).
    pub initial_relative_wage: f64,
    pub no_senior_rule: NoSeniorRule,
    pub influence_network: Influence,
    pub influence_shortcut_probability: f64,
    pub collaboration_network: Collaboration,
    pub collaboration_degree: Option<usize>,
    pub collaboration_shortcut_probability: f64,
    pub collaboration_shortcut_ends: ShortcutEnds,
    pub power_law_exponent: f64,
    pub require_connected: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Topology {
    Ring,
    Square,
    MeanField,
    /// [`Parameters::network`].
    Network,
}

/// What a newborn does if none of its neighbours is a senior.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum NoSeniorRule {
    /// Last period's occupants of its own and the neighbouring sites vote.
    PreviousGeneration,
    Unskilled,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Influence {
    Lattice,
    RandomGraph,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Collaboration {
    Lattice,
    RandomGraph,
    /// The lattice, and new links between the skilled seniors in each period.
    PowerLaw,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ShortcutEnds {
    All,
    SkilledSeniors,
}

impl Parameters {
    /// The lattice of this degree, or the user's network in its place.
    pub(super) fn lattice(&self, degree: usize) -> Network {
        match (&self.network, self.topology) {
            (Some(graph), _) => Network::Graph(graph.clone()),
            (None, Topology::Square) => Network::Lattice(Lattice::Torus {
                side: self.population.isqrt(),
                diagonals: degree == 8,
            }),
            (None, _) => {
                Network::Lattice(Lattice::Ring { nodes: self.population, reach: degree / 2 })
            }
        }
    }

    /// L = Nz/2, or the links of the user's network.
    #[inline(always)]
    pub(super) fn links(&self, degree: usize) -> usize {
        self.network.as_ref().map_or(self.population * degree / 2, |graph| graph.links().len())
    }

    /// L·P, to the nearest whole link.
    #[inline(always)]
    pub(super) fn shortcuts(&self, probability: f64) -> usize {
        if probability == 0.0 {
            return 0;
        }
        (probability * self.links(self.degree) as f64).round() as usize
    }

    /// The stream depends on the degree alone, so two random graphs of one degree are one graph.
    pub(super) fn random_graph(
        &self,
        degree: usize,
        key: RunKey,
        watch: &Watch,
    ) -> Result<Network, Halt> {
        let (links, mut stream) = (self.links(degree), key.stream("random graph", degree as u64));
        let graph =
            random_graph(self.population, links, self.require_connected, &mut stream, watch)?;
        Ok(Network::Graph(Arc::new(graph)))
    }

    pub(super) fn team_degree(&self) -> usize {
        self.collaboration_degree.unwrap_or(self.degree)
    }
}

impl Default for Parameters {
    fn default() -> Self {
        Self {
            population: 400,
            topology: Topology::Ring,
            degree: 6,
            network: None,
            periods: 401,
            education_bias: 0.45,
            skilled_productivity: 0.011,
            team_effect: 0.0,
            initial_unskilled_share: 0.5,
            initial_relative_wage: 1.0,
            no_senior_rule: NoSeniorRule::PreviousGeneration,
            influence_network: Influence::Lattice,
            influence_shortcut_probability: 0.0,
            collaboration_network: Collaboration::Lattice,
            collaboration_degree: None,
            collaboration_shortcut_probability: 0.0,
            collaboration_shortcut_ends: ShortcutEnds::All,
            power_law_exponent: 1.0,
            require_connected: true,
        }
    }
}
