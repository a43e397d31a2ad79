"""The moments that are validated where the user gives no function."""

from collections.abc import Mapping
from typing import Any

import numpy as np

#: A series needs so many values for its shape, and for each autocorrelation.
_FEWEST = 10


def usual_moments(history: Mapping[str, Any]) -> dict[str, float]:
    """Each series' mean, sd, skewness, kurtosis and first five autocorrelations."""
    found = {}
    for name, values in history.items():
        known = ~np.isnan(values)
        found[f"{name} mean"] = mean = values[known].mean()
        if (count := int(known.sum())) < 3:
            continue
        found[f"{name} sd"] = sd = values[known].std(ddof=1)
        # A history that moves by rounding alone has no shape.
        size = values[known].std() if sd > 1e-12 * abs(mean) else np.inf
        gaps = np.where(known, values - mean, 0.0) / size
        if count >= _FEWEST:
            found[f"{name} skewness"] = (gaps**3).sum() / count
            found[f"{name} kurtosis"] = (gaps**4).sum() / count
        for lag in range(1, min(5, count // _FEWEST) + 1):
            found[f"{name} lag {lag}"] = gaps[lag:] @ gaps[:-lag] / count
    return found
