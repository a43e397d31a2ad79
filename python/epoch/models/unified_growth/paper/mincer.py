"""The R² of a regression of workers' log earnings on their years of school.

A class mixes people with the same human capital and different schooling, so a regression on the
classes' means would overstate R². This one is on individuals. Their log earnings are what they
were given, plus a log ability that is independent of it and has the variance σ².
"""

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from epoch._api.result import Result
from epoch.models.unified_growth.parameters import UnifiedGrowth


def _r_squared(years: ArrayLike, log_given: ArrayLike, people: ArrayLike, sigma: float) -> float:
    moments = np.cov(np.array([years, log_given]), aweights=np.asarray(people), ddof=0)
    return float(moments[0, 1] ** 2 / (moments[0, 0] * (moments[1, 1] + sigma**2)))


def at_first(model: UnifiedGrowth) -> float:
    """In the first period, both cohorts of workers have the initial schooling."""
    years, shares = np.array(model.initial_schooling).T
    given = model.schooling_elasticity * np.log(model.base_schooling + years)
    return _r_squared(years, given, shares, model.ability_sd)


def at_last(model: UnifiedGrowth, result: Result) -> float:
    """The last period's workers are the children of the two cohorts of parents before them.

    Each cohort has the weight of its survivors. Unequal deaths within a cohort are left out.
    """
    last, capital = result.series.row(-1, named=True), pl.col("human_capital")
    children = pl.col("mass") * pl.col("adult_survival") * pl.col("surviving_children")
    mean_capital = (capital * pl.col("mass")).sum() / pl.col("mass").sum()
    workers = pl.concat(
        result["households"]
        .filter(period=last["period"] - age)
        .select(
            "schooling_given",
            log_given=model.schooling_elasticity
            * (model.base_schooling + pl.col("schooling_given")).log()
            + model.parent_elasticity * capital.log()
            + model.community_elasticity * mean_capital.log(),
            people=last[cohort] * children / children.sum(),
        )
        for age, cohort in ((1, "population_young"), (2, "population_middle"))
    )
    years, given, people = workers.to_numpy().T
    return _r_squared(years, given, people, model.ability_sd)
