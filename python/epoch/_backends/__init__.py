"""What computes runs: the engine, a user's rule beside it, or a model in Python.

A model in Rust, a function and a stored model each name their back end. Every other class gets
that of `start` and `step` here, as the layer of `Model` knows of none.
"""

from typing import Any, cast

from epoch._model.base import Model


class _ClassBackend:
    """Loaded on first use, which a job in Rust never comes to."""

    def __get__(self, *_: object) -> Any:
        from epoch._backends.python.classes import BACKEND

        return BACKEND


Model._backend = cast(Any, _ClassBackend())
