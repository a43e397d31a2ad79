"""Do a sweep in three shares, as the tasks of a job array would, and get the local result."""

import tempfile
import warnings

import epoch

model = epoch.Takeoff(periods=200)
options = {"grid": {"training_yield": [30, 40, 50]}, "replicates": 8, "seed": 1, "every": 20}

with tempfile.TemporaryDirectory(dir=".") as folder:
    # Each shard warns that its own result has only some of the runs.
    with warnings.catch_warnings(action="ignore", category=epoch.EpochWarning):
        for shard in range(3):
            epoch.sweep(model, out=folder, shard=(shard, 3), **options)
    same = epoch.load(folder).series.equals(epoch.sweep(model, **options).series)
print("Three shards give the local result:", same)
