"""Comparing a parameter with a fixed text, for which Numba would compile twenty functions."""

import sys
from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from epoch._backends.python.compiler.internals import cgutils

_MEMCMP = ir.FunctionType(cgutils.int32_t, [cgutils.voidptr_t, cgutils.voidptr_t, cgutils.intp_t])


def is_among(texts: Sequence[str], answer: bool) -> Any:
    """A function of a text, which gives `answer` for one of these, which are ASCII."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        value = context.make_helper(builder, types.unicode_type, given[0])
        length, kind, data = value.length, value.kind, value.data
        memcmp = cgutils.get_or_insert_function(builder.module, _MEMCMP, "memcmp")
        found = cgutils.alloca_once(builder, cgutils.bool_t)
        builder.store(cgutils.bool_t(not answer), found)
        for text, width in ((text, width) for text in texts for width in (1, 2, 4)):
            stored = b"".join(ord(letter).to_bytes(width, sys.byteorder) for letter in text)
            is_long = builder.icmp_signed("==", length, length.type(len(text)))
            is_wide = builder.icmp_signed("==", kind, kind.type(width))
            with builder.if_then(builder.and_(is_long, is_wide)):
                fixed = context.insert_const_bytes(builder.module, stored)
                order = builder.call(memcmp, [data, fixed, cgutils.intp_t(len(stored))])
                with builder.if_then(cgutils.is_null(builder, order)):
                    builder.store(cgutils.bool_t(answer), found)
        return builder.load(found)

    return intrinsic(lambda _, text: (types.boolean(types.unicode_type), generate))
