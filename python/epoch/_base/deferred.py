"""Polars, imported on first use: that takes longer than all the rest of a short command.

A module that a command's screen needs takes `pl` from here, and postpones its annotations.
"""

from typing import TYPE_CHECKING

__all__ = ["pl"]


class _Polars:
    """Unlike `importlib`'s lazy module it is not in `sys.modules`, where a glance would load it."""

    def __getattr__(self, name: str) -> object:
        import polars

        return getattr(polars, name)


if TYPE_CHECKING:
    import polars as pl
else:
    pl = _Polars()
