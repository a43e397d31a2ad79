"""Run a page's code as a reader would, in an empty folder: `python docs/run.py [--renew] PAGE`.

The code is every Python block, and every `epoch` line of a shell block. A Python block that starts
with a file's name, as `# firms.py`, is saved under that name instead, and so is a TOML block.

A `text` block straight after code is its output, or some lines of it, with "…" for the others. A
picture is the file of that name which the code saves. `--renew` writes both into the manual.
"""

import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import types
import urllib.request
import warnings
from contextlib import chdir, redirect_stdout
from importlib import import_module
from pathlib import Path

BLOCK = re.compile(
    r"^```(?P<language>\w+)\n(?P<code>.*?)^```$(?:\n+```text\n(?P<shown>.*?)^```$)?",
    re.MULTILINE | re.DOTALL,
)
FILE = re.compile(r"# ([\w-]+\.(?:py|toml))\n")
EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


def commands(code: str) -> list[str]:
    return [line for line in code.replace("\\\n", " ").splitlines() if line.startswith("epoch ")]


def has_code(page: Path) -> bool:
    return any(
        block["language"] == "python" or (block["language"] == "sh" and commands(block["code"]))
        for block in BLOCK.finditer(page.read_text(encoding="utf-8"))
    )


def visit_explorer(words: list[str]) -> None:
    command = [sys.executable, "-u", "-m", *words, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as server:
        try:
            said = ""
            while not (address := re.search(r"http://\S+(?=\s)", said)):
                line = server.stdout.readline().decode()
                assert line, f"{shlex.join(words)} ended with: {said}"
                said += line
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            assert direct.open(address[0], timeout=60).status == 200
        finally:
            server.terminate()


def run_command(line: str) -> None:
    """In this process, which saves a second of imports for each."""
    from epoch._cli import main

    words = shlex.split(line, comments=True)
    if words[1] == "explore":
        return visit_explorer(words)
    sys.argv, _, target = (words[:-2], *words[-2:]) if ">" in words else (words, None, None)
    printed = io.TextIOWrapper(io.BytesIO(), "utf-8", newline="\n", write_through=True)
    try:
        with warnings.catch_warnings(), redirect_stdout(printed):
            main()
    except SystemExit as exit:
        if exit.code:
            sys.exit(f"{line} ended with {exit.code}")
    if target:
        Path(target).write_bytes(printed.buffer.getvalue())
    else:
        print(printed.buffer.getvalue().decode(), end="")
    return None


def output(language: str, code: str, script: types.ModuleType) -> str:
    with redirect_stdout(io.StringIO()) as printed:
        if named := FILE.match(code):
            Path(named[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            # As a file, since models are known by their source.
            path = Path(f"block_{len(os.listdir())}.py").absolute()
            path.write_text(code, encoding="utf-8")
            script.__file__ = str(path)
            exec(compile(code, path, "exec"), vars(script))
        elif language == "sh":
            for line in commands(code):
                run_command(line)
    return "".join(f"{line.rstrip()}\n" for line in printed.getvalue().strip("\n").splitlines())


def run(page: Path, renew: bool) -> None:
    text = page.read_text(encoding="utf-8")
    if renew:
        import_module("matplotlib").rcParams["savefig.dpi"] = 140
    script = sys.modules["__main__"] = types.ModuleType("__main__")

    def checked(block: re.Match[str]) -> str:
        printed = output(block["language"], block["code"], script)
        if block["shown"] is None or block["language"] not in ("python", "sh"):
            return block[0]
        lines = iter(printed.splitlines())
        shown = [line for line in block["shown"].splitlines() if line != "…"]
        if shown and all(line in lines for line in shown):
            return block[0]
        assert renew, f"{page.name} shows\n{block['shown']}but its code prints\n{printed}"
        return f"{text[block.start() : block.start('shown')]}{printed}```"

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, chdir(folder):
        sys.path.insert(0, folder)
        shutil.copytree(EXAMPLES, "examples")
        renewed = BLOCK.sub(checked, text)
        if renew:
            page.write_text(renewed, encoding="utf-8")
            for picture in re.findall(r"!\[[^]]*\]\(([^)]+)\)", text):
                if (made := Path(Path(picture).name)).exists():
                    shutil.copy(made, page.parent / picture)


if __name__ == "__main__":
    run(Path(sys.argv[-1]).resolve(), renew="--renew" in sys.argv)
