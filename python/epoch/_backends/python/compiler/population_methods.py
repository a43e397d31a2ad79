"""A population's methods in compiled code, and what the loop over periods calls for it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload, overload_attribute, overload_method

from epoch._backends.python.compiler import population_memory as m
from epoch._backends.python.compiler import population_steps as steps
from epoch._backends.python.compiler.internals import TypingError
from epoch._backends.python.compiler.learner_type import keep, rust, written
from epoch._backends.python.compiler.population_steps import column_at, words
from epoch._backends.python.compiler.population_types import (
    AGENT_TYPES,
    AgentsType,
    AgentType,
    PopulationType,
    address_of,
    maker,
    new_agent_type,
)
from epoch._backends.python.compiler.population_writes import PopulationWrites, start_of
from epoch._backends.python.compiler.releasing import INNER, inner
from epoch._base.errors import unknown

#: The kernels whose code removes agents. The others are spared compiling that.
_REMOVING: set[str] = set()
_keep_one = rust("keep")


def _method(choose: Any) -> Any:
    options = {"strict": False, "jit_options": INNER, "prefer_literal": choose is _linked_to}
    return overload_method(PopulationType, choose.__name__.lstrip("_"), **options)(choose)


def _add(population: Any, count: Any = 1) -> Any:
    if not isinstance(count, int | types.Omitted | types.Integer | types.Float | types.Boolean):
        raise TypingError("add takes a whole number of agents")
    made = maker(AgentsType(f"new {population.plan.name}", population.plan, population.kernel))
    said = f"the {population.plan.name} that are added do not fit in memory"

    def add(population: Any, count: Any = 1) -> Any:
        if not (count >= 0 and count % 1 == 0):
            raise ValueError("add takes a whole number of agents, from 0")
        whole = np.int64(count) if count < 1e18 else -1
        first = steps.add(address_of(population), whole) if whole >= 0 else -1
        if first < 0:
            raise MemoryError(said)
        return made((address_of(population), first, whole))

    return add


def _position(kind: Any, agent: Any, said: str) -> str:
    """The source of the position of `one`, which is an agent of `population` or a position."""
    if kind != agent and not isinstance(kind, types.Integer):
        raise TypingError(f"{said} of the {agent.plan.name}, not {kind}")
    return "one.index" if isinstance(kind, AgentType) else "population[one].index"


def _remove(population: Any, which: Any) -> Any:
    _REMOVING.add(population.kernel)
    is_many = isinstance(which, types.IterableType)
    kind = which.iterator_type.yield_type if is_many else which
    if is_many and isinstance(kind, types.Boolean):
        return _remove_by_mask
    position = _position(kind, population.agent, "remove takes a mask, positions or agents")
    body = f"for one in {'which' if is_many else '(which,)'}: remove(at(population), {position})"
    return written("remove_them", "population, which", body, remove=steps.remove, at=address_of)


def _remove_by_mask(population: Any, which: Any) -> None:
    address = address_of(population)
    if not words(address)[m.SETTLED] <= len(which) <= len(population):
        raise IndexError("a mask needs a flag for each agent")
    for row in range(len(which)):
        if which[row]:
            steps.remove(address, row)


@inner
def _rows_linked_to(link: int, target: int) -> Any:
    found = np.empty(steps.linked_to(link, target, np.int64(0)), np.int64)
    steps.linked_to(link, target, start_of(found))
    return found


def _linked_to(population: Any, agent: Any, link: Any) -> Any:
    if not isinstance(link, types.StringLiteral):
        raise TypingError('linked_to takes the name of a link, written out as in "employer"')
    links = [field.name for field in population.plan.fields if field.kind == "link"]
    if link.literal_value not in links:
        problem = unknown(f"link of {population.plan.kind}", link.literal_value, links)
        raise TypingError(f"linked_to takes a link: {problem}")
    place, field = population.field(link.literal_value)
    other = AGENT_TYPES[population.kernel, field.target]
    position = _position(agent, other, "linked_to takes one")
    body = f"""column = column_at(address_of(holders), {place})
    population, one = made((words(column)[{m.TARGET}],)), agent
    return rows(column, {position})"""
    made = maker(PopulationType(field.target, other.plan, other.kernel))
    known = {"column_at": column_at, "address_of": address_of, "words": words, "made": made}
    return written("linked_to", "holders, agent, link", body, rows=_rows_linked_to, **known)


for _choose in (_add, _remove, _linked_to):
    _method(_choose)


@overload_attribute(AgentsType, "index", strict=False, jit_options=INNER)
def _index(agents: Any) -> Any:
    def positions(agents: Any) -> Any:
        found = np.empty(len(agents), np.int64)
        for place in range(len(found)):
            found[place] = agents[place].index
        return found

    return positions


@overload(keep, strict=False, jit_options=INNER)
def _keep_learners(value: Any) -> Any:
    def in_population(value: Any) -> None:
        own = address_of(value)
        for place in range(words(own)[m.N_COLUMNS]):
            column = words(column_at(own, place))
            for row in range(len(value) if column[m.KIND] == m.LEARNER else 0):
                if words(column[m.DATA])[row]:
                    _keep_one(words(column[m.DATA])[row])

    return in_population if isinstance(value, PopulationType) else None


def lend_methods(translator: Any, kinds: Mapping[str, type], state: Mapping[str, Any]) -> None:
    """Before a model's methods are compiled: give each population's agents those of their class."""
    PopulationWrites.wanted = bool(kinds)
    for name, kind in kinds.items():
        fields = [field.name for field in state[name].plan.fields]
        translator.lend_members(new_agent_type(state[name]), fields, kind)


def for_driver(state: Mapping[str, Any]) -> dict[str, Any]:
    """After they have been compiled: the names that the driver needs."""
    populations = [kind for kind in state.values() if isinstance(kind, PopulationType)]
    removes = any(one.kernel in _REMOVING for one in populations)
    owns = any(field.owned for one in populations for field in one.plan.fields)
    calls = ["follow_owners(at)"] * (removes and owns) + ["close_ranks(at)"] * removes
    known = {name: getattr(steps, name) for name in ("close", "close_ranks", "follow_owners")}
    settle = written("settle", "at", "; ".join([*calls, "close(at)"]), **known)
    makers = {f"make_population_{one.plan.place}": maker(one) for one in populations}
    return {
        "HAS_POPULATIONS": bool(populations),
        "settle": inner(settle),
        "begin": steps.begin,
        "words": words,
        **makers,
    }


def given_to_state(state: Mapping[str, Any]) -> str:
    """The driver's line that puts a run's populations on `state`."""
    layouts = (kind.plan for kind in state.values() if isinstance(kind, PopulationType))
    lines = (
        f"state.{name} = make_population_{place}((words(populations)[{m.POPULATIONS + place}],))"
        for name, place, *_ in layouts
    )
    return "; ".join(lines) or "pass"
