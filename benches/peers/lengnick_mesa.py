"""Lengnick's economy in Mesa, with the built-in model's draws in the same order."""

import mesa

DAYS, LINKS = 21, 7


class Firm(mesa.Agent):
    def __init__(self, model):
        super().__init__(model)
        self.cash, self.price, self.wage, self.easy = 0.0, 1.0, 58.0, 0
        self.vacancy = self.notice = False
        self.staff = []

    def decide(self):
        model, draw = self.model, self.model.draw
        self.easy = 0 if self.vacancy else self.easy + 1
        if self.vacancy:
            self.wage *= 1 + 0.019 * draw()
        elif self.easy >= 24:
            self.wage *= 1 - 0.019 * draw()
        if self.notice and self.staff:
            model.pick(sorted(self.staff, key=lambda worker: worker.unique_id)).work_for(None)
        self.vacancy, self.notice = self.stock < 0.25 * self.demand, self.stock > self.demand
        model.vacancies += self.vacancy
        if draw() < 0.75:
            if self.vacancy and self.price < 1.15 * (self.wage / 63):
                self.price *= 1 + 0.02 * draw()
            elif self.notice and self.price > 1.025 * (self.wage / 63):
                self.price *= 1 - 0.02 * draw()
        self.demand = 0.0

    def produce(self):
        self.stock += 3.0 * len(self.staff)

    def pay(self):
        bill = self.wage * len(self.staff)
        for worker in self.staff:
            pay = self.wage if bill <= self.cash else self.cash / len(self.staff)
            worker.money += pay
            worker.reservation = max(worker.reservation, pay)
        left = max(self.cash - bill, 0.0)
        self.cash = min(left, 0.1 * bill)
        return left - self.cash


class Household(mesa.Agent):
    def __init__(self, model, employer):
        super().__init__(model)
        self.money, self.reservation, self.employer = 100.0, 0.0, None
        self.work_for(employer)
        self.suppliers, self.short = [], [0.0] * LINKS
        for _ in range(LINKS):
            self.suppliers.append(self.other_firm())

    def work_for(self, firm):
        self.model.employed += (firm is not None) - (self.employer is not None)
        if self.employer:
            self.employer.staff.remove(self)
        if firm:
            firm.staff.append(self)
        self.employer = firm

    def other_firm(self):
        while (firm := self.model.pick(self.model.firms)) in self.suppliers:
            pass
        return firm

    def search(self):
        model, draw, suppliers = self.model, self.model.draw, self.suppliers
        if draw() < 0.25:
            outsiders = model.employed - sum(len(firm.staff) for firm in suppliers)
            slot, rival = int(draw() * LINKS), None
            while outsiders and (rival is None or rival in suppliers):
                rival = model.pick(model.households).employer
            if outsiders and rival.price < 0.99 * suppliers[slot].price:
                suppliers[slot], self.short[slot] = rival, 0.0
        if (total := sum(self.short)) > 0 and draw() < 0.25:
            slot, rest = 0, total * draw()
            while slot < LINKS - 1 and rest >= self.short[slot]:
                slot, rest = slot + 1, rest - self.short[slot]
            suppliers[slot] = self.other_firm()
        self.short, tries, least = [0.0] * LINKS, 5, self.reservation
        if self.employer:
            least = self.employer.wage
            tries = int(least < self.reservation or draw() < 0.1)
        for _ in range(tries):
            if (firm := model.pick(model.firms)).vacancy and firm.wage > least:
                self.work_for(firm)
                firm.vacancy = False
                break
        wealth = self.money / (sum(firm.price for firm in suppliers) / LINKS)
        self.plan = min(wealth**0.9, wealth) / DAYS

    def shop(self):
        wanted, slots, draw = self.plan, self.model.slots, self.model.draw
        for visit in range(LINKS):
            turn = visit + int(draw() * (LINKS - visit))
            firm = self.suppliers[slots[turn]]
            asked = min(wanted, self.money / firm.price)
            bought = min(asked, firm.stock)
            cost = min(bought * firm.price, self.money)
            firm.demand += asked
            firm.stock -= bought
            firm.cash += cost
            self.money -= cost
            wanted -= bought
            self.short[slots[turn]] += asked - bought
            if wanted <= (1 - 0.95) * self.plan or self.money <= 0:
                break
            slots[turn], slots[visit] = slots[visit], slots[turn]
        return wanted


class Economy(mesa.Model):
    def __init__(self, rng, n_households, n_firms):
        super().__init__(seed=0)
        self.draw, self.employed, self.slots = rng.random, 0, list(range(LINKS))
        self.firms = [Firm(self) for _ in range(n_firms)]
        self.households = [Household(self, self.firms[h % n_firms]) for h in range(n_households)]
        self.order = list(self.households)
        for firm in self.firms:
            firm.demand = 63.0 * len(firm.staff)
            firm.stock = firm.demand / 2
        self.collector = mesa.DataCollector(
            {
                "unemployment": lambda m: 1 - m.employed / n_households,
                "vacancies": "vacancies",
                "mean_price": lambda m: sum(firm.price for firm in m.firms) / n_firms,
                "mean_wage": lambda m: sum(firm.wage for firm in m.firms) / n_firms,
                "unsatisfied": "unsatisfied",
            }
        )

    def pick(self, agents):
        return agents[int(self.draw() * len(agents))]

    def shuffled(self):
        order = self.order
        for last in range(len(order) - 1, 0, -1):
            other = int(self.draw() * (last + 1))
            order[last], order[other] = order[other], order[last]
        return order

    def step(self):
        firms, self.vacancies, unmet = self.agents_by_type[Firm], 0, 0.0
        firms.do("decide")
        for household in self.shuffled():
            household.search()
        for _ in range(DAYS):
            unmet += sum(household.shop() for household in self.shuffled())
            firms.do("produce")
        self.unsatisfied = unmet / (DAYS * sum(household.plan for household in self.households))
        profits = sum(firms.map("pay"))
        held = sum(household.money for household in self.households)
        for household in self.households:
            household.reservation *= 1 if household.employer else 0.9
            household.money += profits * (household.money / held)
        self.collector.collect(self)


def run(rng, months, n_households, n_firms):
    economy = Economy(rng, n_households, n_firms)
    for _ in range(months):
        economy.step()
    return economy.collector.get_model_vars_dataframe().to_numpy()
