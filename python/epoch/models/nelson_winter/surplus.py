"""Consumers' surplus under any demand curve, which is the `market_price` of a model."""

import math
from typing import Any

_ACCURACY = 1e-8
_LEAST, _MOST = 1e-120, 1e120


def gain(model: Any, before: float, after: float) -> float:
    """What consumers gain as the supply moves along the curve."""
    spent = after * model.market_price(after) - before * model.market_price(before)
    return float(_area(model, before, after) - spent)


def demanded(model: Any, price: float, guess: float) -> float:
    """The supply that sells at a price, by bisection."""
    low = high = guess
    while low > _LEAST and model.market_price(low) < price:
        low, high = low / 2, low
    while high < _MOST and model.market_price(high) > price:
        low, high = high, 2 * high
    for _ in range(53):
        middle = (low + high) / 2
        low, high = (middle, high) if model.market_price(middle) > price else (low, middle)
    return low


def _area(model: Any, start: float, end: float) -> float:
    """Under the curve, by Simpson's rule on pieces that shrink where it bends or jumps."""
    total, longest = 0.0, abs(end - start)
    while start != end and math.isfinite(end - start):
        stop = min(max(end, start - longest), start + longest)
        width = stop - start
        ends = model.market_price(start) + model.market_price(stop)
        middle = model.market_price(start + width / 2)
        quarters = model.market_price(start + width / 4) + model.market_price(stop - width / 4)
        rough, fine = (ends + 4 * middle) / 6, (ends + 4 * quarters + 2 * middle) / 12
        if abs(fine - rough) > _ACCURACY * abs(fine) and abs(width) > _ACCURACY * abs(start):
            longest = abs(width) / 2
        else:
            total += width * (fine + (fine - rough) / 15)
            start, longest = stop, 2 * abs(width)
    return total
