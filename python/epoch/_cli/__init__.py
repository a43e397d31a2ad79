"""The `epoch` command. Commands import what they need when they run, so that help is quick."""

import copy
import errno
import gc
import io
import os
import signal
import sys
import threading
import warnings
from typing import Annotated, Any

import typer

from epoch._base import notes
from epoch._base.errors import EpochWarning, FileWarning, InputError, ModelError, RunWarning
from epoch._base.text import printable
from epoch._cli import analyse, describe, examine, explore, fit, present, run

#: A reader that has seen enough, as `head` has, is no error. Windows has its own number for that.
_READER_LEFT = (errno.EPIPE, errno.EINVAL) if os.name == "nt" else (errno.EPIPE,)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for commands in (describe, run, explore, analyse, fit, examine, present):
    app.registered_commands += commands.app.registered_commands


def _print_version(wanted: bool) -> None:
    if wanted:
        from epoch import _core

        print(f"epoch {_core.VERSION} (streams {_core.STREAM_VERSION})")
        raise typer.Exit


@app.callback()
def _epoch(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Fast, reproducible simulations of evolutionary economics.

    Start with: epoch simulate nelson-winter --replicates 20
    """


def _narrowed(name: str | None) -> typer.Typer:
    """With only the named command, if there is one: Typer sets up all that it has."""
    named = (c for c in app.registered_commands if c.callback and c.callback.__name__ == name)
    narrowed = copy.copy(app)
    narrowed.registered_commands = list(named) or app.registered_commands
    return narrowed


class _Outlet(io.FileIO):
    """A standard stream that never stops a command, so that its files are still written."""

    #: After it, all that is written is dropped.
    error: OSError | None = None

    def write(self, data: Any, /) -> int:
        if self.error is None:
            try:
                return super().write(data)
            except OSError as error:
                self.error = error
        return memoryview(data).nbytes


def _guard(name: str) -> _Outlet | None:
    """Put an outlet under `sys.stdout` or `sys.stderr`, unless that is no plain file."""
    stream = getattr(sys, name)
    if not isinstance(stream, io.TextIOWrapper):
        return None
    stream.reconfigure(errors="backslashreplace")
    if not isinstance(getattr(stream.buffer, "raw", stream.buffer), io.FileIO):
        return None
    outlet = _Outlet(stream.fileno(), "w", closefd=False)
    by_line = stream.line_buffering or stream.write_through
    guarded = io.TextIOWrapper(
        io.BufferedWriter(outlet), stream.encoding, stream.errors, line_buffering=by_line
    )
    setattr(sys, name, guarded)
    return outlet


def _tell(kind: str, message: object) -> None:
    print(kind, "\n".join(map(printable, str(message).split("\n"))), file=sys.stderr)


def _interrupt_again(unraisable: "sys.UnraisableHookArgs") -> None:
    """Python drops a Ctrl-C that arrives in a finalizer, and each import runs one."""
    if unraisable.exc_type is KeyboardInterrupt:
        threading.Timer(0.01, signal.raise_signal, [signal.SIGINT]).start()
    else:
        sys.__unraisablehook__(unraisable)


def main() -> None:
    """Exit with 0, with 1 if a run failed, with 2 after bad input or output, or with 130."""
    # Each command prints its result's cautions itself. A file's come before there is a result.
    warnings.simplefilter("ignore", EpochWarning)
    warnings.simplefilter("default", FileWarning)
    warnings.simplefilter("default", RunWarning)
    warnings.showwarning = lambda message, *_, **__: _tell("Note:", message)
    sys.unraisablehook = _interrupt_again
    outlet, _ = _guard("stdout"), _guard("stderr")
    # epoch does no heavy linear algebra, and idle BLAS threads spin on the cores that it needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Nor does it use any plugin of Pydantic's, which would search every installed package for one.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    try:
        with notes.heard_by(lambda note: _tell("Note:", note)):
            # On Windows, Typer would expand the ? of a quoted `run?.csv` or the $ of a label.
            _narrowed(next(iter(sys.argv[1:]), None))(prog_name="epoch", windows_expand_args=False)
    except InputError as error:
        _tell("Error:", error)
        sys.exit(1 if isinstance(error, ModelError) else 2)
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        # There is no use in a last sweep for garbage on the way out.
        gc.freeze()
        if outlet is not None:
            sys.stdout.flush()
            if outlet.error and outlet.error.errno not in _READER_LEFT:
                _tell("Error:", f"cannot write to standard output: {outlet.error.strerror}.")
                sys.exit(2)
