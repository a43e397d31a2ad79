"""The fixed-rule industry in Mesa, with the paper's outputs in a data collector."""

import math

import mesa

DEMAND, UNIT_COST, DEPRECIATION, EXIT_CAPITAL = 3000.0, 0.1, 0.01, 1e-5
RD_SHARE, INNOVATION_SD = 0.1, 0.05


class Firm(mesa.Agent):
    def __init__(self, model):
        super().__init__(model)
        self.productivity, self.capital = 0.16, 50.0
        self.last_productivity, self.last_capital, self.last_share = 0.16, 50.0, 1 / 20
        self.profit = self.cumulative_profit = self.rd = 0.0

    def sell(self):
        self.profit = (self.model.price * self.productivity - UNIT_COST) * self.capital
        self.cumulative_profit += self.profit
        self.rd = RD_SHARE * max(self.profit, 0.0)

    def invest(self):
        self.last_productivity, self.last_capital = self.productivity, self.capital
        self.last_share = self.productivity * self.capital / self.model.supply
        if self.rd > 0:
            chance = self.model.innovation_yield * self.rd
            if self.random.random() < chance:
                found = self.random.gauss(self.productivity, INNOVATION_SD)
                self.productivity = max(self.productivity, found)
            if self.random.random() < 0.25 * chance:
                self.productivity = max(self.productivity, self.model.max_productivity)
        if self.profit < 0 and self.capital <= EXIT_CAPITAL:
            self.remove()
        self.capital = (1 - DEPRECIATION) * self.capital + max(self.profit, 0.0) - self.rd


class Industry(mesa.Model):
    OUTPUTS = (
        "price max_productivity mean_productivity total_profit mean_profit mean_cumulative_profit "
        "total_rd total_capital active_firms equivalent_firms welfare instability "
        "selection_effect within_effect"
    )

    def __init__(self, every, seed):
        super().__init__(seed=seed)
        self.every = every
        Firm.create_agents(self, 20)
        self.first_price, self.last_supply = DEMAND / 160, 160
        self.innovation_yield = 0.05 / 14.5
        self.datacollector = mesa.DataCollector({name: name for name in self.OUTPUTS.split()})

    def step(self):
        firms = list(self.agents)
        self.supply = sum(firm.productivity * firm.capital for firm in firms)
        self.price = DEMAND / self.supply
        self.max_productivity = max(firm.productivity for firm in firms)
        self.agents.do("sell")
        if self.steps % self.every == 0:
            self.measure(firms)
            self.datacollector.collect(self)
        self.agents.do("invest")
        self.last_supply = self.supply

    def measure(self, firms):
        self.active_firms = count = len(firms)
        self.mean_productivity = sum(f.productivity for f in firms) / count
        self.total_profit = sum(f.profit for f in firms)
        self.mean_profit = self.total_profit / count
        self.mean_cumulative_profit = sum(f.cumulative_profit for f in firms) / count
        self.total_rd = sum(f.rd for f in firms)
        self.total_capital = capital = sum(f.capital for f in firms)
        self.equivalent_firms = capital**2 / sum(f.capital * f.capital for f in firms)
        self.welfare = DEMAND * math.log(self.first_price / self.price) + self.total_profit
        self.instability = sum(
            abs(f.productivity * f.capital / self.supply - f.last_share) for f in firms
        )
        last, now = self.last_supply / sum(f.last_capital for f in firms), self.supply / capital
        reweighted = sum(f.last_productivity * f.capital for f in firms) / capital
        self.selection_effect, self.within_effect = reweighted / last - 1, (now - reweighted) / last


def run(periods, every, seed):
    industry = Industry(every, seed)
    for _ in range(periods):
        industry.step()
    return industry.datacollector.get_model_vars_dataframe()
