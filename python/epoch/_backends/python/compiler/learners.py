"""`GeneticAlgorithm` and `XCS` in compiled code, which calls the same Rust as Python does."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload, overload_attribute, overload_method

from epoch._backends.python.compiler.internals import TypingError
from epoch._backends.python.compiler.learner_arguments import (
    NUMBER,
    array,
    dimensions,
    is_omitted,
    require,
    row,
    takes,
    within,
)
from epoch._backends.python.compiler.learner_type import LEARNER, LearnerType, rust, written
from epoch._backends.python.compiler.releasing import INNER, inner
from epoch._base.errors import unknown
from epoch._base.seeds import MAX_SEED
from epoch._model.fields import declared
from epoch.learning import XCS, GeneticAlgorithm
from epoch.learning._settings import MAX_INPUTS, ClassifierSettings, GeneticSettings

_population, _genes, _inputs, _actions = map(rust, ("population", "genes", "inputs", "actions"))
_VECTOR = "a vector of numbers"
_TABLE = "a vector or a matrix of numbers"
_ROWS = "whole numbers in an array, a list, a tuple or a range"


@inner
def _whole(value: Any, low: int, high: int) -> int:
    number = within(value, low * 1.0, high * 1.0, True, math.inf)
    require(number < math.inf)
    return int(number)


def _written(name: str, parameters: str, body: str, **known: Any) -> Any:
    helpers = {"array": array, "require": require, "whole": _whole, "within": within}
    return written(
        name, parameters, body, math=math, nan=math.nan, inf=math.inf, np=np, **helpers, **known
    )


def _check_names(function: str, named: Mapping[str, Any], *known: str) -> None:
    for name in named.keys() - set(known):
        raise TypingError(f"{function} takes no such setting: {unknown('setting', name, known)}")


def _is_count(kind: Any) -> bool:
    return isinstance(getattr(kind, "type", kind), types.Integer | types.Float)


def genetic_algorithm(*given: Any, **named: Any) -> Any:
    raise NotImplementedError


@overload(genetic_algorithm, strict=False, prefer_literal=True, jit_options=INNER)
def _genetic_algorithm(bounds: Any, **settings: Any) -> Any:
    takes(_is_count(settings.pop("seed", None)), "GeneticAlgorithm", "seed=rng.integers(2**53)")
    takes(dimensions(bounds) == 2, "GeneticAlgorithm", "bounds such as [(0, 1), (-5, 5)]")
    _check_names("GeneticAlgorithm", settings, *declared(GeneticSettings))
    body = f"""pairs = array(bounds, np.float64)
    require(pairs.shape[1] == 2)
    return new(pairs, {row(GeneticSettings, settings, is_change=False)}, whole(seed, 0, {MAX_SEED}))
    """
    parameters = ", ".join(["bounds", "seed", *settings])
    return _written("genetic_algorithm", parameters, body, new=rust("new_genetic", LEARNER))


def classifier(*given: Any, **named: Any) -> Any:
    raise NotImplementedError


@overload(classifier, strict=False, jit_options=INNER)
def _classifier(n_inputs: Any, n_actions: Any = None, **settings: Any) -> Any:
    takes(_is_count(settings.pop("seed", None)), "XCS", "seed=rng.integers(2**53)")
    takes(_is_count(n_inputs), "XCS", "a number of inputs")
    _check_names("XCS", settings, *declared(ClassifierSettings))
    settings = settings if n_actions is None else {"n_actions": n_actions, **settings}
    numbers = row(ClassifierSettings, settings, is_change=False)
    body = f"return new(whole(n_inputs, 1, {MAX_INPUTS}), {numbers}, whole(seed, 0, {MAX_SEED}))"
    parameters = ", ".join(["n_inputs", *settings, "seed"])
    return _written("classifier", parameters, body, new=rust("new_classifier", LEARNER))


#: What compiled code calls in place of each class.
MAKERS = {GeneticAlgorithm: genetic_algorithm, XCS: classifier}
#: Numba would say of any learner that it has each of these.
OF_ONE_KIND = {name for name in {*dir(GeneticAlgorithm)} ^ {*dir(XCS)} if name[0] != "_"}
#: The classes that the model at hand was found to use, while it is being compiled.
MADE: set[type] = set()


def _method(choose: Any) -> Any:
    name = choose.__name__.lstrip("_")
    return overload_method(LearnerType, name, strict=False, jit_options=INNER)(choose)


def _attribute(choose: Any) -> Any:
    name = choose.__name__.lstrip("_")
    return overload_attribute(LearnerType, name, strict=False, jit_options=INNER)(choose)


@_attribute
def _seed(learner: Any) -> Any:
    call = rust("seed")
    return lambda learner: call(learner)


def _change(learner: Any, *given: Any, **settings: Any) -> Any:
    # Numba asks again for the machine code, with every setting in its place.
    takes(len(given) in (0, len(_SETTINGS)), "change", "settings by name")
    placed = zip(_SETTINGS, given, strict=False)
    settings |= {name: kind for name, kind in placed if not isinstance(kind, types.Omitted)}
    _check_names("change", settings, *_SETTINGS)
    body = f"""if is_genetic(learner):
        call(learner, {row(GeneticSettings, settings, is_change=True)})
    else:
        call(learner, {row(ClassifierSettings, settings, is_change=True)})
    """
    return _written("change", _CHANGES, body, call=rust("change"), is_genetic=rust("is_genetic"))


_SETTINGS = list(declared(GeneticSettings) | declared(ClassifierSettings))
_CHANGES = ", ".join(["learner", *(f"{name}=None" for name in _SETTINGS)])
# Numba passes a method's arguments by the signature that it finds here.
_change.__wrapped__ = written("change", _CHANGES, "pass")  # type: ignore[attr-defined]
_method(_change)


@_attribute
def _generation(ga: Any) -> Any:
    call = rust("generation")
    return lambda ga: call(ga)


@_attribute
def _best(ga: Any) -> Any:
    call = rust("best")

    def best(ga: Any) -> Any:
        values = np.empty(_genes(ga))
        call(ga, values)
        return values

    return best


@_attribute
def _best_fitness(ga: Any) -> Any:
    call = rust("best_fitness")

    def best_fitness(ga: Any) -> Any:
        value = np.empty(1)
        call(ga, value)
        return value[0]

    return best_fitness


@_method
def _ask(ga: Any) -> Any:
    call = rust("ask")

    def ask(ga: Any) -> Any:
        values = np.empty((_population(ga), _genes(ga)))
        call(ga, values)
        return values

    return ask


def _is_rows(kind: Any) -> bool:
    return dimensions(kind, types.Integer) in (0, 1)


@_method
def _tell(ga: Any, fitness: Any, parents: Any = None, replace: Any = None) -> Any:
    takes(dimensions(fitness) == 1, "tell", _VECTOR)
    takes(all(is_omitted(r) or _is_rows(r) for r in (parents, replace)), "tell", f"rows as {_ROWS}")
    call = rust("tell")

    def tell(ga: Any, fitness: Any, parents: Any = None, replace: Any = None) -> None:
        call(ga, array(fitness, np.float64), array(parents, np.int64), array(replace, np.int64))

    return tell


@_method
def _elect(ga: Any, fitness: Any) -> Any:
    takes(dimensions(fitness) == 1, "elect", _VECTOR)
    call = rust("elect")

    def elect(ga: Any, fitness: Any) -> None:
        call(ga, array(fitness, np.float64))

    return elect


@_method
def _set_members(ga: Any, rows: Any, values: Any) -> Any:
    takes(_is_rows(rows), "set_members", f"rows as {_ROWS}")
    takes(dimensions(values) in (1, 2), "set_members", f"values as {_TABLE}")
    call = rust("set_members")

    def set_members(ga: Any, rows: Any, values: Any) -> None:
        places, genes = array(rows, np.int64), array(values, np.float64)
        require(genes.shape[-1] == _genes(ga) and (genes.ndim == 1 or len(genes) == len(places)))
        call(ga, places, genes)

    return set_members


@_method
def _act(xcs: Any, inputs: Any, explore: Any = None) -> Any:
    takes(dimensions(inputs) == 1 or isinstance(inputs, types.UnicodeType), "act", _VECTOR)
    is_flag = isinstance(getattr(explore, "type", explore), types.Boolean)
    takes(is_flag or is_omitted(explore), "act", "True, False or None for explore")
    # The usual forms need no new array.
    cell = str(inputs.dtype) if getattr(inputs, "layout", "") == "C" else ""
    is_ready = cell in ("float64", "int64", "bool")
    passed = "inputs" if is_ready or isinstance(inputs, types.BaseTuple) else "array(inputs, real)"
    body = f"return call(xcs, {passed}, -1 if explore is None else 1 if explore else 0)"
    call = rust(f"act_{cell if is_ready else 'float64'}")
    return _written("act", "xcs, inputs, explore=None", body, call=call, real=np.float64)


@_method
def _reward(xcs: Any, reward: Any, done: Any = True) -> Any:
    takes(isinstance(getattr(reward, "type", reward), NUMBER), "reward", "one number")
    takes(done is True or isinstance(done, types.Boolean | types.Omitted), "reward", "a flag done")
    call = rust("reward")

    def pay(xcs: Any, reward: Any, done: Any = True) -> None:
        call(xcs, reward * 1.0, done)

    return pay


@_method
def _reset(xcs: Any) -> Any:
    call = rust("reset")

    def reset(xcs: Any) -> None:
        call(xcs)

    return reset


@_method
def _values(xcs: Any, inputs: Any) -> Any:
    takes(dimensions(inputs) in (1, 2), "values", _TABLE)
    call = rust("values")

    def values(xcs: Any, inputs: Any) -> Any:
        rows = np.atleast_2d(array(inputs, np.float64))
        require(rows.shape[1] == _inputs(xcs))
        found = np.empty((len(rows), _actions(xcs)))
        for place in range(len(rows)):
            call(xcs, rows[place], found[place])
        return found

    return values


@_method
def _predict(xcs: Any, inputs: Any) -> Any:
    takes(dimensions(inputs) in (1, 2), "predict", _TABLE)

    def predict(xcs: Any, inputs: Any) -> Any:
        values = xcs.values(inputs)
        actions = np.full(len(values), -1)
        for place in range(len(values)):
            best = -math.inf
            for action in range(values.shape[1]):
                if values[place, action] > best:
                    best, actions[place] = values[place, action], action
        return actions

    return predict
