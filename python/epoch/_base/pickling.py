"""The engine's own state inside a pickle."""

from epoch import _core
from epoch._base.errors import InputError


def sealed(state: bytes) -> tuple[str, bytes]:
    return _core.VERSION, state


def unsealed(sealed_state: tuple[str, bytes]) -> bytes:
    """The state, unless another release wrote it: its layout is not a stored format."""
    version, state = sealed_state
    if version != _core.VERSION:
        raise InputError(
            f"this pickle holds a state from epoch {version}, which epoch {_core.VERSION} cannot "
            "continue. Load it with that version, or run it again from its seed."
        )
    return state
