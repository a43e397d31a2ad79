"""The models of own_models.py in Mesa. They draw from the generator that they are given."""

import mesa


class Farmer(mesa.Agent):
    def __init__(self, model, expected):
        super().__init__(model)
        self.expected = expected

    def learn(self):
        self.expected += self.model.gain * (self.model.price - self.expected)


class Cobweb(mesa.Model):
    def __init__(self, luck, farmers, gain, slope):
        super().__init__(seed=0)
        self.luck, self.gain, self.slope = luck, gain, slope
        Farmer.create_agents(self, farmers, luck.uniform(0, 2, farmers).tolist())
        self.collector = mesa.DataCollector({"supply": "supply", "price": "price"})

    def step(self):
        self.supply = self.agents.agg("expected", sum) / len(self.agents)
        self.price = 2 - self.slope * self.supply + self.luck.normal(0, 0.01)
        self.agents.do("learn")
        self.collector.collect(self)


class Trader(mesa.Agent):
    wealth = 1.0

    def trade(self):
        model = self.model
        other = model.traders[int(model.luck.random() * len(model.traders))]
        pot = self.wealth + other.wealth
        gain = (1 - model.saving) * (model.luck.random() * pot - self.wealth)
        self.wealth += gain
        other.wealth -= gain
        model.volume += abs(gain)


class Exchange(mesa.Model):
    def __init__(self, luck, traders, saving):
        super().__init__(seed=0)
        self.luck, self.saving = luck, saving
        self.traders = list(Trader.create_agents(self, traders))
        self.collector = mesa.DataCollector({"volume": "volume", "richest": "richest"})

    def step(self):
        self.volume = 0.0
        self.agents.do("trade")
        self.richest = self.agents.agg("wealth", max)
        self.collector.collect(self)


def series(model, periods):
    for _ in range(periods):
        model.step()
    return model.collector.get_model_vars_dataframe().to_numpy()


def cobweb(rng, periods, **parameters):
    return series(Cobweb(rng, **parameters), periods)


def exchange(rng, periods, **parameters):
    return series(Exchange(rng, **parameters), periods)
