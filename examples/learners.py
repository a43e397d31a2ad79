"""The learners in models of your own: a monopolist's price, and the way down a corridor."""

from epoch.learning import XCS, GeneticAlgorithm

ga = GeneticAlgorithm([(0, 100)], seed=1)
for _ in range(50):
    price = ga.ask()[:, 0]
    ga.tell((price - 20) * (100 - price))
print(f"The most profitable price is {ga.best[0]:.1f}")

# With so few inputs, subsumption would let a rule that is too general swallow the exact ones.
xcs = XCS(3, seed=1, gamma=0.8, action_set_subsumption=False, ga_subsumption=False)
for episode in range(5000):
    cell = episode % 7
    for _ in range(2):
        cell = cell + 1 if xcs.act(f"{cell:03b}", explore=True) else max(cell - 1, 0)
        xcs.reward(1000 * (cell == 7), done=cell == 7)
        if cell == 7:
            break
    xcs.reset()
cells = [[int(bit) for bit in f"{cell:03b}"] for cell in range(7)]
print("The value of a step forward, by cell:", xcs.values(cells)[:, 1].round())
