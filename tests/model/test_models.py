"""What holds for every model's parameters."""

import json
import pickle

import numpy as np
import pytest
from pydantic import ValidationError

import epoch
from epoch import InputError, NelsonWinter, _core
from epoch._backends.registry import find, names
from epoch._experiment.experiment import footprint
from epoch._model.backend import Recording
from epoch._model.fields import declared
from epoch._model.summary import declaration

each_model = pytest.mark.parametrize("name", names())


@pytest.mark.parametrize("name", _core.model_names())
def test_rust_and_python_have_the_same_defaults(name):
    assert json.loads(find(name)()._encoded()) == json.loads(_core.defaults(name))


@each_model
def test_no_output_shares_a_name_with_a_parameter(name):
    outputs = {column for table in find(name)()._tables().values() for column in table.columns}
    assert not outputs & set(declared(find(name)))


@each_model
def test_a_model_survives_pickling_and_storing(name):
    model = find(name)(periods=7)
    assert pickle.loads(pickle.dumps(model)) == model
    assert find(name)(**json.loads(json.dumps(model._stored()))) == model


@each_model
def test_every_parameter_refuses_nonsense_by_name(name):
    for key in declared(find(name)):
        for value in (float("nan"), float("inf"), object(), 10**400):
            with pytest.raises(InputError, match=key):
                find(name)(**{key: value})


def test_groups_are_given_dotted_or_nested_and_merge():
    nested = NelsonWinter(ga={"population": 30, "bits": 8})
    assert NelsonWinter(**{"ga.population": 30}).replace(ga={"bits": 8}) == nested
    assert NelsonWinter(ga=nested.ga) == nested


def test_numbers_come_in_any_exact_form():
    model = NelsonWinter(n_firms=np.int32(5), periods=1e3, demand=np.float32(2), unit_cost=1)
    assert model == NelsonWinter(n_firms=5, periods=1000, demand=2.0, unit_cost=1.0)


def test_counts_set_the_number_of_firms():
    model = NelsonWinter(strategy={"fixed": 3, "ga": 4})
    assert (model.n_firms, model.replace(strategy={"ga": 2}).n_firms) == (7, 2)


def test_models_are_frozen():
    with pytest.raises(ValidationError, match="frozen"):
        NelsonWinter().demand = 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "nelson_winter"}, "Did you mean 'nelson-winter'"),
        ({"model": dict}, "an object such as"),
        ({"parameters": [1]}, "must be a mapping"),
        ({"parameters": {"demnd": 1}}, "Did you mean 'demand'"),
        ({"parameters": {"population": 9}}, "Did you mean 'ga.population'"),
        ({"parameters": {"ga": 9}}, "a group of parameters"),
        ({"parameters": {"seed": 9}}, "an option of the run"),
        (
            {"parameters": {"n_firms": "5"}},
            "n_firms must be a whole number from 1 to 1,000,000, not '5'",
        ),
        ({"parameters": {"n_firms": 2.5}}, "not 2.5"),
        ({"parameters": {"demand": True}}, "not True"),
        ({"parameters": {"demand": [1, 2]}}, r"not \[1, 2\]"),
        ({"parameters": {"strategy": {"ga": 0}}}, "sum of the counts"),
        ({"parameters": {"strategy": {"ga": 3}, "n_firms": 4}}, "sum to 3"),
        ({"parameters": {"n_firms": 10**6, "xcs.max_population": 10**6}}, "GB of memory"),
        ({"replicates": 10**9}, "GB of memory"),
        ({"replicates": 0}, "replicates must be"),
        ({"seed": 2**53}, "seed must be"),
        ({"every": 0}, "every must be"),
        ({"threads": 0}, "threads must be"),
        ({"tables": ["firm"]}, "Did you mean 'firms'"),
        ({"outputs": ["prize"]}, "Did you mean 'price'"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        epoch.simulate(**{"model": "nelson-winter", **arguments})


def test_every_public_name_loads():
    assert all(getattr(epoch, name) for name in epoch.__all__)
    assert not hasattr(epoch, "simulat")


@pytest.mark.parametrize("name", names())
def test_python_knows_the_periods_and_the_outputs_that_it_declares_things_of(name):
    model = find(name)(periods=5)
    first, last, *_ = footprint(model, Recording())
    assert model._periods() == range(first, last + 1)
    for ending in (declaration(model, "ENDINGS") or {}).values():
        assert {*ending.stays, *ending.zero} <= set(model._tables()["series"].columns)
