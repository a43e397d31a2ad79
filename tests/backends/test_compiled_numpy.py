"""What epoch compiles in NumPy's place gives NumPy's results, errors and state of the generator."""

import itertools

import numpy as np
import pytest
from numba import njit, typeof

from epoch._backends.python.compiler import draws, internals, passes, refusals

pytestmark = pytest.mark.slow


def both(body, **example):
    """A plain and a compiled function of `rng` and of arguments like those of the example."""
    exec(
        f"def f(rng, {', '.join(example)}):\n    {body}", space := {"np": np, "__name__": __name__}
    )
    compiled = njit(**passes.PLAIN_CODE | {"no_cpython_wrapper": False})(space["f"])
    refusals.REFUSED.clear()
    with internals.compiling():
        return space["f"], compiled.compile((draws.GeneratorType(), *map(typeof, example.values())))


def outcome(function, seed, arguments):
    rng = np.random.default_rng(seed)
    # This leaves half a word for the next draw.
    rng.integers(9, size=seed % 2)
    try:
        return function(rng, *arguments), rng.bit_generator.state
    except (ValueError, IndexError) as error:
        return "IndexError" if isinstance(error, IndexError) else "ValueError"


def agree(body, **values):
    """For all combinations of these values. It gives the share of them that raised no error."""
    functions, passed = both(body, **{name: some[0] for name, some in values.items()}), []
    for seed, arguments in enumerate(itertools.product(*values.values())):
        plain, compiled = (outcome(function, seed, arguments) for function in functions)
        assert described(plain) == described(compiled), arguments
        passed.append(not isinstance(plain, str))
    return np.mean(passed)


def described(value):
    if isinstance(value, tuple):
        return [described(part) for part in value]
    if isinstance(value, str | dict):
        return value
    array = np.asarray(value)
    return array.dtype, array.shape, np.where(array == array, array, 7).tobytes()


def test_integers():
    ends = [0, 1, 7, -3, 3 * 2**30, 2**32 - 1, 2**32, 2**32 + 1, 3 * 2**61, 2**63 - 1, -(2**63)]
    body = """return (
        rng.integers(low, high, size, endpoint=closed), rng.integers(low, high, endpoint=closed),
    )"""
    assert 0.4 < agree(body, low=ends, high=ends, size=[0, 9], closed=[False, True]) < 0.6
    body = """return (
        rng.integers(n), rng.integers(n, size=(2, 3)), rng.integers(low=0, high=n, dtype=np.int64),
        rng.integers(n, size=3, dtype=np.uint8),
    )"""
    assert agree(body, n=[1, 5, 200, 0]) == 0.75


def test_choice_with_equal_chances():
    counts, sizes = [1, 2, 9, 10_000, 10_001, 2**40, 0, -1], [0, 1, 9, 200, 201, 10_001, -1]
    share = agree(
        "return rng.choice(n, size, replace)", n=counts, size=sizes, replace=[True, False]
    )
    assert 0.4 < share < 0.7
    body = """return (
        rng.choice(len(a)), rng.choice(a), rng.choice(a[:, 1], replace=False),
        rng.choice([1.5, 2.0]), rng.choice(a, (2, 2), replace=False), rng.choice((4, 5, 6), size=2),
    )"""
    assert agree(body, a=[np.arange(3.0 * rows).reshape(rows, 3) for rows in (4, 9, 3, 0)]) == 0.5


def test_choice_by_chances():
    made = np.random.default_rng(1)
    good = [made.dirichlet(np.full(6, spread)) for spread in (0.2, 1, 1, 9)]
    good += [np.array([0, 0.5, 0, 0.25, 0.25, 0]), good[1] * (1 + 1e-8)]
    bad = [good[1] * (1 + 2e-8), np.ones(5) / 5, good[0] * np.nan, np.array([2.0, -1, 0, 0, 0, 0])]
    body = """return (
        rng.choice(6, size, replace, p), rng.choice(p, p=p[::-1]), rng.choice(2, p=[0.3, 0.7]),
    )"""
    assert 0.4 < agree(body, p=good + bad, size=[0, 1, 3, 4, 6, 7], replace=[True, False]) < 0.6


def test_shuffling_and_sorting():
    values = [np.random.default_rng(n).integers(0, 2 * n + 1, n) * 1.0 for n in (0, 1, 2, 33, 999)]
    body = """b = a.copy()
    rng.shuffle(b[::2])
    drawn = b, rng.permutation(a), rng.permutation(len(a))
    return drawn, np.sort(a), np.sort(drawn[2]), a.argsort(kind="stable"), np.argsort(a > 9)"""
    assert agree(body, a=[*values, np.array([3, np.nan, 1, np.inf, np.nan, -2])]) == 1


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_sums_and_means():
    values = np.random.default_rng(1).normal(size=60_000)
    # Before 2.3, NumPy adds a longer vector in stretches of 8,192.
    longer = [8200, 30_000] if np.lib.NumpyVersion(np.__version__) >= "2.3.0" else []
    sizes = [*range(140), 255, 256, 257, 1000, 8191, *longer]
    body = "return a.sum(), np.mean(a[::2]), a[::-1].sum(), a.mean(axis=0), float(len(a) > 5)"
    assert agree(body, a=[values[:size] for size in sizes]) == 1
    shapes = itertools.product([0, 1, 3, 150], [1, 2, 140], [1, 20])
    blocks = [values[: np.prod(shape)].reshape(shape) for shape in shapes if np.prod(shape) < 6e4]
    body = """flat = a[:, :, 0]
    return a.mean(axis), np.mean(a.T, axis=axis), flat.mean(axis=-1), (flat > 0).mean(axis=0)"""
    assert agree(body, a=blocks, axis=[0, 1, 2, -1, 3]) == 0.8


def test_extremes():
    values = [[2.0, 5, 5, -1, -1], [np.nan, 1], [1, np.inf, np.nan, 9, np.nan], [-np.inf], []]
    body = "return a.max(), np.min(a), a.argmax(), np.argmin(a[::-1]), np.argsort(a).max()"
    assert agree(body, a=list(map(np.array, values))) == 0.8


def test_numba_still_serves_other_code_with_what_it_compiled_for_a_model():
    both("return np.cumprod(a)", a=np.ones(2, np.int16))
    assert njit(lambda a: np.cumprod(a))(np.array([2, 3], np.int16)).tolist() == [2, 6]


def test_add_at():
    places = [np.array(some, int) for some in ([0, 3, 0, -1, 0], [2], [], [1, 4, 0, 0, 0], [1, 1])]
    body = """a, n, m = rng.random(4), np.arange(4), rng.random((4, 5))
    np.add.at(a, at, amounts)
    np.add.at(a, [1, 2, 2, 3], a)
    np.add.at(n, at.reshape(1, -1 if len(at) else 0), 1)
    np.add.at(m, (at, 2), amounts)
    np.add.at(m, at, m[0])
    return a, n, m"""
    amounts = [np.array([0.1, 1e17, 0.3, -1.0, 0.7]), np.array([0.5])]
    assert agree(body, at=places, amounts=amounts) == 0.5


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ("rng.choice(x)", "rng.choice takes a whole number, or numbers in an array"),
        ("rng.choice(m, axis=1)", "rng.choice takes neither axis nor shuffle"),
        ("rng.choice(3, p=m)", "rng.choice takes a vector of numbers as p"),
        ("rng.integers(0, n)", "rng.integers takes single whole numbers"),
        ("m.mean(axis=(0, 1))", "mean takes one whole number as its axis"),
        ("m.mean(axis=0, keepdims=True)", "mean takes no other argument than axis"),
        ("np.add.at(n, n, x)", "np.add.at takes amounts that an array of int64 can hold"),
        ("np.add.at(m, x, x)", "np.add.at takes whole numbers"),
        ("np.maximum.at(n, n, 1)", "no np.maximum.at"),
    ],
)
def test_another_form_is_refused_by_name(call, cause):
    with pytest.raises(internals.TypingError) as caught:
        both(f"return {call}", x=0.5, n=np.arange(3), m=np.ones((2, 3)))
    assert cause in str(refusals.explained("Model", caught.value, ())).partition("\n")[0]
