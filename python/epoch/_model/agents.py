"""Declaring a model's kinds of agents: their fields, their links and their populations."""

import inspect
import re
from typing import TYPE_CHECKING, Any, ClassVar, Final, Literal, NamedTuple, TypeAlias

import numpy as np

from epoch._base.errors import InputError, shown, unknown, whole_number

#: What an empty link holds. Unlike -1, it is outside every array.
NOBODY: Final = -(2**62)
_LONGEST_ARRAY = 10_000
#: The keys of a table, and the members of every agent and population.
_TAKEN_FIELDS = (
    *("point", "replicate", "period", "status", "reason", "id", "index"),
    *("add", "remove", "linked_to", "_store", "_cells", "_span", "_annotated"),
)
#: The other tables of a result, and what lies beside them in its folder or its workbook.
_TAKEN_TABLES = (
    *("period", "series", "runs", "points", "means", "window_means"),
    *("chunks", "locks", "manifest", "summary", "provenance"),
)

Kind: TypeAlias = Literal["real", "integer", "flag", "link", "learner"]
_NUMBERS: dict[str, Kind] = {"float": "real", "int": "integer", "bool": "flag"}
DTYPES: dict[Kind, Any] = {
    "real": np.float64,
    "integer": np.int64,
    "flag": np.bool_,
    "link": np.int64,
    "learner": object,
}


class AgentField(NamedTuple):
    name: str
    kind: Kind
    #: A value for each of its cells.
    default: tuple[Any, ...]
    is_array: bool = False
    #: The population that a link leads to.
    target: str = ""
    owned: bool = False


class Link(NamedTuple):
    target: str
    length: int | None
    owned: bool


class DeclaredPopulation(NamedTuple):
    kind: "type[Agent]"


class Agent:
    """The base of a kind of agent, which a model keeps in a `population`.

    Each annotated name is a field: a `float`, an `int`, a `bool`, a `link`, an array of a fixed
    length with a default such as `np.zeros(3)`, or a learner (`XCS` or `GeneticAlgorithm`). A
    number without a default starts at 0. Learners, and fields whose names start with an
    underscore, are left out of the population's table. Methods, properties and subclasses work as
    in any class, also in a compiled model.

    Attributes:
        index: Its position in its population, which falls when agents before it leave.
        id: Its number in the tables, from 0, which lasts and is never used again.

    Example:
        >>> class Saver(epoch.Agent):
        ...     money: float = 100.0
        ...
        ...     def earn(self, rate):
        ...         self.money += rate * self.money
        >>> class Bank(epoch.Model):
        ...     periods: int = 2
        ...     savers = epoch.population(Saver)
        ...
        ...     def start(self, state, rng):
        ...         state.savers.add(1)
        ...
        ...     def step(self, state, rng):
        ...         state.savers[0].earn(0.5)
        >>> epoch.simulate(Bank(), tables=["savers"])["savers"]["money"].to_list()
        [150.0, 225.0]
    """

    #: The annotations as text, which a fingerprint sees.
    _annotated: ClassVar[dict[str, str]] = {}

    if TYPE_CHECKING:
        index: int
        id: int

    def __init__(self, *_: object, **__: object) -> None:
        raise InputError(
            f"a {type(self).__name__} is made by its population, as in state.firms.add(1)[0]."
        )

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        texts = {name: _text(kind) for name, kind in inspect.get_annotations(cls).items()}
        cls._annotated = {name: text for name, text in texts.items() if "ClassVar" not in text}


def _text(annotation: object) -> str:
    return annotation.__name__ if type(annotation) is type else str(annotation)


def link(population: str, *, count: int | None = None, owned: bool = False) -> Any:
    """Declare a field that holds another agent's position: `employer: int = link("firms")`.

    It is `NOBODY` until it is set, and again once the other agent has been removed. In the
    population's table it is the other's `id`, or null.

    Args:
        population: The name of the model's population that it leads to.
        count: Makes it an array of so many links.
        owned: Whether the agent is removed with the one that it links to.

    Returns:
        What to assign to the field in the agent's class.

    Raises:
        InputError: If `population` is not a name, or an array of links is `owned`.

    Example:
        >>> class Machine(epoch.Agent):
        ...     owner: int = epoch.link("firms", owned=True)
    """
    if not isinstance(population, str):
        raise InputError(
            f'a link takes the name of a population, as in link("firms"), not {shown(population)}.'
        )
    if count is not None and owned:
        raise InputError("a link with owned=True leads to one owner, so it takes no count.")
    length = None if count is None else whole_number("a link's count", count, 1, _LONGEST_ARRAY)
    return Link(population, length, bool(owned))


def population(kind: type[Agent]) -> Any:
    """Declare a model's agents of one kind: `firms = population(Firm)`.

    Each run finds them on `state`, at first without any agent. They are also a table of that name.

    - `firms[i]` is the agent at a position, from 0, and `len(firms)` their number. A loop goes
      through those that there are when it begins.
    - `firms.cash` is an array of a field over all of them, to read and to assign.
    - `firms.add(count)` acts at once. It returns the new agents, which can be used in these ways.
    - `firms.remove(which)` takes an agent, a position, several of either, or a mask. It acts when
      the step ends, and repairs every link.
    - `households.linked_to(firm, "employer")` returns the positions, in rising order, of the
      households whose link of that name leads to this agent or position.

    Args:
        kind: A class that derives from `Agent`.

    Returns:
        A declaration to assign to the population's name, in the body of the model's class.

    Raises:
        InputError: If `kind` is no such class, or has a field that a population cannot hold.

    Example:
        >>> class Firm(epoch.Agent):
        ...     cash: float = 0.0
        >>> class Industry(epoch.Model):
        ...     firms = epoch.population(Firm)
    """
    if not (isinstance(kind, type) and issubclass(kind, Agent)):
        raise InputError(
            f"a population takes a class that derives from epoch.Agent, not {shown(kind)}."
        )
    if kind.__init__ is not Agent.__init__:
        raise InputError(
            f"nothing would call __init__ of {kind.__name__}. Give its fields defaults, and set "
            "other values on the agents that add returns."
        )
    fields_of(kind)
    return DeclaredPopulation(kind)


def fields_of(kind: type[Agent]) -> tuple[AgentField, ...]:
    """`id`, and then those of the class, its parents' first."""
    annotated: dict[str, str] = {}
    for base in reversed(kind.__mro__):
        is_mixin = not issubclass(base, Agent)
        mixed = inspect.get_annotations(base).items() if is_mixin else ()
        annotated |= {name: _text(one) for name, one in mixed if "ClassVar" not in _text(one)}
        annotated |= vars(base).get("_annotated", {})
        annotated |= {name: "int" for name, one in vars(base).items() if isinstance(one, Link)}
    for name in (*(n for n in _TAKEN_FIELDS if n in annotated), *{"id", "index"} & {*dir(kind)}):
        raise InputError(f"{kind.__name__} has a field {name}, a name that epoch needs. Rename it.")
    own = (_field(kind, name, text) for name, text in annotated.items())
    return AgentField("id", "integer", (0,)), *own


def _field(owner: type[Agent], name: str, annotation: str) -> AgentField:
    default, where = getattr(owner, name, None), f"the field {name} of {owner.__name__}"
    if isinstance(default, Link):
        target, length, owned = default
        return AgentField(name, "link", (NOBODY,) * (length or 1), bool(length), target, owned)
    if re.search(r"\b(XCS|GeneticAlgorithm)\b", annotation) and "[" not in annotation:
        if default is not None:
            raise InputError(f"{where} takes no default: give each agent a learner of its own.")
        return AgentField(name, "learner", (None,))
    words = re.findall(r"\b(float|int|bool)(?:64|_)?\b", annotation)
    is_number = bool(re.fullmatch(r"(np\.)?(float|int|bool)(64|_)?", annotation))
    try:
        values = np.asarray(0 if default is None and is_number else default)
    except ValueError:
        values = np.asarray(None)
    is_sized = values.ndim == 1 and 0 < values.size <= _LONGEST_ARRAY
    if values.dtype.kind not in "fiub" or not (is_sized or (is_number and not values.ndim)):
        raise InputError(
            f"{where} must be a float, an int, a bool, an epoch.link, a learner, or an array of "
            f"one dimension and up to {_LONGEST_ARRAY:,} numbers with a default such as "
            f"np.zeros(3). It is {annotation} = {shown(default)}."
        )
    if not words or (isinstance(default, np.ndarray) and not is_number):
        words = [{"f": "float", "b": "bool"}.get(values.dtype.kind, "int")]
    with np.errstate(invalid="ignore"):
        cells = values.astype(DTYPES[_NUMBERS[words[-1]]])
    if words[-1] != "float" and (cells != values).any():
        raise InputError(f"{where} is declared as {words[-1]}, and cannot be {shown(default)}.")
    return AgentField(name, _NUMBERS[words[-1]], tuple(cells.ravel().tolist()), is_sized)


def collect_populations(model: Any) -> None:
    """Take the declarations out of a model's class, so that only `state` has the populations."""
    own = {n: one.kind for n, one in vars(model).items() if isinstance(one, DeclaredPopulation)}
    for name in own:
        if name.lower() in _TAKEN_TABLES or name.startswith("_"):
            raise InputError(
                f"{model.__name__} has a population {name}, a name that epoch needs. Rename it."
            )
        delattr(model, name)
        if _text(vars(model).get("__annotations__", {}).pop(name, None)) == "int":
            raise InputError(
                f"{model.__name__} has both a population and a parameter {name}. Rename one."
            )
    if own:
        model._agent_kinds = own


def populations_of(model: type) -> dict[str, type[Agent]]:
    """Those of a model's class. A subclass adds populations, or gives one another kind."""
    tables = (vars(base).get("_agent_kinds", {}) for base in reversed(model.__mro__))
    return {name: kind for table in tables for name, kind in table.items()}


def check_links(model: type) -> None:
    kinds = populations_of(model)
    for kind in kinds.values():
        for field in fields_of(kind):
            if field.kind == "link" and field.target not in kinds:
                problem = unknown("population", field.target, kinds)
                raise InputError(f"in the link {field.name} of {kind.__name__}: {problem}")
