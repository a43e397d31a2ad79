//! Whole runs at 400, 10,000 and a million agents.

use criterion::Criterion;
use epoch_core::models::education_network::{Collaboration, Parameters, Society};

use crate::time_runs;

pub fn bench(criterion: &mut Criterion) {
    for population in [400, 10_000, 1_000_000] {
        let mut time = |name: &str, parameters: Parameters| {
            let name = format!("education-network/{name}/{population}");
            time_runs::<Society>(criterion, &name, &parameters);
        };
        // δN and γD set the scale, so a larger society needs smaller coefficients.
        let scale = 400.0 / population as f64;
        let base =
            Parameters { population, skilled_productivity: 0.011 * scale, ..Parameters::default() };
        let teams = Parameters { team_effect: 0.05 * scale.sqrt(), periods: 51, ..base.clone() };
        time("baseline", base.clone());
        if population <= 10_000 {
            time(
                "influence-shortcuts",
                Parameters { influence_shortcut_probability: 0.03, ..base },
            );
            time("teams", teams.clone());
            let shortcuts =
                Parameters { collaboration_shortcut_probability: 0.03, ..teams.clone() };
            time("team-shortcuts", Parameters { team_effect: 0.05 * scale, ..shortcuts });
        }
        if population == 400 {
            time(
                "power-law",
                Parameters { collaboration_network: Collaboration::PowerLaw, ..teams },
            );
        }
    }
}
