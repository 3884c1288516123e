"""Bad input ends with status 2 and one message that names the file, the key and the value."""

import contextlib
import itertools
import math

import pytest

import dispatchqp as dq
from dispatchqp.api import solve_dataset
from dispatchqp.cli import main
from dispatchqp.core.engine.engine import Engine
from dispatchqp.loading import open_dataset

CASE = """
format = 1
[time]
steps = 2
[[generator]]
name = "A"
p_max = 100
cost = { linear = 10 }
[[load]]
name = "town"
demand = [50, 60]
"""


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("generator.A.ramp_upp=5", ["generator.A.ramp_upp", "5", "Did you mean 'ramp_up'"]),
        ("generator.AA.p_max=5", ["generator.AA.p_max", "Did you mean 'A'"]),
        ("generator.A.p_min=150", ["generator.A.p_min", "150", "at most p_max, which is 100"]),
        ("generator.A.p_min=[0, 150]", ["150 at step 2"]),
        ("generator.A.p_max=nan", ["generator.A.p_max", "nan", "finite"]),
        ("generator.A.p_max=[1, inf]", ["value 2 is inf"]),
        ("generator.A.p_max=[1, 'a']", ["value 2 is 'a'"]),
        ("generator.A.p_max=lots", ["'lots'", "must be a number"]),
        ("generator.A.p_max=true", ["must be a number"]),
        ("generator.A.online=0.5", ["0 or 1"]),
        ("generator.A.cost.quadratic=-0.1", ["generator.A.cost.quadratic", "-0.1", "at least 0"]),
        ("generator.A.cost_curve=[[0, 0], [100, 900]]", ["keep one of the two"]),
        ("generator.A={p_max=9, cost_curve=[[0, 0], [5, 90], [9, 100]]}", ["convex", "falls from 18 to 2.5"]),
        ("generator.B={}", ["generator.B"]),
        ("generator=[{name='A', p_max=1}, {name='A', p_max=2}]", ["'A' is used 2 times"]),
        ("generator=[{name='A'}]", ["generator.A.p_max", "missing"]),
        ("generator={name='A', p_max=1}", ["[[double brackets]]"]),
        ("load.town.demand=[1, 2, 3]", ["load.town.demand", "3 values", "time.steps is 2"]),
        ("generators.count=1", ["generators", "Did you mean 'generator'"]),
        ("format=99", ["99", "newer"]),
        ("time.step=1 fortnight", ["time.step", '"10min"']),
        ("time.steps=1e12", ["time.steps", "between"]),
        ("time.timezone=Mars/Base", ["IANA"]),
        ("time={steps=2, start='2026-03-29T02:30', timezone='Europe/Berlin'}", ["skip that time"]),
        ("tree={parent=[-1, 0], probability=[1, 0.9]}", ["tree.probability", "0.9"]),
        ("tree={parent=[1, -1], probability=[1, 1]}", ["tree.parent", "root comes first"]),
        ("control.controller=stochastik", ["Did you mean 'stochastic'"]),
        ("solver.backend=pqip", ["Did you mean 'piqp'"]),
        ("solver.options.max_itre=5", ["max_iter"]),
    ],
)
def test_one_message_and_no_output(change, words, tmp_path, capsys):
    (tmp_path / "mine.toml").write_text(CASE)
    assert main(["solve", str(tmp_path / "mine.toml"), "--set", change, "--json", "--out", str(tmp_path / "out")]) == 2
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert [word for word in ["mine.toml", *words] if word not in printed.err] == []
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", "six-unti"], "Did you mean 'six-unit'"),
        (["solve", "."], "is a folder"),
        (["solve", __file__], "no reader takes '.py' files"),
        (["solve", "six-unit", "--set", "nothing"], "KEY=VALUE"),
        (["solve", "six-unit", "--out", __file__], "must be a folder"),
        (["simulate", "six-unit", "--resume"], "--out"),
        (["slove"], "Did you mean 'solve'"),
    ],
)
def test_a_bad_command(arguments, words, capsys):
    assert main(arguments) == 2
    assert words in capsys.readouterr().err


def test_python_meets_the_same_checks():
    with pytest.raises(dq.InputError, match="ramp_up: is -1, but must be at least 0"):
        dq.Generator(name="A", p_max=1, ramp_up=-1)
    with pytest.raises(dq.InputError, match="no assets"):
        dq.solve(dq.Case())


def dotted_keys():
    content = dq.load_case("five-unit-response").content()
    parts = {"generator.G1": dq.Generator, "load.town": dq.Load, "demand_response.customer.C1": dq.Customer}
    parts |= {name: type(item) for name, item in content.items() if hasattr(item, "__attrs_attrs__")}
    parts |= {"control": dq.Control, "solver": dq.SolverSettings}
    return [*parts, *(f"{path}.{field.name}" for path, schema in parts.items() for field in schema.__attrs_attrs__)]


GARBAGE = [math.nan, -math.inf, 1e300, [10**400], "", [], [[]], [None], ["x", 1], {"x": 1}, {"file": 3.5}, object()]


def test_garbage_in_any_key_gets_an_input_error():
    dataset, accepted = open_dataset("five-unit-response"), []
    for key, value in itertools.product(dotted_keys(), GARBAGE):
        with contextlib.suppress(dq.InputError):
            solve_dataset(changed := dataset.changed({key: value}), Engine(changed))
            accepted.append((key, value))
    # A limit on a tree's size that is very large is no limit.
    assert accepted == [("control.branching", [10**400]), ("control.width", [10**400])]


def test_a_case_past_the_limits_is_refused_before_anything_is_allocated():
    units = [dq.Generator(name=f"G{number}", p_max=1) for number in range(1000)]
    case = dq.Case(time=dq.Time(steps=1_000_000), generator=units, market=dq.Market(price=1))
    with pytest.raises(dq.InputError, match="limit of 50,000,000 variables"):
        dq.solve(case)
    with pytest.raises(dq.InputError, match="limit of 250,000,000 values"):
        dq.simulate(case)
    assert dq.simulate(case, steps=1, horizon=1).ok
