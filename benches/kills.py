"""Stop a sweep at 100 random moments, by Ctrl-C and by a hard kill, and check its result."""

import random
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import epoch

STOPS = 100
# With small chunks, a short sweep is often stopped in the middle of a write.
COMMAND = "import epoch._runner.batches as b, epoch._cli as c; b._MOST_RUNS = 6; c.main()"
SWEEP = "sweep --model nelson-winter --set strategy=ga --every 50 --vary n_firms=10,20"
SWEEP += " --replicates 600 --seed 1 --out"


def finished(out: Path) -> dict[Path, bytes]:
    stems = {receipt.stem for receipt in out.glob("chunks/*.json")}
    return {file: file.read_bytes() for file in out.glob("*/*") if file.stem in stems}


def start(out: Path) -> "subprocess.Popen[str]":
    command = [sys.executable, "-c", COMMAND, *SWEEP.split(), out]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def trial(sent: signal.Signals, home: Path, luck: random.Random) -> str:
    began = time.perf_counter()
    start(home / "whole").communicate()
    seconds, whole = time.perf_counter() - began, epoch.load(home / "whole")
    stops = folders = 0
    while stops < STOPS:
        out, kept, folders = home / str(folders), {}, folders + 1
        while True:
            process = start(out)
            time.sleep(luck.uniform(0, 0.7 * seconds))
            if stops < STOPS:
                process.send_signal(sent)
            # Until its imports are done, Python itself answers Ctrl-C with a traceback.
            assert "in main\n" not in (errors := process.communicate()[1]), errors
            before, kept = kept, finished(out)
            assert before.items() <= kept.items(), "a finished chunk was lost"
            if process.returncode == 0:
                break
            stops += 1
            if kept:
                with warnings.catch_warnings(record=True) as caught:
                    epoch.load(out)
                assert not any("damaged" in str(warning.message) for warning in caught)
        result = epoch.load(out)
        assert all(result[table].equals(whole[table]) for table in whole.tables)
        assert set(kept) == set(out.glob("*/*")), "leftovers stayed"
    return f"{stops} stops in {folders} sweeps, all resumed exactly"


if __name__ == "__main__":
    for sent in (signal.SIGINT, signal.SIGKILL):
        with tempfile.TemporaryDirectory() as home:
            print(f"{sent.name}: {trial(sent, Path(home), random.Random(1))}", flush=True)
