"""The education network in Python, with a method for each equation. The numbers are the paper's."""

import math
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from epoch._backends.equations import Alternatives, InPython
from epoch._model.fields import output
from epoch.models.education_network import networks
from epoch.models.education_network.networks import Counts, Links, Sites
from epoch.models.education_network.parameters import EducationNetwork

#: In the mean field, a smaller share of students counts as none.
FEWEST = 1e-200


class Equations(InPython, EducationNetwork):
    """The education network in Python. Replace any of its methods in a subclass.

    `state.senior` and `state.skilled` have a flag for each site. Until `produce` has run, the
    outputs on `state` that it sets are those of the last period.
    """

    partitions = output(missing=True)

    def start(self, state: Any, rng: Generator) -> None:
        """Period 0: exact numbers of each age and type, placed by one shuffle."""
        sites = 0 if self.topology == "mean_field" else self.population
        state.senior, state.skilled = np.zeros(sites, np.bool_), np.zeros(sites, np.bool_)
        order = networks.shuffled(np.arange(sites), rng)
        state._juniors, state._seniors = order[: (sites + 1) // 2], order[(sites + 1) // 2 :]
        for cohort in (state._juniors, state._seniors):
            for site in cohort[int(self.initial_unskilled_share * len(cohort) + 0.5) :]:
                state.skilled[site] = True
        for site in state._seniors:
            state.senior[site] = True
        state._unskilled_juniors = self.initial_unskilled_share * self.population / 2
        state._students = self.population / 2 - state._unskilled_juniors

        state._influence = self.lattice.copy()
        if self.influence_network == "random_graph":
            state._influence = self.random_graph(len(self.lattice), rng)
        # A newborn takes the site of the senior who dies, so the same links always join the ages.
        views, senior = networks.views(state._influence, sites), state.senior
        junior, anybody = np.logical_not(senior), np.ones(sites, np.bool_)
        state._across = networks.joined(
            networks.leading(views, junior, senior), networks.leading(views, senior, junior)
        )
        state._voters, state._votes = np.zeros(sites, np.int64), np.zeros(sites, np.int64)
        networks.tally(state._voters, state._across, anybody)
        state._counted = np.zeros(sites, np.bool_)
        state._of_lonely = networks.leading(views, state._voters == 0, anybody)
        state._collaboration = networks.no_links()
        state.relative_wage, state.log_ideas = self.initial_relative_wage, 0.0

    def step(self, state: Any, rng: Generator) -> str | None:
        """One period."""
        if len(state.skilled):
            self.age(state)
            self.decide(state, rng)
            self.count_workers(state)
        else:
            self.turn_over_mean_field(state)
        self.collaborate(state, rng)
        self.produce(state)
        state.partitions = self.count_partitions(state)
        state.trapped = state.skilled_seniors == 0
        state.absorbed = state.trapped or state.unskilled_workers == 0
        return "absorbed" if state.absorbed else None

    # The equations.

    def studies(
        self, site: int, weight: float, skilled: int, unskilled: int, rng: Generator
    ) -> bool:
        """Equation 5: a newborn studies if r·S_s > S_u, counting the seniors around its site."""
        return weight * skilled > unskilled

    def skilled_weight(self, last_relative_wage: float) -> float:
        """Equation 6: a skilled senior's example weighs r = α′·w(t−1) times an unskilled one's."""
        return self.education_bias * last_relative_wage

    def growth_rate(self, skilled: float, team_term: float) -> float:
        """Equation 8: ideas grow at the rate g = δS + γD."""
        return self.skilled_productivity * skilled + team_term

    def closeness(self, distance: int) -> float:
        """Equation 8: two skilled seniors who are d hops apart each add 1/d to S·D."""
        return 1 / distance

    def relative_wage(self, growth_rate: float, skilled: float, unskilled: float) -> float:
        """Equations 11 and 12: the skilled share the output that new ideas add, so w = gU/S."""
        return growth_rate * unskilled / skilled

    def odds_of_studying(
        self, weight: float, skilled: float, unskilled: float
    ) -> tuple[float, float]:
        """Equations 14 and 15, of the mean field: the odds are r·S_s to S_u."""
        return weight * skilled, unskilled

    # The events of a period.

    def age(self, state: Any) -> None:
        """Juniors become seniors, and newborns take the old seniors' sites."""
        state._juniors, state._seniors = state._seniors, state._juniors
        state.senior = np.logical_not(state.senior)

    def decide(self, state: Any, rng: Generator) -> None:
        """All newborns choose at once whether to study."""
        votes, voters = self.count_votes(state, rng)
        weight, skilled = self.skilled_weight(state.relative_wage), state.skilled
        for site in state._juniors:
            skilled[site] = self.studies(site, weight, votes[site], voters[site] - votes[site], rng)

    def count_votes(self, state: Any, rng: Generator) -> tuple[Counts, Counts]:
        """By site, the skilled among a newborn's examples, and all of them.

        They are the seniors around it. With none, they are by default last period's occupants of
        its own and the neighbouring sites.
        """
        skilled, of_lonely = state.skilled, state._of_lonely
        # Most runs soon settle, and the last count then still holds.
        if networks.differ(skilled, state._counted):
            state._votes, state._counted = np.zeros(self.population, np.int64), skilled.copy()
            networks.tally(state._votes, state._across, skilled)
        votes, voters = state._votes.copy(), state._voters.copy()
        count = self.count_shortcuts(self.influence_shortcut_probability)
        if count:
            sites = np.arange(self.population)
            new = networks.shortcuts(count, sites, state._influence, networks.no_links(), rng)
            views = networks.views(new, 0)
            networks.tally(votes, views, skilled & state.senior)
            networks.tally(voters, views, state.senior)
            of_lonely = networks.joined(of_lonely, views)
        if self.no_senior_rule == "previous_generation":
            is_lonely = voters == 0
            for view in of_lonely:
                site, other = networks.ends(view)
                if is_lonely[site]:
                    votes[site] += int(skilled[other])
                    voters[site] += 1
        return votes, voters

    def count_workers(self, state: Any) -> None:
        """S is the skilled seniors, and U the unskilled of both ages. Skilled juniors study."""
        state.skilled_seniors = float(np.count_nonzero(state.skilled & state.senior))
        state.unskilled_workers = float(self.population - np.count_nonzero(state.skilled))

    def turn_over_mean_field(self, state: Any) -> None:
        """Equation 16: one representative newborn sees all seniors, and people are divisible."""
        skilled, unskilled = state._students, state._unskilled_juniors
        weight = self.skilled_weight(state.relative_wage)
        for_study, against = self.odds_of_studying(weight, skilled, unskilled)
        if for_study <= FEWEST * (for_study + against):
            for_study, against = 0.0, 1.0
        state._students = self.population / 2 * (for_study / (for_study + against))
        state._unskilled_juniors = self.population / 2 * (against / (for_study + against))
        state.skilled_seniors = skilled
        state.unskilled_workers = unskilled + state._unskilled_juniors

    def collaborate(self, state: Any, rng: Generator) -> None:
        """Equation 8's team term γD, on this period's collaboration network."""
        state.team_term = 0.0
        if self.team_effect > 0 and state.skilled_seniors > 0:
            team = np.flatnonzero(state.skilled & state.senior)
            links = self.collaboration_links(state, team, rng)
            pairs, total = networks.pairs_by_distance(links, team, self.population), 0.0
            for distance in range(1, len(pairs)):
                total += pairs[distance] * self.closeness(distance)
            state.team_term = self.team_effect * total / len(team)

    def produce(self, state: Any) -> None:
        """The skilled make ideas, the unskilled make goods, and both are paid."""
        skilled, unskilled = state.skilled_seniors, state.unskilled_workers
        state.growth_rate = self.growth_rate(skilled, state.team_term)
        state.log_ideas += math.log1p(state.growth_rate)
        state.relative_wage = math.nan
        if skilled > 0:
            state.relative_wage = self.relative_wage(state.growth_rate, skilled, unskilled)

    def count_partitions(self, state: Any) -> float:
        """The connected groups of one type, whatever their age. Only nearest sites touch."""
        if self.topology == "ring":
            return float(networks.runs_on_ring(state.skilled))
        return (
            float(networks.groups(self.nearest, state.skilled)) if len(state.skilled) else math.nan
        )

    # The networks.

    def collaboration_links(self, state: Any, team: Sites, rng: Generator) -> Links:
        """The lasting network, with this period's power-law links and shortcuts."""
        if not len(state._collaboration):
            # It is made only now, as a shock may switch on the team effect.
            if self.collaboration_network != "random_graph":
                state._collaboration = self.team_lattice.copy()
            elif self.influence_network == "random_graph" and self.team_links == len(self.lattice):
                state._collaboration = state._influence
            else:
                state._collaboration = self.random_graph(self.team_links, rng)
        new = networks.no_links()
        if self.collaboration_network == "power_law":
            new = networks.power_law_links(team, self.power_law_exponent, rng)
        count = self.count_shortcuts(self.collaboration_shortcut_probability)
        if count:
            sites = (
                np.arange(self.population) if self.collaboration_shortcut_ends == "all" else team
            )
            new = networks.joined(
                new, networks.shortcuts(count, sites, state._collaboration, new, rng)
            )
        return networks.joined(state._collaboration, new)

    def count_shortcuts(self, probability: float) -> int:
        """P·L, to the nearest whole link."""
        return int(probability * len(self.lattice) + 0.5)

    def random_graph(self, links: int, rng: Generator) -> Links:
        """So many uniform links between all sites."""
        return networks.random_graph(self.population, links, self.require_connected, rng)

    @cached_property
    def lattice(self) -> Links:
        """The L links of the ring, the square or your own network."""
        return self._lattice(self.degree)

    @cached_property
    def nearest(self) -> Links:
        """The links across which partitions touch."""
        return self._lattice(4 if self.topology == "square" else 2)

    @cached_property
    def team_lattice(self) -> Links:
        """The lattice of collaboration."""
        is_used = self.collaboration_network != "random_graph"
        return self._lattice((is_used and self.collaboration_degree) or self.degree)

    @cached_property
    def team_links(self) -> int:
        """The number of links in a random graph of collaboration."""
        degree = self.collaboration_degree
        return self.population * degree // 2 if degree else len(self.lattice)

    def _lattice(self, degree: int) -> Links:
        if self.network is not None:
            return networks.from_pairs(self.network.links)
        if self.topology == "mean_field":
            return networks.no_links()
        return networks.lattice(self.topology == "square", self.population, degree)

    _uncompiled: ClassVar = ("network",)

    def _alternatives(self) -> list[Alternatives]:
        in_field = ("odds_of_studying", "turn_over_mean_field")
        on_sites = ("studies", "age", "decide", "count_votes", "count_workers")
        return [Alternatives("topology", self.topology == "mean_field", in_field, on_sites)]
