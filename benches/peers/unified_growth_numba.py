"""The default unified-growth model in Numba: exact households and ability by quadrature.

It has epoch's shortcuts. The market is cleared by secant steps from the last period's price, each
class takes Newton's steps from the survival that it had at the last trial price, and a generation
is put into narrow bins before it is sorted.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

Array = NDArray[np.float64]

PHI, TAU_START, THETA, ETA, RHO, KAPPA, SIGMA = 0.14, 0.083, 0.4, 0.57, 0.05, 0.04, 0.5
LAMBDAS, PIS = (1.25, 0.3, 0.6), (13.0, 1.5, 0.7)
ALPHA, DELTA, NU, MU, MU_HIGHER, BETA, GAMMA = 0.3, 0.85, 0.1, 0.35, 0.5, 0.4, 0.5
MAX_SCHOOLING, CLASSES, NODES, PERIODS, FIRST_TFP, COHORT_RATIO = 16.0, 100, 50, 8, 0.5926, 1.825
FIRST_YEARS = np.array([0.0, 3, 6, 9, 12, 14, 16])
FIRST_SHARES = np.array([0.361, 0.254, 0.267, 0.082, 0.028, 0.004, 0.005])

# The columns of a cohort, and those of its choices.
MASS, H, YEARS, H_HIGHER, NO_SCHOOL = range(5)
C1, CHILDREN, SCHOOLING, A1, S1, PLANNED_S2, S2 = range(7)

OUTPUTS = """year tfp wage gross_return expected_wage_growth school_cost capital labour population
population_children population_young population_middle population_old gdp_per_capita gdp_per_worker
total_fertility survival_0_20 survival_20_40 survival_40_60 child_schooling years_schooling mean_h
gini share_no_school share_primary share_secondary share_higher""".split()  # noqa: SIM905
WIDTH = len(OUTPUTS)


@njit(fastmath=True)
def survival(age: int, consumption: float) -> tuple[float, float]:
    """The chance to survive, and its elasticity in consumption."""
    hazard = LAMBDAS[age] * math.exp(-PIS[age] * consumption)
    return math.exp(-hazard), hazard * PIS[age] * consumption


@njit
def ranked(values: Array) -> NDArray[np.uint32]:
    """`np.argsort` of positive numbers, whose leading bits give their bins."""
    bits = values.view(np.int64)
    least, shift = bits.min(), 0
    span = bits.max() - least
    while span >> shift >= 2 * len(values):
        shift += 1
    starts, order = np.zeros(2 * len(values) + 1, np.uint32), np.empty(len(values), np.uint32)
    for word in bits:
        starts[((word - least) >> shift) + 1] += 1
    for place in range(1, len(starts)):
        starts[place] += starts[place - 1]
    for number, word in enumerate(bits):
        order[starts[(word - least) >> shift]] = number
        starts[(word - least) >> shift] += 1
    for place in range(1, len(order)):
        number, free = order[place], place
        while free > 0 and values[order[free - 1]] > values[number]:
            order[free] = order[free - 1]
            free -= 1
        order[free] = number
    return order


@njit(fastmath=True)
def make_cohort(mass: Array, capital: Array, years: Array, abilities: Array) -> Array:
    parts = np.outer(capital, abilities).ravel()
    cohort = np.zeros((CLASSES, 8))
    each = mass.sum() / CLASSES
    current, room = 0, each
    for part in ranked(parts):
        group = part // NODES
        left, e = mass[group] / NODES, years[group]
        level = (e >= 1) + (e > 8) + (e > 12)
        while left > 0:
            taken = left if current == CLASSES - 1 else min(left, room)
            cohort[current, H] += taken * parts[part]
            cohort[current, YEARS] += taken * e
            cohort[current, NO_SCHOOL + level] += taken
            if level == 3:
                cohort[current, H_HIGHER] += taken * parts[part]
            left -= taken
            room -= taken
            if left > 0:
                current, room = current + 1, each
    cohort /= each
    cohort[:, MASS] = each
    return cohort


@njit(fastmath=True, error_model="numpy")
def market(
    log_k: float, economy: tuple[int, float, float, float, Array, Array, Array, Array]
) -> tuple[float, float]:
    """Every class's choices at a trial price. Returns ln(supply / demand), and labour."""
    period, tfp, tau, last_capital, young, middle, carried, choices = economy
    k = math.exp(log_k)
    wage, gross = tfp * (1 - ALPHA) * k**ALPHA, 1 + ALPHA * k ** (ALPHA - 1)
    labour = saving = 0.0
    for i in range(CLASSES):
        h = young[i, H]
        wealth = wage * h * (1 + 1 / gross)
        e = min(max((ETA * PHI * h / tau - THETA) / (1 - ETA), 0.0), MAX_SCHOOLING)
        s1, s2, step = choices[i, S1], choices[i, PLANNED_S2], 1.0
        c1 = wealth / (1 + BETA * s1 * (1 + BETA * s2) + GAMMA)
        while abs(step) > 1e-6:
            s1, first = survival(1, c1)
            s2, second = survival(2, BETA * s1 * gross * c1)
            second *= 1 + first
            now, later, last = (1 + GAMMA) * c1, BETA * s1 * c1, BETA * s2 * BETA * s1 * c1
            slope = now + (later + last) * (1 + first) + last * second
            step = (wealth - now - later - last) / slope
            c1, s1, s2 = c1 * (1 + step), s1 * (1 + first * step), s2 * (1 + second * step)
        m = GAMMA * c1 / (wage * (PHI * h + tau * e))
        a1 = wage * h - (1 + GAMMA) * c1
        choices[i, C1], choices[i, CHILDREN], choices[i, SCHOOLING] = c1, m, e
        choices[i, A1], choices[i, S1], choices[i, PLANNED_S2] = a1, s1, s2
        workers = young[i, MASS] * s1
        if period == 0:
            middle[i, MASS], carried[i] = workers / COHORT_RATIO, gross * a1
        earnings, s2, step = wage * middle[i, H], choices[i, S2], 1.0
        while True:
            cash = max(earnings + carried[i] / s2, 1e-9 * earnings)
            c2 = cash / (1 + BETA * s2)
            if abs(step) < 1e-6:
                break
            found, elasticity = survival(2, c2)
            income = carried[i] / (s2 * s2 * cash) if cash > 1e-9 * earnings else 0.0
            step = (found - s2) / (1 + found * elasticity * (income + BETA / (1 + BETA * s2)))
            s2 += step
        choices[i, S2] = s2
        labour += workers * h * (1 - PHI * m) + middle[i, MASS] * s2 * middle[i, H]
        saving += workers * a1 + middle[i, MASS] * s2 * (cash - c2)
    supply = saving / DELTA if period == 0 else (1 - DELTA) * last_capital + saving
    return math.log(max(supply, 1e-300) / (k * tfp * labour)), labour


@njit(error_model="numpy")
def clear(
    guess: float, economy: tuple[int, float, float, float, Array, Array, Array, Array]
) -> tuple[float, float]:
    """Returns the last ln k that it tried, and labour there."""
    point, slope = guess, -1.0
    value, labour = market(point, economy)
    low, high = math.log(1e-4), math.log(10.0)
    while abs(value) > 1e-12 and high - low > 1e-12:
        low, high = (point, high) if value > 0 else (low, point)
        last_point, last_value = point, value
        point -= value / slope
        point = point if low < point < high else (low + high) / 2
        value, labour = market(point, economy)
        slope = (value - last_value) / (point - last_point)
    return point, labour


@njit(fastmath=True)
def gini(capital: Array, counts: Array) -> float:
    below = area = 0.0
    for i in ranked(capital):
        area += counts[i] * (2 * below + counts[i] * capital[i])
        below += counts[i] * capital[i]
    return float(1 - area / (below * counts.sum()))


@njit(fastmath=True)
def simulate(tau_end: float, abilities: Array) -> Array:
    series, choices = np.empty((PERIODS, WIDTH)), np.ones((CLASSES, 7))
    mass, years = FIRST_SHARES / FIRST_SHARES.sum(), FIRST_YEARS.copy()
    young = make_cohort(mass, (THETA + years) ** ETA, years, abilities)
    middle, carried = young.copy(), np.zeros(CLASSES)
    tfp, capital, log_k, old = FIRST_TFP, 0.0, math.log(0.03), 0.0
    for period in range(PERIODS):
        tau = (TAU_START + (tau_end - TAU_START) * min(period / 7, 1)) * FIRST_TFP / tfp
        log_k, labour = clear(log_k, (period, tfp, tau, capital, young, middle, carried, choices))
        k = math.exp(log_k)
        capital, gdp = k * tfp * labour, tfp * labour * k**ALPHA
        gross = 1 + ALPHA * k ** (ALPHA - 1)
        y, o = young[:, MASS] * choices[:, S1], middle[:, MASS] * choices[:, S2]
        mass, years = y * choices[:, CHILDREN], choices[:, SCHOOLING].copy()
        births, worker = 0.0, np.zeros(8)
        for i in range(CLASSES):
            births += mass[i] / survival(0, choices[i, C1])[0]
            for trait in range(1, 8):
                worker[trait] += y[i] * young[i, trait] + o[i] * middle[i, trait]
        children, adults, elders = mass.sum(), y.sum(), o.sum()
        worker /= adults + elders
        old = elders / COHORT_RATIO if period == 0 else old
        population = children + adults + elders + old
        inequality = gini(np.concatenate((young[:, H], middle[:, H])), np.concatenate((y, o)))
        row = series[period]
        row[:6] = 1860.0 + 20 * period, tfp, (1 - ALPHA) * gdp / labour, gross, 1.0, tau
        row[6:13] = capital, labour, population, children, adults, elders, old
        row[13:16] = gdp / population, gdp / (adults + elders), 2 * births / adults
        row[16:18] = children / births, adults / young[:, MASS].sum()
        row[18:20] = elders / middle[:, MASS].sum(), (mass * years).sum() / children
        row[20:23] = worker[YEARS], worker[H], inequality
        row[23:] = worker[NO_SCHOOL:]
        if period == PERIODS - 1:
            break
        basic = max(worker[H] - worker[H_HIGHER], 0.0)
        tfp *= math.exp(NU * basic**MU * worker[H_HIGHER] ** MU_HIGHER)
        inherited = (THETA + years) ** ETA * young[:, H] ** RHO * young[:, H].mean() ** KAPPA
        old, middle, carried = elders, young, gross * choices[:, A1]
        middle[:, MASS] = y
        young = make_cohort(mass, inherited, years, abilities)
    return series


def run(runs: int, tau_end: float) -> Array:
    """`OUTPUTS` for each run and period."""
    abilities = NODES * np.diff(ndtr(ndtri(np.linspace(0, 1, NODES + 1)) - SIGMA))
    return np.stack([simulate(tau_end, abilities) for _ in range(runs)])
