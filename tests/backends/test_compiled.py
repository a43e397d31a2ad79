"""A compiled class gives the plain class's value, or that run fails, or the class is refused."""

import gc
import importlib.util
import random
import re
import sys
import textwrap

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epoch

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::epoch.EpochWarning")

#: Each program runs from period 2, as the first is also tried in plain Python.
SOURCE = """
import math
import random

import numpy as np
from numba import njit

import epoch

{helpers}

class Plain(epoch.Model):
    periods: int = 3
    program: int = -1
    i: int = 3
    x: float = 0.5
    kind: str = "ab"
    weights: tuple[float, ...] = (1.0, 2.0)

    def start(self, state, rng):
        state.whole, state.real = 1, 0.5
        state._a, state._n = np.arange(6.0), np.arange(6)
        if self.program < 0:
            state._late, state._count = 1.0, 1

    def step(self, state, rng):
        if state.period > 1:
{choices}
        state.reals = state.wholes = 0.0
        for place in range(len(state._a)):
            state.reals += (place + 1) * state._a[place]
        for place in range(len(state._n)):
            state.wholes += (place + 1) * (state._n[place] % 1009)
        state.remainder = state.whole % 1009

{methods}

class Compiled(Plain, compiled=True):
    pass
"""
METHOD = """
    def program_{number}(self, state, rng):
        i, x, t, a, n = self.i, self.x, state.period, state._a, state._n
{body}
"""


def classes(folder, programs, helpers=""):
    """A plain and a compiled class with all these programs, so that one compilation serves."""
    numbers = range(len(programs))
    choices = "".join(f"if self.program == {n}: self.program_{n}(state, rng)\n" for n in numbers)
    methods = (METHOD.format(number=n, body=textwrap.indent(programs[n], " " * 8)) for n in numbers)
    path = folder / f"written_{folder.name}.py"
    path.write_text(
        SOURCE.format(
            helpers=helpers, choices=textwrap.indent(choices, " " * 12), methods="".join(methods)
        )
    )
    spec = importlib.util.spec_from_file_location(path.stem, path)
    sys.modules[path.stem] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.Plain, module.Compiled


def outcomes(kind, count, seed=1, **parameters):
    """For each program, its outputs or the reason why it failed."""
    grid = {"program": list(range(-1, count))}
    result = epoch.sweep(kind(**parameters), grid=grid, seed=seed, threads=1)
    outputs = ["whole", "remainder", "real", "reals", "wholes"]
    return [
        reason or result.series.filter(pl.col("program") == program)[outputs].to_numpy()
        for program, reason in result.runs.sort("program")["program", "reason"].rows()[1:]
    ]


def same(plain, compiled):
    return not isinstance(plain, str) and np.allclose(plain, compiled, rtol=1e-9, atol=1e-9)


GRAMMAR = {
    "W": [
        *("(W + W)", "(W - W)", "(W * W)", "(W * W)", "(W // W)", "(W % W)", "(-W)", "abs(W)"),
        *("(W ** (W % 5))", "(W ** 2)", "(W << (W % 70))", "(W >> (W % 70))", "(W & W)"),
        *("int(R)", "round(R)", "math.floor(R)", "max(W, W)", "(W + (R > R))", "n[W % 6]"),
        *("rng.poisson(abs(R) % 50)", "rng.binomial(9, x)", "rng.integers(0, 1 + W % 9)"),
    ],
    "R": [
        *(
            "(R + R)",
            "(R - W)",
            "(R * R)",
            "(R / R)",
            "(W / W)",
            "(R // R)",
            "(R ** 2)",
            "a[W % 6]",
        ),
        *("(abs(R) ** R)", "math.sqrt(R)", "math.exp(R)", "max(R, R)", "min(R, W)", "V.sum()"),
        *("rng.normal(R, R)", "rng.gamma(R)", "rng.uniform(0, R)", "rng.exponential(abs(R))"),
    ],
    "V": ["(V + V)", "(V * R)", "(V - W)", "np.maximum(V, R)", "rng.normal(0, 1, 3)"],
}
LEAVES = {
    "W": ["i", "i", "t", "state.whole", "2", "7", "-3"],
    "R": ["x", "x", "state.real", "0.25", "3.0"],
    "V": ["a[:3]", "a[1:4]", "a[2:5]", "a[::2]", "a[::-2]", "a[3:]", "a[t:5]"],
}
STATEMENTS = [
    *("state.whole = W", "state.whole += W", "state.real = R", "state.real -= R", "n[W % 6] = W"),
    *("a[1:4] += V", "a[:3] -= V", "a[::2] *= V", "a[2:5] = V", "n[t] = R", "n[1:] += n[:-1]"),
]


def written(luck, pattern, depth):
    def part(letter):
        is_leaf = not depth or luck.random() < 0.35
        return written(luck, luck.choice((LEAVES if is_leaf else GRAMMAR)[letter[0]]), depth - 1)

    return re.sub(r"\b[WRV]\b", part, pattern)


def random_programs(seed, count):
    luck = random.Random(seed)
    return [
        "\n".join(written(luck, luck.choice(STATEMENTS), 2) for _ in range(2)) for _ in range(count)
    ]


@pytest.mark.slow
def test_written_models_give_the_plain_value_or_fail(tmp_path):
    programs = random_programs(1, 8)
    kinds, kept = classes(tmp_path, programs), []

    @settings(max_examples=25)
    @given(
        st.integers(-9, 9) | st.integers(-(2**63), 2**63 - 1),
        st.floats(-2, 2) | st.sampled_from([1e19, -800.0, 800.0]),
        st.integers(0, 99),
    )
    def agree(i, x, seed):
        both = (outcomes(kind, len(programs), seed, i=i, x=x) for kind in kinds)
        for program, plain, compiled in zip(programs, *both, strict=True):
            assert isinstance(compiled, str) or same(plain, compiled), program
            if not isinstance(plain, str):
                kept.append(not isinstance(compiled, str))

    agree()
    assert len(kept) > 80
    assert np.mean(kept) > 0.8


HELPERS = """
@njit(error_model="numpy")
def ratio(top, bottom):
    return top / bottom

@njit("int64(int64)")
def truncated(number):
    return number

@njit
def wrapped(number):
    return number * 2**62

def renew(state, rng):
    for _ in range(3):
        state._a = rng.random(6) + state._a

@njit
def is_even(number):
    return True if number == 0 else is_odd(number - 1)

@njit
def is_odd(number):
    return False if number == 0 else is_even(number - 1)

def doubled(values):
    values *= 2
    return 1.0
"""
AGREE = [
    "state.real = a[t**2 % 6] + 2.0**-t",
    "a[1:] += a[:-1]",
    "a -= a[::-1]",
    "a[:] = (a + 1) * doubled(a)",
    "renew(state, rng)\nrenew(state, rng)\nstate.real = a[0] + a[5]",
    "a[:] = ((a > 1) + (a > 2)) * 2.0",
    "state.real = max(x * math.nan, 1.0) > 0",
    "state.whole = np.argsort(rng.integers(0, 3, 40) * 1.0)[:5].sum()",
    "state.whole = (np.arange(40.0) % 3).argsort(kind='stable')[7]",
    "state.real = rng.beta(0.001, 0.002) + rng.wald(3.0, 2.0)",
    "state.whole = n[rng.geometric(0.3) % 6]",
    "state.real = min(ratio(x, 0.0), 9.0) + truncated(2.5) + wrapped(t + 3)",
    "small = n.astype(np.int8)\nsmall[0] += 100\nstate.whole = int(small[0]) * 100",
    "state.whole = -9 >> 64 + t",
    "state.real = float(is_even(t + 4)) + 2 * float(a[t] > 2)\nprint(a)",
    "state.whole = (self.kind == 'ab') + 2 * (self.kind != 'ac') + 4 * (self.kind == 'a')",
    "state.whole = int(self.kind in ('x', 'ab')) + 2 * (self.kind not in ('', 'abc'))",
]
#: Programs that fail when compiled, and a part of the reason.
FAIL = {
    "state.real = 2**-t": "2.0 ** -n",
    "state.whole *= 10**10": "2^63",
    "state.whole = t << 62": "2^63",
    "state.whole = int(x * 1e30)": "too large",
    "state.real = max(0.0, math.log(-x))": "ValueError",
    "state.real = max(0.0, (-x) ** x)": "complex",
    "state.real = round(2.675 * (t > 0), 2) + round(0.285 * (t > 0), 2)": "np.round",
    "a += a[t:]": "broadcast",
    "a[a[t:] > 3] = 0": "boolean index",
    "n[0] = x * math.nan": "NaN",
    "n[:] = n ** (n - t)": "negative",
    "state.whole = rng.binomial(10, 0.6 * t)": "p > 1",
    "state.real = rng.gamma(x * math.nan)": "rng.gamma needs",
    "state.whole = rng.integers(0, t - t)": "high",
    "state.real = state._late": "_late",
    "state.whole = state._count + 1": "_count",
    "if t > 9:\n    late = 1.0\nstate.real = late": "UnboundLocalError",
}


@pytest.mark.slow
def test_known_differences_are_mended_or_fail(tmp_path):
    programs = [*AGREE, *FAIL]
    plain, compiled = (
        dict(zip(programs, outcomes(kind, len(programs)), strict=True))
        for kind in classes(tmp_path, programs, HELPERS)
    )
    for program in AGREE:
        assert not isinstance(compiled[program], str), compiled[program]
        assert same(plain[program], compiled[program]), program
    for program, reason in FAIL.items():
        assert reason in str(compiled[program]), program


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("n *= 1.05", "cannot hold"),
        ("state._n = n * 1.5", "state._n changes its type"),
        ("state.rael = x", "state has no field rael"),
        ("state.real = state.rael", "state has no field rael"),
        ("state.real = np.random.rand()", "np.random.*Draw from rng"),
        ("state.real = random.random()", "module random.*Draw from rng"),
        ("for one in {i, t}: state.whole = one", "a set"),
        ("state.whole = (a[0] > 0) + (a[1] > 0)", r"True \+ True"),
        ("state.whole = np.int8(i) * 100", "int8"),
        ("state.whole = np.int8(i); state.whole *= 100", "int8"),
        ("state.whole = len(self.weights * 2)", "a tuple"),
    ],
)
def test_a_refusal_has_the_cause_and_the_users_line(tmp_path, line, cause):
    with pytest.raises(epoch.InputError, match=cause) as caught:
        epoch.simulate(classes(tmp_path, [line])[1])
    assert re.search(rf"\.py, line \d+: {re.escape(line)}\n", str(caught.value))


class Forgetful(epoch.Model, compiled=True):
    periods: int = 2
    size: int = 1000
    mistake: int = 0

    def start(self, state, rng):
        state._stock = np.ones(self.size)
        if self.mistake != 1:
            state.count = 0

    def step(self, state, rng):
        spare = state._stock * 2
        state.first = self.pick(spare) + spare[0]

    def pick(self, values):
        return (values + 1)[self.size if self.mistake == 2 else 0]


@pytest.mark.slow
def test_a_run_that_sets_no_output_fails_and_a_failed_run_frees_its_arrays():
    from numba.core.runtime import _nrt_python as runtime

    def held():
        runs = epoch.sweep(Forgetful, grid={"mistake": [0, 1, 2]}, replicates=5, threads=1).runs
        assert runs["status"].to_list() == ["ok"] * 5 + ["failed"] * 10
        assert "state.count" in runs["reason"][5]
        gc.collect()
        return runtime.memsys_get_stats_alloc() - runtime.memsys_get_stats_free()

    runtime.memsys_enable_stats()
    try:
        assert held() == held()
    finally:
        runtime.memsys_disable_stats()
