"""Random entries, exits and relinks give the same economy in plain, compiled and dict form."""

import pickle

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import epoch
from epoch import NOBODY

PERIODS = 5
ACTS = (
    ADD_FIRMS,
    ADD_HOMES,
    ADD_MACHINES,
    HIRE,
    HIRE_BY_ARRAY,
    SUPPLY,
    BEFRIEND,
    TAKE_OVER,
    OWN,
    DEPEND,
    FIRM_LEAVES,
    FIRMS_LEAVE,
    HOMES_LEAVE,
    MACHINE_LEAVES,
    COUNT,
) = range(15)


class Firm(epoch.Agent):
    cash: int = 0
    parent: int = epoch.link("firms", owned=True)
    plant: int = epoch.link("machines", owned=True)


class Home(epoch.Agent):
    employer: int = epoch.link("firms")
    friend: int = epoch.link("homes")
    suppliers: int = epoch.link("firms", count=2)


class Machine(epoch.Agent):
    owner: int = epoch.link("firms", owned=True)


def some(agents, number):
    """A position, and now and then an empty link."""
    return number % len(agents) if len(agents) and number % 7 else NOBODY


class Scripted(epoch.Model):
    """Each row of the script is a period, an act and two numbers. Period 0 is the start."""

    periods: int = PERIODS
    script: tuple[tuple[int, int, int, int], ...] = ((0, ADD_FIRMS, 1, 0),)
    firms = epoch.population(Firm)
    homes = epoch.population(Home)
    machines = epoch.population(Machine)

    def start(self, state, rng):
        state.found = 0
        self.step(state, rng)

    def step(self, state, rng):
        firms, homes, machines = state.firms, state.homes, state.machines
        for row in self.script:
            if row[0] != state.period:
                continue
            act, a, b = row[1], row[2], row[3]
            firm, home, machine = some(firms, a), some(homes, a), some(machines, a)
            if act == ADD_FIRMS:
                firms.add(a % 5).cash = b
            elif act == ADD_HOMES:
                homes.add(a % 30).employer = some(firms, b)
            elif act == ADD_MACHINES:
                machines.add(a % 3).owner = some(firms, b)
            elif act == HIRE and home != NOBODY:
                homes[home].employer = some(firms, b)
            elif act == HIRE_BY_ARRAY and home != NOBODY:
                homes.employer[home] = some(firms, b)
            elif act == SUPPLY and home != NOBODY:
                homes[home].suppliers[b % 2] = some(firms, b // 2)
            elif act == BEFRIEND and home != NOBODY:
                homes[home].friend = some(homes, b)
            elif act == TAKE_OVER and firm != NOBODY:
                firms[firm].parent = some(firms, b)
            elif act == OWN and machine != NOBODY:
                machines[machine].owner = some(firms, b)
            elif act == DEPEND and firm != NOBODY:
                firms[firm].plant = some(machines, b)
            elif act == FIRM_LEAVES and firm != NOBODY:
                firms.remove(firms[firm])
            elif act == FIRMS_LEAVE:
                firms.remove(firms.cash == b)
            elif act == HOMES_LEAVE and firm != NOBODY:
                homes.remove(homes.linked_to(firm, "employer"))
            elif act == MACHINE_LEAVES and machine != NOBODY:
                machines.remove(machine)
            elif act == COUNT:
                for one in firms:
                    for place in homes.linked_to(one.index, "employer"):
                        state.found = (31 * state.found + homes[place].id + one.id) % 1_000_003
                    for place in homes.linked_to(one.index, "suppliers"):
                        state.found = (37 * state.found + homes[place].id + one.id) % 1_000_003


class Compiled(Scripted, compiled=True):
    pass


TARGETS = {"parent": "firms", "plant": "machines", "owner": "firms", "employer": "firms"}
TARGETS |= {"friend": "homes", "suppliers.0": "firms", "suppliers.1": "firms"}


def with_dicts(script):
    """Agents by their ids, which links hold too. It gives each table's rows."""
    world = {"firms": {}, "homes": {}, "machines": {}}
    born, rows, found = dict.fromkeys(world, 0), {name: [] for name in (*world, "found")}, 0
    firms, homes, _ = world.values()

    def pick(name, number):
        return None if (place := some(world[name], number)) == NOBODY else list(world[name])[place]

    def add(name, count, fields):
        world[name] |= {born[name] + n: dict(fields) for n in range(count)}
        born[name] += count

    for period in range(PERIODS + 1):
        gone = set()
        for _, act, a, b in (row for row in script if row[0] == period):
            links = {
                HIRE: ("homes", "employer", b),
                HIRE_BY_ARRAY: ("homes", "employer", b),
                SUPPLY: ("homes", f"suppliers.{b % 2}", b // 2),
                BEFRIEND: ("homes", "friend", b),
                TAKE_OVER: ("firms", "parent", b),
                OWN: ("machines", "owner", b),
                DEPEND: ("firms", "plant", b),
            }
            if act == ADD_FIRMS:
                add("firms", a % 5, {"cash": b, "parent": None, "plant": None})
            elif act == ADD_HOMES:
                empty = dict.fromkeys(("friend", "suppliers.0", "suppliers.1"))
                add("homes", a % 30, {"employer": pick("firms", b), **empty})
            elif act == ADD_MACHINES:
                add("machines", a % 3, {"owner": pick("firms", b)})
            elif act in links and (who := pick(links[act][0], a)) is not None:
                name, link, number = links[act]
                world[name][who][link] = pick(TARGETS[link], number)
            elif act in (FIRM_LEAVES, MACHINE_LEAVES):
                name = "firms" if act == FIRM_LEAVES else "machines"
                gone.add((name, pick(name, a)))
            elif act == FIRMS_LEAVE:
                gone |= {("firms", who) for who in firms if firms[who]["cash"] == b}
            elif act == HOMES_LEAVE and (firm := pick("firms", a)) is not None:
                gone |= {("homes", who) for who in homes if homes[who]["employer"] == firm}
            for firm in firms if act == COUNT else ():
                for factor, names in ((31, ["employer"]), (37, ["suppliers.0", "suppliers.1"])):
                    for who in (w for w in homes if firm in (homes[w][name] for name in names)):
                        found = (factor * found + who + firm) % 1_000_003
        while gone:
            name, who = gone.pop()
            if world[name].pop(who, None) is None:
                continue
            for kind, agents in world.items():
                for other, agent in agents.items():
                    for link in (k for k in agent if TARGETS.get(k) == name and agent[k] == who):
                        agent[link] = None
                        gone |= {(kind, other)} if link in ("parent", "plant", "owner") else set()
        for name, agents in world.items() if period else ():
            rows[name] += [(0, period, who, *agent.values()) for who, agent in agents.items()]
        rows["found"] += [found] * bool(period)
    return rows


def drawn(seed, length):
    """Entries are likelier than exits, so that there is an economy to change."""
    rng = np.random.default_rng(seed)
    odds = np.array([4, 3, 3, 6, 3, 6, 3, 2, 2, 1, 1, 1, 1, 1, 3])
    acts = rng.choice(len(ACTS), length, p=odds / odds.sum())
    columns = [rng.integers(PERIODS + 1, size=length), acts, *rng.integers(60, size=(2, length))]
    return tuple(map(tuple, np.column_stack(columns).tolist()))


#: Each firm is owned by the next, and the last by a machine of the first, which then leaves.
CYCLE = (
    (0, ADD_FIRMS, 4, 0),
    (0, ADD_MACHINES, 1, 4),
    *((1, TAKE_OVER, 8 + n, 9 + n) for n in range(3)),
    (1, DEPEND, 3, 1),
    (2, MACHINE_LEAVES, 1, 0),
    (2, MACHINE_LEAVES, 1, 0),
)


@pytest.mark.slow
@settings(max_examples=25)
@given(st.builds(drawn, st.integers(0, 2**32), st.sampled_from([1, 20, 150, 400])))
@example(CYCLE)
def test_plain_compiled_and_dicts_agree(script):
    expected, tables = with_dicts(script), ["firms", "homes", "machines"]
    branch = epoch.Simulation(Compiled(script=script), tables=tables).step(2)
    plain = epoch.Simulation(Scripted(script=script), tables=tables).step(2)
    for run in (pickle.loads(pickle.dumps(branch)).step(9), branch.step(9), plain.copy().step(9)):
        result = run._joined()
        assert result["series"]["found"].to_list() == expected["found"]
        for name in tables:
            assert result[name].rows() == expected[name]
            for link in TARGETS.keys() & set(result[name].columns):
                present = set(result[TARGETS[link]].select("period", "id").rows())
                assert set(result[name].select("period", link).drop_nulls().rows()) <= present


def test_the_scripts_reach_what_they_are_for():
    rows = with_dicts(CYCLE)
    assert [row[1] for row in rows["firms"]] == [1] * 4
    assert [row[3:] for row in rows["firms"]] == [
        (0, 1, None),
        (0, 2, None),
        (0, 3, None),
        (0, None, 0),
    ]
    rows = with_dicts(drawn(1, 400))
    last = [row[2] for row in rows["homes"] if row[1] == PERIODS]
    assert 50 < len(last) <= max(last)
    assert len(set(rows["found"])) == PERIODS
