import functools
import json
import os
import subprocess
import sys
import threading
import types

import numpy as np
import pytest

from epoch._base.fingerprint import PYTHON, changes, fingerprint, fingerprint_in_call, one_call
from epoch._base.ownership import is_own_file

HEAD = "import dataclasses, enum, functools, math\nimport numpy as np\nimport epoch\n"


def made(source, file="rules.py"):
    scope = {"__name__": "rules"}
    exec(compile(HEAD + source, file, "exec"), scope)
    return scope["rule"]


def reading(value):
    return f"X = {value}\ndef rule(o): return X", "the global `X`"


CALLS = "the function `helper` that it calls"
USES = "the class `Helper` that it uses"
SCALED = """
def scaled(by):
    def decorate(f):
        @functools.wraps(f)
        def wrapper(o): return by * f(o)
        return wrapper
    return decorate
"""
MODEL = """
class Base(epoch.Model):
    def start(self): return {}
class rule(Base):
    gain: float = {}
    _speed: float = {}
    def step(self): return super().start() + {}
"""
# In each source, 1 and then 2 stand for the `?`.
EDITS = [
    ("def rule(o): return 0.?", "its code"),
    ("rule = lambda o: [x * ? for x in o]", "its code"),
    ("def rule(o): return np.clip(o, a?=0)", "its code"),
    ("def rule(o, a=0, share=?): return share", "its default `share`"),
    ("def rule(o, *, share=?): return share", "its default `share`"),
    ("rule = (lambda rate: lambda o: rate)(?)", "the variable `rate` of its closure"),
    ("rule = functools.partial(lambda o, a: a, a=?)", "its bound arguments"),
    ("rule = functools.partial(max, ?)", "its bound arguments"),
    ("rule = functools.partial(lambda a, o: ?, 1)", "its code"),
    ("rule = [0, np.sin, np.cos][?]", "its code"),
    ("def rule(o): return rule.share\nrule.share = ?", "its attribute `share`"),
    ("def helper(): return rule(?)\ndef rule(o): return helper()", CALLS),
    ("@functools.cache\ndef helper(): return ?\ndef rule(o): return helper()", CALLS),
    ("@np.vectorize\ndef helper(x): return ?\ndef rule(o): return helper(o)", CALLS),
    ("X = ?\ndef helper(): return X\ndef rule(o): return helper()", "the global `X`"),
    ("class Helper:\n  @property\n  def a(s): return ?\nrule = lambda o: Helper().a", USES),
    ("@dataclasses.dataclass\nclass Helper:\n  a: int = ?\nrule = lambda o: Helper().a", USES),
    ("class Helper(enum.Enum):\n  A = ?\nrule = lambda o: Helper.A.value", USES),
    (SCALED + "@scaled(?)\ndef rule(o): return 1", "its decorator"),
    (SCALED + "@scaled(1)\ndef rule(o): return ?", "its code"),
    ("@functools.singledispatch\ndef rule(o): return ?", "its code"),
    ("import numba\n@numba.njit\ndef rule(o): return ?", "its code"),
    ("import numba\n@numba.vectorize\ndef rule(o): return ?", "its code"),
    ("import numba\n@numba.njit(fastmath=? > 1)\ndef rule(o): return 1", "its decorator"),
    ("class A:\n  def __call__(s, o): return ?\nrule = A()", "its method `__call__`"),
    ("class A:\n  def __call__(s, o): return s.a\nrule = A(); rule.a = ?", "its attribute `a`"),
    ("class A:\n  __slots__ = 'a',\nrule = A(); rule.a = ?", "its attribute `a`"),
    ("class A:\n  def f(s): ...\na = A(); a.a = ?; rule = a.f", "the object that it is bound to"),
    ("class rule:\n  LIMIT = ?", "its attribute `LIMIT`"),
    (MODEL.format("?", 0, 0, 0), "its method `start`"),
    (MODEL.format(0, "?", 0, 0), "its default `gain`"),
    (MODEL.format(0, 0, "?", 0), "its attribute `_speed`"),
    (MODEL.format(0, 0, 0, "?"), "its method `step`"),
    reading("{'a': [{(1, ?)}]}"),
    reading("[0, 1, 1.0][?]"),
    reading("[0, math.exp, np.exp][?]"),
    reading("{'a': lambda: ?}"),
    reading("np.arange(3e6); X[1_500_000] = ?"),
    reading("np.zeros(4).reshape(?, -1).T"),
    reading("np.array([None, ?])"),
    reading("np.float32(?)"),
    reading("np.ma.masked_equal([1, 2], ?)"),
    reading("__import__('polars').DataFrame({'a': ['x', None], 'b': [None, ?]})"),
    reading("__import__('pandas').DataFrame({'a': ['x']}, index=[?])"),
    reading("__import__('fractions').Fraction(?, 3)"),
    reading("__import__('types').SimpleNamespace(a=?)"),
    reading("__import__('collections').deque([?])"),
    reading("__import__('re').compile('?')"),
    reading("[0, np.random.rand, np.random.randn][?]"),
    reading("epoch.NelsonWinter(periods=?)"),
    reading("np.random.SeedSequence(?)"),
    reading("np.random.default_rng(?)"),
    reading("__import__('random').Random(?)"),
    reading("dict([('a', 1), ('b', 5)][:: 3 - 2 * ?])"),
    reading("np.frompyfunc(lambda x: x * ?, 1, 1)"),
    reading("np.vectorize(abs, otypes=[0, 'f', 'd'][?])"),
    (
        "import numba\n@numba.njit([0, 'f4(f4)', 'f8(f8)'][?])\ndef rule(o): return o",
        "its decorator",
    ),
    reading("[[], []]; X[0] += [X, ?]; X[1] += [X, 3 - ?]"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("source", "part"), EDITS)
def test_an_edit_is_named_and_nothing_else_is(source, part):
    old, same, new = (fingerprint(made(source.replace("?", digit))) for digit in "112")
    assert old == same
    assert changes(old, new) == [part]


def test_the_layout_and_the_names_of_the_source_do_not_count():
    terse = """
def rule(o):
    class Inner: a = 1
    try: o = np.clip(o, 0, 1)
    except TypeError: return None
    return o if o else print(__name__)
"""
    wordy = '''
UNUSED = 3
def other(o: float) -> float:
    """Words."""
    class Inner:
        """More words."""
        a = 1
    # A comment.
    try:
        o = np.clip(
            o, 0, 1
        )
    except TypeError:
        return None

    return o if o else print(__name__)
rule = other
'''
    cell = {"__name__": "__main__", "np": np}
    exec(terse, cell)
    assert fingerprint(made(terse)) == fingerprint(made(wordy, "b.py")) == fingerprint(cell["rule"])


@pytest.mark.parametrize(
    ("source", "part"),
    [
        ("import aids\ndef rule(o): return aids.f()", "the function `aids.f` that it calls"),
        ("import aids\ndef rule(o): return getattr(aids, o)()", "the global `aids`"),
        ("def rule(o):\n  from aids import f\n  return f()", "the module `aids` that it imports"),
    ],
)
def test_a_module_of_the_users_is_followed(source, part, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    prints = []
    for value in ("1", "20"):
        (tmp_path / "aids.py").write_text(f"def f(): return {value}")
        prints.append(fingerprint(made(source)))
        sys.modules.pop("aids", None)
    assert changes(*prints) == [part]


def test_two_modules_that_trade_the_values_of_one_name_differ():
    def rule(first, second):
        helper = made(f"X = {first}\ndef rule(): return X")
        return functools.partial(made(f"X = {second}\ndef rule(f): return X - f()"), helper)

    assert changes(fingerprint(rule(1, 2)), fingerprint(rule(2, 1))) == ["the global `X`"]


def test_an_installed_function_counts_by_name_unless_it_is_asked_about():
    def installed(value):
        return made(f"def rule(): return {value}", "/env/site-packages/library.py")

    assert fingerprint(installed(1)) != fingerprint(installed(2))
    assert fingerprint(functools.partial(map, installed(1))) == fingerprint(
        functools.partial(map, installed(2))
    )


SCRIPT = """
import collections, json, logging, pickle, random, typing
from os import environ
import cloudpickle
from epoch._base.fingerprint import fingerprint, fingerprint_in_call, one_call

class Kind(enum.Enum):
    A = 1
@dataclasses.dataclass(frozen=True)
class Settings:
    names: frozenset = frozenset("abcdef")
    more: list = dataclasses.field(default_factory=list)
class Pair(typing.NamedTuple):
    a: int = 1
class Firm:
    @property
    def size(self): return 1
FIRMS = [Firm() for _ in range(30)]
for number, firm in enumerate(FIRMS):
    firm.number, firm.rivals = number, set(FIRMS)
DATA = {name: object() for name in "abcdef"}, set("ab"), Settings(), Pair(), logging.getLogger("a")
RNG = np.random.default_rng(1), random.Random(1)

SHARED = random.random, np.random.normal
def helper(x): return x in {"a", "b", "c"}
def rule(o, kind=Kind.A):
    return helper(o), DATA, FIRMS[0].size, RNG[0].bit_generator, __name__
def outside(): return environ, SHARED[0](), SHARED[1]()
class Model(epoch.Model):
    gain: float = 0.3
    _memory: int = 1
    def step(self): return rule(self.gain), Model

def prints():
    things = [rule, functools.partial(rule, 1), Model, Model().step, Settings()]
    cold = [fingerprint(thing) for thing in things]
    for _ in range(100): rule(1), outside()
    assert [fingerprint(thing) for thing in things] == cold
    return things, [*cold, fingerprint(outside)]

if __name__ == "__main__":
    things, cold = prints()
    open("things.pickle", "wb").write(cloudpickle.dumps(things))
    print(json.dumps(cold))
"""
IMPORTER = """
import json, pickle
from epoch._base.fingerprint import fingerprint, fingerprint_in_call, one_call
sent = [fingerprint(thing) for thing in pickle.load(open("things.pickle", "rb"))]
import script
print(json.dumps([sent, script.prints()[1]]))
"""


@pytest.mark.slow
def test_a_script_its_import_and_its_pickle_agree_across_processes(tmp_path):
    (tmp_path / "script.py").write_text(HEAD + SCRIPT)

    def run(seed, *arguments):
        env = os.environ | {"PYTHONHASHSEED": seed}
        command = [sys.executable, *arguments]
        return json.loads(subprocess.check_output(command, cwd=tmp_path, env=env))

    main, (sent, imported) = run("1", "script.py"), run("2", "-c", IMPORTER)
    assert imported == main
    assert sent == main[:-1]


def test_awkward_objects_raise_nothing_and_are_never_called():
    touched = []

    class Touchy:
        def __getattribute__(self, name):
            touched.append(name)
            raise RuntimeError

        def __call__(self):
            touched.append("call")

    def chain(end):
        for _ in range(3000):
            end = (end, end)
        return end

    def rule(*held):
        return lambda: held

    looped = rule()
    looped.__wrapped__ = looped
    odd = [threading.Lock(), (x for x in "a"), 10**5000, "\ud800", types, looped, Touchy(), None]
    for thing in odd:
        assert len(fingerprint(thing)) > 1
    assert fingerprint(rule(odd, chain(1))) != fingerprint(rule(odd, chain(2)))
    assert "call" not in touched


def test_a_cache_that_fills_is_no_change():
    rule = made("""
@functools.cache
def helper(x): return x
spread = np.vectorize(helper)
class Rule:
    @functools.cached_property
    def level(self): return spread(1)
    def __call__(self): return self.level
rule = Rule()
""")
    before = fingerprint(rule)
    rule()
    assert fingerprint(rule) == before


def test_another_python_is_the_only_change_named():
    old = fingerprint(lambda: 1) | {PYTHON: "cpython 3.1"}
    assert changes(old, fingerprint(lambda: 2)) == [PYTHON]


def test_the_package_that_code_is_from_is_followed_and_others_count_by_version():
    def installed(value):
        source = f"def helper(): return {value}\ndef rule(): return helper()"
        return made(source, "/env/site-packages/rules.py")

    assert changes(fingerprint(installed(1)), fingerprint(installed(2))) == [CALLS]
    found = fingerprint(made("import networkx\ndef rule(): return networkx.Graph(), np.pi"))
    assert [name for name in found if "version of `" in name] == ["the version of `networkx`"]


def test_a_package_in_a_target_folder_is_not_the_users_own(tmp_path, monkeypatch):
    (tmp_path / "farm-1.0.dist-info").mkdir()
    (tmp_path / "farm-1.0.dist-info/RECORD").write_text("farm/__init__.py,,\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert not is_own_file(str(tmp_path / "farm/crops.py"))
    assert is_own_file(str(tmp_path / "model.py"))


def test_a_class_is_surveyed_once_in_a_call_and_anew_in_the_next():
    scope = {"__name__": "__main__", "RATE": 1}
    exec("class Kind:\n def step(self): return RATE\nclass Other(Kind): pass", scope)
    kind, other = scope["Kind"], scope["Other"]
    with one_call(kind):
        first = [fingerprint_in_call(kind), fingerprint_in_call(other)]
        scope["RATE"] = 2
        assert fingerprint_in_call(kind) is first[0]
        assert changes(first[1], fingerprint_in_call(other)) == ["the global `RATE`"]
        with one_call(kind):
            assert changes(first[0], fingerprint_in_call(kind)) == ["the global `RATE`"]
    assert changes(first[0], fingerprint_in_call(kind)) == ["the global `RATE`"]
