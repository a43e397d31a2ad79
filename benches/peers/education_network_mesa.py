"""The education network's baseline in Mesa: an agent a site, with neighbours looked up once."""

import math

import mesa
import networkx as nx
from mesa.discrete_space import FixedAgent, Network

from peers.education_network_numba import EDUCATION_BIAS, OUTPUTS, SKILLED_PRODUCTIVITY


class Site(FixedAgent):
    def __init__(self, model, cell, cohort, skilled):
        super().__init__(model)
        self.cell, self.cohort, self.skilled = cell, cohort, skilled

    def meet_neighbours(self):
        neighbours = list(self.cell.neighborhood.agents)
        seniors = [other for other in neighbours if other.cohort != self.cohort]
        self.voters = seniors or [self, *neighbours]

    def decide(self, weight):
        votes = sum([voter.skilled for voter in self.voters])
        self.studies = weight * votes > len(self.voters) - votes

    def advance(self):
        self.skilled = self.studies


class Society(mesa.Model):
    def __init__(self, seed, size=400, degree=6):
        super().__init__(seed=seed)
        ring = Network(nx.watts_strogatz_graph(size, degree, 0), random=self.random)
        kinds = [(index % 2, index % 4 < 2) for index in range(size)]
        self.random.shuffle(kinds)
        self.sites = [Site(self, ring[node], *kind) for node, kind in enumerate(kinds)]
        self.agents.do("meet_neighbours")
        self.cohorts = self.agents.groupby("cohort").groups
        self.relative_wage, self.log_ideas, self.team_term = 1.0, 0.0, 0.0
        self.datacollector = mesa.DataCollector({name: name for name in OUTPUTS})

    def step(self):
        newborns, seniors = self.cohorts[self.steps % 2], self.cohorts[1 - self.steps % 2]
        newborns.do("decide", EDUCATION_BIAS * self.relative_wage)
        newborns.do("advance")
        types = [site.skilled for site in self.sites]
        self.skilled_seniors = sum([site.skilled for site in seniors])
        self.unskilled_workers = types.count(False)
        if not (self.skilled_seniors and self.unskilled_workers):
            self.running = False
            return
        self.growth_rate = SKILLED_PRODUCTIVITY * self.skilled_seniors
        self.relative_wage = self.growth_rate * self.unskilled_workers / self.skilled_seniors
        self.log_ideas += math.log1p(self.growth_rate)
        self.partitions = sum([a != b for a, b in zip(types, types[1:] + types[:1], strict=True)])
        self.datacollector.collect(self)


def simulate(seed, periods):
    """One run's `OUTPUTS` in each period."""
    society = Society(seed)
    while society.running and society.steps < periods:
        society.step()
    return society.datacollector.get_model_vars_dataframe()
