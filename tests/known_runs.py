"""Results whose numbers a test chooses."""

import polars as pl

import epoch
from epoch._api.result import Result
from epoch._records.record import Record


def with_prices(values, grid=None, **options):
    """A result whose price is `values`, which has the periods on its last axis."""
    settings = {"strategy": "fixed", "n_firms": 2, "periods": values.shape[-1]}
    options |= {"replicates": values.shape[-2], "outputs": ["price"], "seed": 1, "threads": 1}
    run = epoch.simulate if grid is None else epoch.sweep
    result = run("nelson-winter", settings, **options, **({} if grid is None else {"grid": grid}))
    series = result.series.with_columns(price=pl.Series(values.ravel(), nan_to_null=True))
    return Result(Record(result._record.experiment, {"series": series, "runs": result.runs}))
