"""`rng` in compiled code: NumPy's own samplers, behind NumPy's tests of their arguments.

Numba's copies of the samplers test nothing, and some are those of an older NumPy.
"""

import ctypes
import math
import re
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import typeof, types
from numba.extending import intrinsic, lower_cast, overload_method, register_model

from epoch._backends.python.compiler.internals import (
    Conversion,
    TypingError,
    cgutils,
    distributions,
    impl_ret_borrowed,
    model_of,
)
from epoch._backends.python.compiler.native import passed as passed_to_c
from epoch._backends.python.compiler.releasing import INNER

_MOST_EVENTS = "9.223372006484771e18"
#: Each sampler's parameters, and what they must meet. NaN meets nothing.
_SAMPLERS = {
    "beta": ("a, b", "a > 0 and b > 0"),
    "binomial": ("n, p", "0 <= n < 9.2e18 and 0 <= p <= 1"),
    "chisquare": ("df", "df > 0"),
    "exponential": ("scale=1.0", "scale >= 0"),
    "f": ("dfnum, dfden", "dfnum > 0 and dfden > 0"),
    "gamma": ("shape, scale=1.0", "shape >= 0 and scale >= 0"),
    "geometric": ("p", "0 < p <= 1"),
    "laplace": ("loc=0.0, scale=1.0", "scale >= 0"),
    "logistic": ("loc=0.0, scale=1.0", "scale >= 0"),
    "lognormal": ("mean=0.0, sigma=1.0", "sigma >= 0"),
    "logseries": ("p", "0 <= p < 1"),
    "negative_binomial": (
        "n, p",
        f"n > 0 and 0 < p <= 1 and (1 - p) / p * (n + 10 * n**0.5) <= {_MOST_EVENTS}",
    ),
    "noncentral_chisquare": ("df, nonc", "df > 0 and nonc >= 0"),
    "noncentral_f": ("dfnum, dfden, nonc", "dfnum > 0 and dfden > 0 and nonc >= 0"),
    "normal": ("loc=0.0, scale=1.0", "scale >= 0"),
    "pareto": ("a", "a > 0"),
    "poisson": ("lam=1.0", f"0 <= lam <= {_MOST_EVENTS}"),
    "power": ("a", "a > 0"),
    "rayleigh": ("scale=1.0", "scale >= 0"),
    "standard_gamma": ("shape", "shape >= 0"),
    "standard_t": ("df", "df > 0"),
    "triangular": ("left, mode, right", "left <= mode <= right and left < right"),
    "uniform": ("low=0.0, high=1.0", "high - low >= 0 and high - low < inf"),
    "wald": ("mean, scale", "mean > 0 and scale > 0"),
    "weibull": ("a", "a >= 0"),
    "zipf": ("a", "a > 1"),
}
_COUNTS = ("binomial", "geometric", "logseries", "negative_binomial", "poisson", "zipf")
_PASSED = {"binomial": "int(n), p", "uniform": "low, high - low"}
#: Where NumPy does not export its samplers, Numba's stand in, as far as they agree with them.
_COPIES_AGREE = {
    "beta": "max(a, b) > 1 or min(a, b) > 0.05",
    "geometric": "p > 1e-16",
    "wald": "mean < 100 * scale",
    "zipf": "a < 1025",
}
_METHOD = """
def draw(rng, {parameters}, size=None):
    {names} = {floats}
    if not ({test}):
        raise ValueError({said!r})
    {body}
"""
_ONE = "return {number}(sample({source}, {passed}))"
_MANY = """draws = np.empty(size, {number})
    flat = draws.reshape(draws.size)
    for place in range(draws.size):
        flat[place] = sample({source}, {passed})
    return draws"""
_NUMPY = ctypes.CDLL(np.random._generator.__file__)
_NUMBAS = typeof(np.random.default_rng(0))


class GeneratorType(types.NumPyRandomGeneratorType):
    """It has Numba's other methods, such as `standard_normal`, which agree with NumPy's."""

    def __init__(self) -> None:
        super().__init__("rng")
        self.name = "rng"

    def can_convert_to(self, context: Any, other: Any) -> Any:
        return Conversion.safe if other == _NUMBAS else None


register_model(GeneratorType)(model_of(_NUMBAS))
lower_cast(GeneratorType, types.NumPyRandomGeneratorType)(lambda *given: given[-1])


@intrinsic
def as_numbas(_: Any, rng: Any) -> Any:
    """The same generator, with Numba's methods alone."""
    return _NUMBAS(rng), lambda context, builder, _, given: impl_ret_borrowed(
        context, builder, _NUMBAS, *given
    )


def _numpys(name: str) -> Any:
    """NumPy's C function, which takes the generator and a tuple of numbers."""
    symbol = f"epoch_random_{name}"
    binding.add_symbol(symbol, ctypes.cast(_NUMPY[f"random_{name}"], ctypes.c_void_p).value)
    result = types.int64 if name in _COUNTS else types.float64

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        address = passed_to_c(context, builder, signature.args[0], given[0])
        numbers = cgutils.unpack_tuple(builder, given[1])
        if name == "binomial":
            # It takes the chance first, and room for what it would keep between calls.
            room = cgutils.alloca_once(builder, ir.ArrayType(ir.IntType(64), 32), zfill=True)
            numbers = [*reversed(numbers), room]
        values = [address, *numbers]
        kind = ir.FunctionType(context.get_value_type(result), [value.type for value in values])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), values)

    return intrinsic(lambda context, bits, numbers: (result(bits, numbers), generate))


def _offer(name: str, parameters: str, needs: str) -> None:
    names = re.findall(r"(\w+)(?:=[\d.]+)?", parameters)
    passed = _PASSED.get(name, ", ".join(names))
    if hasattr(_NUMPY, f"random_{name}"):
        sample, bits, passed = _numpys(name), "rng", f"({passed},)"
    else:
        sample, bits = getattr(distributions, f"random_{name}", None), "rng.bit_generator"
        needs += f" and ({_COPIES_AGREE[name]})" if name in _COPIES_AGREE else ""
    # `n` may have more digits than a float holds.
    floats = [one if (name, one) == ("binomial", "n") else f"np.float64({one})" for one in names]

    def method(body: str) -> Any:
        source = _METHOD.format(
            parameters=parameters,
            names=", ".join(names),
            floats=", ".join(floats),
            # NumPy counts -0.0 as negative here.
            test=re.sub(r"(high - low|\w+) >= 0", r"\1 >= 0 and math.copysign(1.0, \1) > 0", needs),
            said=f"rng.{name} needs {needs}",
            body=body.format(
                number="np.int64" if name in _COUNTS else "np.float64", source=bits, passed=passed
            ),
        )
        space = {"__name__": __name__, "np": np, "math": math, "inf": math.inf, "sample": sample}
        exec(source.replace("def draw", f"def {name}_draw"), space)
        return space[f"{name}_draw"]

    def choose(rng: Any, *given: Any, **named: Any) -> Any:
        arguments = dict(zip([*names, "size"], given, strict=False)) | named
        size = arguments.pop("size", None)
        if any(isinstance(kind, types.IterableType) for kind in arguments.values()):
            raise TypingError(f"rng.{name} takes single numbers in compiled code. Draw in a loop")
        is_one = size is None or isinstance(size, types.NoneType | types.Omitted)
        return method(_ONE if is_one else _MANY)

    choose.__wrapped__ = eval(f"lambda rng, {parameters}, size=None: None")  # type: ignore[attr-defined]
    overload_method(GeneratorType, name, strict=False, jit_options=INNER)(choose)


for _name, (_parameters, _needs) in _SAMPLERS.items():
    _offer(_name, _parameters, _needs)
