"""Real processes for tests to start, wait for and interrupt, on any system."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

needs_fork = pytest.mark.skipif(
    "fork" not in multiprocessing.get_all_start_methods(), reason="Windows cannot fork"
)

# On Windows, Ctrl-C goes to all the processes of a console, and is sent from within it.
_CTRL_C = """
import ctypes, sys
system = ctypes.windll.kernel32
system.FreeConsole()
assert system.AttachConsole(int(sys.argv[1]))
system.SetConsoleCtrlHandler(None, True)
assert system.GenerateConsoleCtrlEvent(0, 0)
"""


@contextmanager
def running(command, **options):
    """A process that does not outlive the block, with a console of its own on Windows."""
    flags = getattr(subprocess, "CREATE_NO_WINDOW", 0)
    with subprocess.Popen(command, creationflags=flags, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def press_ctrl_c(process):
    if os.name == "nt":
        subprocess.run([sys.executable, "-c", _CTRL_C, str(process.pid)], check=True)
    else:
        process.send_signal(signal.SIGINT)


def wait_for(condition, process):
    """Wait while the process that should bring about the condition lives."""
    deadline = time.monotonic() + 240
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.003)
