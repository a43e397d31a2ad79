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
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()
