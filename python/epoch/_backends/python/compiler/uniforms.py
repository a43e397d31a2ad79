"""`rng.random()` in compiled code: one step of NumPy's PCG64 in place, without a call.

Every `rng` is a PCG64. A call through its pointer costs as much as the step, and makes the code
around it read all its memory again.
"""

import ctypes
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload_method

from epoch._backends.python.compiler.draws import GeneratorType, as_numbas
from epoch._backends.python.compiler.releasing import INNER

_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
_WORD, _WIDE = ir.IntType(64), ir.IntType(128)


def _is_laid_out_as_expected() -> bool:
    """A pointer to the state and the increment, of 128 bits each. Windows has them in halves."""
    bits = np.random.PCG64(1)
    address = ctypes.c_void_p.from_address(bits.ctypes.state_address).value or 0
    before = bits.state["state"]
    found = int.from_bytes(ctypes.string_at(address, 32), "little")
    bits.random_raw()
    stepped = (before["state"] * _MULTIPLIER + before["inc"]) % 2**128
    return (found, stepped) == (
        before["state"] | before["inc"] << 128,
        bits.state["state"]["state"],
    )


def _step(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    generator = context.make_helper(builder, signature.args[0], given[0])
    bits = context.make_helper(builder, types.npy_bitgen, generator.bit_generator)
    place = builder.load(builder.inttoptr(bits.state, _WIDE.as_pointer().as_pointer()))
    increment = builder.load(builder.gep(place, [_WORD(1)]), align=8)
    state = builder.add(builder.mul(builder.load(place, align=8), _WIDE(_MULTIPLIER)), increment)
    builder.store(state, place, align=8)
    high = builder.trunc(builder.lshr(state, _WIDE(64)), _WORD)
    folded = builder.xor(high, builder.trunc(state, _WORD))
    kind = ir.FunctionType(_WORD, [_WORD] * 3)
    rotate = builder.module.declare_intrinsic("llvm.fshr", [_WORD], kind)
    word = builder.call(rotate, [folded, folded, builder.lshr(high, _WORD(58))])
    fraction = builder.sitofp(builder.lshr(word, _WORD(11)), ir.DoubleType())
    return builder.fmul(fraction, ir.DoubleType()(2.0**-53))


_uniform = intrinsic(lambda _, rng: (types.float64(rng), _step))


def random(rng: Any, size: Any = None, dtype: Any = np.float64) -> Any:
    if all(kind in (None, np.float64) or isinstance(kind, types.Omitted) for kind in (size, dtype)):
        return lambda rng, size=None, dtype=np.float64: _uniform(rng)
    return lambda rng, size=None, dtype=np.float64: as_numbas(rng).random(size, dtype)


if _is_laid_out_as_expected():
    overload_method(GeneratorType, "random", strict=False, jit_options=INNER)(random)
