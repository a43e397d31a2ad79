"""Every sampler of `rng` in compiled code takes what NumPy's takes, and gives what it gives."""

import itertools

import numpy as np
import pytest
from numba import njit, types

from epoch._backends.python.compiler import draws, uniforms

VALUES = [-1.0, -0.0, 0.0, 0.002, 0.5, 1.0, 1.2, 40.0, np.nan]


def drawn(sample, *arguments):
    try:
        return sample(np.random.default_rng(1), *arguments)
    except ValueError:
        return None


@pytest.mark.slow
def test_samplers_agree_with_numpys():
    counts = {name: given.count(",") + 1 for name, (given, _) in draws._SAMPLERS.items()}
    source = "def sample(rng, which, a, b, c):\n" + "".join(
        f"    if which == {which}: return 1.0 * rng.{name}({', '.join('abc'[:count])})\n"
        for which, (name, count) in enumerate(counts.items())
    )
    exec(source, space := {"__name__": __name__})
    plain = space["sample"]
    compiled = njit(plain).compile((draws.GeneratorType(), types.int64, *[types.float64] * 3))
    for which, (name, count) in enumerate(counts.items()):
        for values in itertools.product(VALUES, repeat=count):
            arguments = which, *values, *[0.0] * (3 - count)
            found = drawn(compiled, *arguments)
            if found is not None or not np.isnan(values).any():
                np.testing.assert_equal(found, drawn(plain, *arguments), f"{name}{values}")


@pytest.mark.slow
@pytest.mark.skipif(not uniforms._is_laid_out_as_expected(), reason="NumPy's function is called")
def test_a_step_in_place_gives_numpys_numbers_among_other_draws():
    def plain(rng):
        found = [rng.random()]
        for _ in range(500):
            found += [rng.random(), rng.normal(), rng.random(2)[1], rng.random(size=(1, 2))[0, 0]]
            found += [np.float64(rng.random(dtype=np.float32)), rng.random(None)]
        return found

    compiled = (function := njit(plain)).compile((draws.GeneratorType(),))
    assert "mul i128" in "".join(function.inspect_llvm().values()).replace("nuw ", "")
    ours, numpys = np.random.default_rng(1), np.random.default_rng(1)
    assert compiled(ours) == plain(numpys)
    assert ours.bit_generator.state == numpys.bit_generator.state
