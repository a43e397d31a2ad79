//! The team effect: how close the skilled seniors are to each other.

use serde::{Deserialize, Serialize};

use super::agents::{Agents, LINK_BYTES};
use super::{Collaboration, Parameters, ShortcutEnds, equations};
use crate::graph::{Convolution, Network, PowerLaw, RandomLinks, Search};
use crate::random::{RunKey, Stream};
use crate::run::{Halt, Watch};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Teams {
    key: RunKey,
    stream: Stream,
    /// Each cohort's last D on a network that does not change, with the revision that it is for.
    known: [Option<(u64, f64)>; 2],
    #[serde(skip)]
    work: Box<Workspace>,
}

/// Made on first use, since a shock may switch the team effect on. It all follows from the
/// parameters and the key, so a stored run leaves it out.
#[derive(Clone, Debug, Default)]
struct Workspace {
    network: Option<Network>,
    power_law: Option<PowerLaw>,
    convolution: Option<Convolution>,
    /// Each cohort's skilled sites, with the revision that they are for.
    members: [(Option<u64>, Vec<u32>); 2],
    extra: RandomLinks,
    search: Search,
}

impl Teams {
    pub fn new(key: RunKey) -> Self {
        let stream = key.stream("collaboration links", 0);
        Self { key, stream, known: [None; 2], work: Box::default() }
    }

    pub fn memory(parameters: &Parameters) -> f64 {
        if parameters.team_effect == 0.0 {
            return 0.0;
        }
        let largest = parameters.population.div_ceil(2);
        let own_links = match parameters.collaboration_network {
            Collaboration::Lattice => 0.0,
            Collaboration::RandomGraph => parameters.links(parameters.team_degree()) as f64,
            Collaboration::PowerLaw => {
                largest as f64 * PowerLaw::new(parameters.power_law_exponent, largest).mean() / 2.0
            }
        };
        let shortcuts = parameters.shortcuts(parameters.collaboration_shortcut_probability);
        // A Fourier transform of an awkward length takes the most for each node.
        200.0 * parameters.population as f64 + 2.0 * LINK_BYTES * (own_links + shortcuts as f64)
    }

    /// Drops what depends on parameters that a shock can change.
    pub fn forget(&mut self) {
        self.known = [None; 2];
        self.work.power_law = None;
    }

    /// D, on this period's collaboration network.
    pub fn closeness(
        &mut self,
        agents: &Agents,
        parameters: &Parameters,
        watch: &Watch,
    ) -> Result<f64, Halt> {
        if let Some((revision, closeness)) = self.known[agents.seniors()]
            && revision == agents.senior_revision()
        {
            return Ok(closeness);
        }
        let Workspace { network, power_law, convolution, members, extra, search } = &mut *self.work;
        let network = match network {
            Some(network) => network,
            None => network.insert(collaboration_network(parameters, self.key, watch)?),
        };
        let (listed, members) = &mut members[agents.seniors()];
        if listed.replace(agents.senior_revision()) != Some(agents.senior_revision()) {
            agents.list_skilled_seniors(members);
        }

        extra.clear();
        let has_hubs = parameters.collaboration_network == Collaboration::PowerLaw;
        if has_hubs {
            let law = power_law.get_or_insert_with(|| {
                PowerLaw::new(parameters.power_law_exponent, parameters.population / 2)
            });
            extra.add_power_law(law, members, &mut self.stream, watch)?;
        }
        let shortcuts = parameters.shortcuts(parameters.collaboration_shortcut_probability);
        let ends = match parameters.collaboration_shortcut_ends {
            ShortcutEnds::All => None,
            ShortcutEnds::SkilledSeniors => Some(&members[..]),
        };
        extra.add_shortcuts(shortcuts, network, ends, &mut self.stream, watch)?;

        let fixed = shortcuts == 0 && !has_hubs;
        let pairs = match *network {
            Network::Lattice(lattice) if fixed => convolution
                .get_or_insert_with(|| Convolution::new(lattice))
                .pairs_by_distance(members),
            _ => search.pairs_by_distance(network, extra.links(), members, watch)?,
        };
        let closeness = equations::closeness(pairs, members.len());
        self.known[agents.seniors()] = fixed.then_some((agents.senior_revision(), closeness));
        Ok(closeness)
    }
}

fn collaboration_network(
    parameters: &Parameters,
    key: RunKey,
    watch: &Watch,
) -> Result<Network, Halt> {
    match parameters.collaboration_network {
        Collaboration::RandomGraph => parameters.random_graph(parameters.team_degree(), key, watch),
        _ => Ok(parameters.lattice(parameters.team_degree())),
    }
}
