import os
import subprocess
import sys

import pytest

from processes import running

pytestmark = pytest.mark.skipif(os.name != "posix", reason="only Unix gives an orphan a new parent")

# The pattern never stops backtracking, and holds the interpreter's lock meanwhile.
CHILD = """
import os, re, signal, time
from epoch import _core
signal.alarm(100)
_core.exit_with_parent(os.getppid())
time.sleep(0.25)
print("alive", flush=True)
re.match("(a+)+b", "a" * 200)
"""
PARENT = "import subprocess, sys; subprocess.run([sys.executable, '-c', sys.argv[1]])"


def test_a_busy_process_lives_as_long_as_its_parent():
    with running([sys.executable, "-c", PARENT, CHILD], stdout=subprocess.PIPE) as parent:
        assert parent.stdout.readline() == b"alive\n"
        parent.kill()
        # The pipe closes when the child has ended too.
        parent.communicate(timeout=60)
