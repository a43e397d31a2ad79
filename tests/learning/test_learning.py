import itertools
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from epoch import InputError
from epoch.learning import XCS, GeneticAlgorithm

INPUTS = np.array(list(itertools.product([0, 1], repeat=11)))
ANSWERS = INPUTS[np.arange(2048), 3 + INPUTS[:, :3] @ [4, 2, 1]]
SELECTIONS = ["tournament", "roulette", "universal"]


def play(xcs, steps, seed=0):
    for row in np.random.default_rng(seed).integers(2048, size=steps):
        xcs.reward(1000 * (xcs.act(INPUTS[row], explore=True) == ANSWERS[row]))
    return xcs


def evolve(ga, generations):
    for _ in range(generations):
        ga.tell(-((ga.ask() - [0.3, -2]) ** 2).sum(axis=1))
    return ga


def test_xcs_solves_the_11_bit_multiplexer_stepped_and_in_batch():
    for xcs in (play(XCS(11, seed=1), 20_000), XCS(11, seed=1).fit(INPUTS, ANSWERS)):
        assert_array_equal(xcs.predict(INPUTS), ANSWERS)
        assert xcs.rules["numerosity"].sum() == 800
        # The best rules fix the address and the one bit that it points to.
        assert {text.count("#") for text in xcs.rules["condition"][:10]} == {7}


def test_xcs_finds_the_shortest_ways_through_a_maze():
    maze = ["#######", "#..#.F#", "#.##.##", "#.....#", "#######"]
    cells = [(r, c) for r, row in enumerate(maze) for c, mark in enumerate(row) if mark == "."]
    moves = [(-1, 0), (1, 0), (0, -1), (0, 1)]
    xcs = XCS(6, 4, seed=1, gamma=0.8, epsilon_0=2)

    def walk(row, column, explore, limit):
        for step in range(1, limit + 1):
            down, right = moves[xcs.act(f"{row:03b}{column:03b}", explore)]
            if maze[row + down][column + right] != "#":
                row, column = row + down, column + right
            found = maze[row][column] == "F"
            xcs.reward(1000 * found, done=found)
            if found:
                return step
        xcs.reset()
        return None

    for cell in cells * 1500:
        walk(*cell, explore=True, limit=3)
    assert [walk(*cell, explore=False, limit=20) for cell in cells] == [
        8,
        9,
        1,
        7,
        2,
        6,
        5,
        4,
        3,
        4,
    ]


def test_xcs_finds_the_one_bit_that_matters_among_135():
    inputs = np.random.default_rng(1).integers(2, size=(3000, 135))
    xcs = XCS(135, seed=1, p_wildcard=0.98, mutation_rate=0.005)
    xcs.fit(inputs[:2000], np.eye(2)[inputs[:2000, 131]] * 1000)
    assert_array_equal(xcs.predict(inputs[2000:]), inputs[2000:, 131])


def test_inputs_come_in_any_form():
    bits = [1, 0, 1]
    forms = [
        "101",
        tuple(bits),
        np.array([1, 9, 0, 9, 1])[::2],
        *(np.array(bits, t) for t in "?Bbqfd"),
    ]
    for form in forms:
        xcs = XCS(3, seed=1, p_wildcard=0)
        xcs.act(form)
        assert set(xcs.rules["condition"]) == {"101"}
    assert xcs.predict([0, 0, 0]).tolist() == [-1]


@pytest.mark.parametrize(
    ("selection", "fitness", "chances"),
    [
        ("proportional", [200, 200, 200, 201], [0.25] * 4),
        ("roulette", [200, 200, 200, 201], [0, 0, 0, 1]),
        ("proportional", [1, 2, 3, 4], [0.1, 0.2, 0.3, 0.4]),
        ("roulette", [1, 2, 3, 4], [0, 1 / 6, 2 / 6, 3 / 6]),
        ("proportional", [-5, np.nan, 1, 3], [0, 0, 0.25, 0.75]),
        ("proportional", [-5, -1, 0, np.nan], [1 / 3, 1 / 3, 1 / 3, 0]),
    ],
)
def test_each_wheel_gives_its_chances(selection, fitness, chances):
    copying = {"crossover_rate": 0, "mutation_rate": 0, "elites": 0, "population": 20_000}
    ga = GeneticAlgorithm([(0, 3)], bits=2, selection=selection, seed=1, **copying)
    ga = pickle.loads(pickle.dumps(ga))
    ga.tell(np.take(fitness, ga.ask()[:, 0].round().astype(int)))
    drawn = np.bincount(ga.ask()[:, 0].round().astype(int), minlength=4)
    assert_allclose(drawn / 20_000, chances, rtol=0.08)


@pytest.mark.parametrize("selection", SELECTIONS)
def test_the_ga_finds_a_maximum_of_negative_fitness(selection):
    ga = evolve(GeneticAlgorithm([(0, 1), (-5, 5)], selection=selection, seed=1), 300)
    assert_allclose(ga.best, [0.3, -2], atol=0.01)
    assert ga.generation == 300
    assert_array_equal(ga.ask()[0], ga.best)


@pytest.mark.parametrize("selection", SELECTIONS)
@pytest.mark.parametrize(
    ("of_zero", "of_one", "on_a_wheel", "in_a_tournament"),
    [
        (0, 0, 0.5, 0.5),
        (7, 7, 0.5, 0.5),
        (np.nan, np.nan, 0.5, 0.5),
        (-5, -1, 1, 0.875),
        (np.nan, -1, 1, 0.875),
        (np.inf, 1e308, 0, 0.125),
    ],
)
def test_any_fitness_selects_as_stated(selection, of_zero, of_one, on_a_wheel, in_a_tournament):
    ga = GeneticAlgorithm(
        [(0, 1)], bits=1, population=20_000, selection=selection, mutation_rate=0, seed=1
    )
    ga.tell(np.where(ga.ask()[:, 0] == 1, of_one, of_zero))
    expected = in_a_tournament if selection == "tournament" else on_a_wheel
    assert ga.ask().mean() == pytest.approx(expected, abs=0.02)


def test_two_learners_do_not_disturb_each_other():
    alone = (
        play(play(XCS(11, seed=1), 500), 500),
        evolve(GeneticAlgorithm([(0, 1)] * 2, seed=1), 10),
    )
    xcs, ga = XCS(11, seed=1), GeneticAlgorithm([(0, 1)] * 2, seed=1)
    others = XCS(11, seed=2, beta=0.9), GeneticAlgorithm([(0, 1)] * 2, seed=2)
    for _ in range(2):
        play(xcs, 500), play(others[0], 100), evolve(ga, 5), evolve(others[1], 3)
    assert xcs.rules.equals(alone[0].rules)
    assert_array_equal(ga.ask(), alone[1].ask())
    assert not np.array_equal(ga.ask(), others[1].ask())


@pytest.mark.slow
def test_learners_go_on_after_a_trip_through_a_new_process():
    xcs, ga = play(XCS(11, seed=1), 3000), evolve(GeneticAlgorithm([(0, 1)] * 2, seed=1), 5)
    script = "import pickle, sys; pickle.dump(pickle.load(sys.stdin.buffer), sys.stdout.buffer)"
    child = subprocess.run(
        [sys.executable, "-c", script],
        input=pickle.dumps((xcs, ga)),
        capture_output=True,
        check=True,
    )
    xcs_copy, ga_copy = pickle.loads(child.stdout)
    assert play(xcs_copy, 1000).rules.equals(play(xcs, 1000).rules)
    assert_array_equal(evolve(ga_copy, 5).ask(), evolve(ga, 5).ask())


def test_election_keeps_the_best_two_of_each_family():
    """Without crossing, a child that flips every bit shows which member was its parent."""
    options = {"bits": 16, "gray_code": False, "crossover_rate": 0, "mutation_rate": 1}
    ga = GeneticAlgorithm([(0, 65535)], population=2000, elites=0, seed=1, **options)

    def fitness(members):
        return np.where(members % 7 == 0, np.nan, members % 5)

    ga.tell(fitness(ga.ask()[:, 0].round()))
    children = ga.ask()[:, 0].round()
    ga = pickle.loads(pickle.dumps(ga))
    ga.elect(fitness(children))
    pairs = children.reshape(-1, 2)
    for pair, kept in zip(pairs, ga.ask().round().reshape(-1, 2), strict=True):
        family = np.concatenate([65535 - pair, pair])
        merit = np.nan_to_num(fitness(family), nan=-1) + np.array([0.5, 0.5, 0, 0])
        assert sorted(merit[np.isin(family, kept)]) == sorted(merit)[2:]
    assert ga.generation == 1


def test_an_election_counts_towards_the_best():
    ga = GeneticAlgorithm([(0, 1)], population=2, elites=0, seed=1)
    ga.tell([1, 2])
    child = ga.ask()[1]
    ga.elect([0, 5])
    assert (ga.best, ga.best_fitness) == (child, 5)


@pytest.mark.parametrize("gray_code", [True, False])
@pytest.mark.parametrize("bits", [1, 7, 30, 52])
def test_members_that_are_set_are_asked_back(bits, gray_code):
    bounds = [(0, 1), (-1e308, 1e308), (3, 3), (-7.3, 0.1)]
    ga, other = (
        GeneticAlgorithm(bounds, population=200, bits=bits, gray_code=gray_code, seed=seed)
        for seed in (1, 2)
    )
    expected, rows = ga.ask(), np.arange(199, 0, -2)
    expected[rows] = other.ask()[:100]
    ga.set_members(rows, other.ask()[:100])
    assert_array_equal(ga.ask(), expected)


def test_a_member_takes_the_nearest_genes_and_a_refusal_changes_nothing():
    ga = GeneticAlgorithm([(0, 3), (0, 30)], population=3, bits=2, seed=1)
    ga.set_members(range(3), [1.4, 16])
    ga.set_members(1, [3, 0])
    ga.set_members([], np.empty((0, 2)))
    with pytest.raises(InputError, match=r"gene 1 must be from 0\.0 to 30\.0, not 31"):
        ga.set_members([0, 2], [[0, 0], [0, 31]])
    assert_allclose(ga.ask(), [[1, 20], [3, 0], [1, 20]])


@pytest.mark.parametrize("genes", [1, 9])
def test_children_come_from_the_parents_and_take_the_rows_to_replace(genes):
    copying = {"crossover_rate": 0, "mutation_rate": 0, "elites": 0, "tournament_size": 2}
    ga = GeneticAlgorithm([(0, 1)] * genes, population=4000, seed=1, **copying)
    before, fitness = ga.ask(), np.arange(4000)
    ga.tell(fitness, parents=[5, 3], replace=range(1000, 4000))
    assert_array_equal(ga.ask()[:1000], before[:1000])
    shares = [(ga.ask()[1000:] == before[row]).all(axis=1).mean() for row in (5, 3)]
    assert sum(shares) == pytest.approx(1)
    assert shares[0] == pytest.approx(0.75, abs=0.03)


def test_each_gene_is_cut_once_at_any_inner_place():
    options = {"gray_code": False, "crossover_rate": 0.5, "mutation_rate": 0, "elites": 0}
    ga = GeneticAlgorithm(
        [(0, 31)] * 14, population=8000, bits=5, crossover="each_gene", seed=1, **options
    )
    ga.set_members(range(8000), np.tile([[0], [31]], (4000, 14)))
    ga.tell(np.zeros(8000))
    children = ga.ask().round().astype(int)
    crossed = children[(children % 31 > 0).any(axis=1)]
    assert len(crossed) / 8000 == pytest.approx(0.25, abs=0.03)
    tails = np.where(crossed[:, :1] < 16, crossed, 31 - crossed)
    assert set(tails.ravel()) == {1, 3, 7, 15}
    assert_allclose((tails == 7).mean(axis=0), 0.25, atol=0.06)
    assert (tails[:, 0] == tails[:, 12]).mean() == pytest.approx(0.25, abs=0.06)


def test_a_change_is_as_if_the_learner_had_been_made_so():
    new = {"selection": "universal", "crossover": "one_point", "mutation_rate": None}
    ga = GeneticAlgorithm([(0, 1)] * 2, mutation_rate=0.4, crossover_rate=0.9, seed=1)
    ga.change(**new)
    made = GeneticAlgorithm([(0, 1)] * 2, crossover_rate=0.9, seed=1, **new)
    assert_array_equal(evolve(ga, 5).ask(), evolve(made, 5).ask())
    xcs = XCS(11, seed=1, nu=3)
    xcs.change(beta=0.5, mutation_rate=0.2)
    made = XCS(11, seed=1, nu=3, beta=0.5, mutation_rate=0.2)
    assert play(xcs, 500).rules.equals(play(made, 500).rules)


def even(**settings):
    return GeneticAlgorithm([(0, 1)], **{"population": 2, "elites": 0} | settings)


def acted():
    xcs = XCS(2)
    xcs.act("01")
    return xcs


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: XCS(513), "n_inputs must be"),
        (lambda: XCS(3, 1), "n_actions must be"),
        (lambda: XCS(3, betta=0.1), "Did you mean 'beta'"),
        (lambda: XCS(3, 500), "at least twice"),
        (lambda: XCS(3).act([0, 1]), "3 values"),
        (lambda: XCS(3).act(np.array([0, 1, 2])), "each 0 or 1"),
        (lambda: XCS(3).act(None), "not None"),
        (lambda: XCS(3).reward(1), "no action"),
        (lambda: acted().act("01"), "no reward"),
        (lambda: acted().reward(np.nan), "not NaN"),
        (lambda: XCS(2).fit([[0, 1]], [2]), "action from 0 to 1"),
        (lambda: XCS(2).fit([[0, 1]], [[0, np.nan]]), "each reward"),
        (lambda: XCS(2).fit([[0, 1]], [0, 1, 1]), "shape"),
        (lambda: XCS(2).fit(np.empty((0, 2)), []), "no rows"),
        (lambda: XCS(2).predict([[0, 0.5]]), "row 0, column 1 is 0.5"),
        (lambda: GeneticAlgorithm([(1, 0)]), "bounds must be"),
        (lambda: GeneticAlgorithm([(0, np.inf)]), "bounds must be"),
        (lambda: GeneticAlgorithm([(0, 1)], elites=50), "fewer than"),
        (lambda: GeneticAlgorithm([(0, 1)], selection="best"), "one of tournament"),
        (lambda: GeneticAlgorithm([(0, 1)] * 10**5, population=10**7), "memory"),
        (lambda: GeneticAlgorithm([(0, 1)]).tell([1, 2]), r"shape \(50,\)"),
        (lambda: GeneticAlgorithm([(0, 1)]).tell(["a"] * 50), "array of numbers"),
        (lambda: GeneticAlgorithm([(0, 1)]).best, "no best"),
        (lambda: even().elect([1, 2]), "once after a tell"),
        (lambda: even(elites=1).elect([1, 2]), "elites=0"),
        (lambda: even(population=3).elect([1, 2, 3]), "even population"),
        (lambda: even().tell([1, 2], parents=[]), "more rows than"),
        (lambda: even().tell([1, 2], parents=[2]), "from 0 to 1, not 2"),
        (lambda: even().tell([1, 2], replace=[0, 1, 1]), "at most 2"),
        (lambda: even(elites=1).tell([1, 2], replace=[0]), "elites=0"),
        (lambda: even().set_members([True, False], [0.5]), "flatnonzero"),
        (lambda: even().set_members([0.5], [0.5]), "numbers of rows"),
        (lambda: even().set_members([0, 1], [0.5, 0.5]), r"shape \(2, 1\)"),
        (lambda: even().change(population=4), "cannot change"),
        (lambda: even().change(mutation_rate=2), "from 0 to 1"),
        (lambda: XCS(3).change(n_actions=4), "cannot change"),
        (lambda: XCS(3).change(betta=0.1), "Did you mean 'beta'"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()
