"""A minute of sleeping runs on a Dask cluster that grows from no workers, beside `client.map`."""

import logging
import statistics
import time

from distributed import Client, LocalCluster

import epoch

WORK_SECONDS = 60
ROUNDS = 3


def sleeper(seed: int, seconds: float = 0.0) -> dict[str, float]:
    time.sleep(seconds)
    return {"seed": seed}


def timed(through_epoch: bool, seconds: float) -> float:
    runs = round(WORK_SECONDS / seconds)
    model = epoch.from_function(sleeper).replace(seconds=seconds)
    options = {"threads_per_worker": 1, "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with LocalCluster(n_workers=0, **options) as cluster, Client(cluster) as client:
        cluster.adapt(minimum=0, maximum=16)
        began = time.perf_counter()
        if through_epoch:
            epoch.simulate(model, replicates=runs, seed=1, executor=client)
        else:
            client.gather(client.map(sleeper, range(runs), seconds=seconds))
        return time.perf_counter() - began


if __name__ == "__main__":
    epoch.simulate(epoch.from_function(sleeper), seed=1)
    for seconds in (0.1, 0.5, 2):
        pairs = [(timed(True, seconds), timed(False, seconds)) for _ in range(ROUNDS)]
        ours, theirs = map(statistics.median, zip(*pairs, strict=True))
        ratios = ", ".join(f"{a / b:.2f}" for a, b in pairs)
        print(f"runs of {seconds} s: epoch {ours:.1f} s, client.map {theirs:.1f} s ({ratios})")
