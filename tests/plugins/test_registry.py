"""Broken plugins are named, and do not stop the cases that can do without them."""

import json
import sys

import attrs
import numpy as np
import pytest

import dispatchqp
from dispatchqp.cli import main
from dispatchqp.core import Backend, Formulation, Solution, keys
from dispatchqp.plugins import registry
from dispatchqp.plugins.registry import DISABLE_VARIABLE, Registry

HEADER = "import attrs\nfrom dispatchqp.core import Formulation, hookimpl\nKeys = attrs.make_class('Keys', [])\n"


def module(hook="dispatchqp_formulations", returned="[FORMULATION]", section="extra", marker="@hookimpl"):
    return f"{HEADER}FORMULATION = Formulation({section!r}, Keys)\n{marker}\ndef {hook}():\n    return {returned}\n"


BROKEN = {
    "import error": ("import no_such_library", "No module named 'no_such_library'"),
    "syntax error": ("def", "SyntaxError"),
    "exits": ("raise SystemExit(1)", "SystemExit"),
    "misspelt hook": (module("dispatchqp_formulation"), "Did you mean 'dispatchqp_formulations'?"),
    "unmarked hook": (module(marker=""), "is not marked with @hookimpl"),
    "no hook": ("", "it has no hook"),
    "hook with an argument": (module().replace("formulations()", "formulations(case)"), "case"),
    "hook raises": (module(returned="1 / 0"), "ZeroDivisionError"),
    "no list": (module(returned="FORMULATION"), "must return a list of Formulation"),
    "wrong kind": (module("dispatchqp_backends"), "must return a list of Backend"),
    "taken name": (module(section="storage"), "claims the name 'storage', which the plugin 'storage' has"),
    "core's name": (module(section="time"), "claims the name 'time', which the core has"),
    "half taken": (module(returned="[FORMULATION, Formulation('load', Keys)]"), "claims the name 'load'"),
    "plain schema": (module(returned="[Formulation('extra', dict)]"), "must be an attrs class"),
    "nameless assets": (module(returned="[Formulation('extra', Keys, many=True)]"), "need a `name` key"),
    "newer API": (module() + "DISPATCHQP_API = 99", "needs plugin API 99"),
}


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Installs source code as the plugin `mine`."""

    def installed(source):
        (tmp_path / "my_plugin.py").write_text(source)
        (info := tmp_path / "my_plugin-1.0.dist-info").mkdir()
        (info / "METADATA").write_text("Name: my-plugin\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text("[dispatchqp]\nmine = my_plugin\n")
        monkeypatch.syspath_prepend(tmp_path)
        registry._entry_points.cache_clear()

    monkeypatch.setenv(DISABLE_VARIABLE, "")
    yield installed
    sys.modules.pop("my_plugin", None)
    registry._entry_points.cache_clear()


def listed(capsys, *options):
    assert main([*options, "plugins", "--json"]) == 0
    return {info["name"]: info for info in json.loads(capsys.readouterr().out)["plugins"]}


@pytest.mark.parametrize("fault", BROKEN)
def test_a_plugin_that_fails_to_load_is_named_and_stops_only_the_cases_that_need_it(fault, install, capsys):
    source, reason = BROKEN[fault]
    install(source)
    problem = listed(capsys)["mine"]["problem"]
    assert problem.startswith("the plugin 'mine' failed to load")
    assert reason in problem
    assert dispatchqp.solve("six-unit").status == "optimal"
    assert main(["solve", "six-unit", "--set", "extra={}"]) == 2
    assert problem[1:] in capsys.readouterr().err


def test_an_installed_plugin_is_listed_with_its_origin_and_may_also_be_passed(install, capsys):
    install(module())
    info = listed(capsys)["mine"]
    assert (info["origin"], info["provides"]) == ("my-plugin 1.0 (my_plugin)", ["formulation extra"])
    mine = sys.modules["my_plugin"]
    for passed in (mine, mine.FORMULATION):
        assert dispatchqp.solve("six-unit", {"extra": {}}, plugins=[passed]).status == "optimal"


def test_a_broken_plugin_that_is_passed_raises_at_once():
    with pytest.raises(dispatchqp.PluginError, match=r"the plugin 'piqp' failed to load.*claims the name"):
        dispatchqp.solve("six-unit", plugins=[Backend("piqp", dict)])


def test_a_disabled_plugin_is_not_imported(install, capsys):
    install(module())
    assert listed(capsys, "--disable", "mine")["mine"]["problem"] == "disabled"
    assert "my_plugin" not in sys.modules


@pytest.mark.parametrize(("options", "variable"), [(["--disable", "sales"], ""), ([], "osqp, sales")])
def test_a_case_that_needs_a_disabled_plugin_says_so(options, variable, monkeypatch, capsys):
    monkeypatch.setenv(DISABLE_VARIABLE, variable)
    assert main([*options, "solve", "six-unit"]) == 0
    assert main([*options, "solve", "six-unit-price-1"]) == 2
    assert "The plugin 'sales' is disabled" in capsys.readouterr().err


def test_disabling_a_built_in_frees_its_name(install):
    install(module(section="storage"))
    assert Registry(disable=["storage"]).formulation("storage").schema.__name__ == "Keys"


def test_a_misspelt_name_cannot_be_disabled(capsys):
    assert main(["--disable", "storge", "cases"]) == 2
    assert "Did you mean 'storage'?" in capsys.readouterr().err


@attrs.frozen
class Asset:
    name: str = keys.text()


MISUSES = {
    "bound": lambda fleet, model: model.variable("x", fleet, 0, np.ones(5)),
    "series on the wrong axis": lambda fleet, model: model["output"] * np.ones(model.nodes),
    "cost": lambda fleet, model: model.cost(np.ones((5, 1))),
    "injection": lambda fleet, model: model.inject(np.zeros(2, int), model["output"]),
    "mask": lambda fleet, model: model.require("x", model["output"] <= 1, where=np.ones(5, bool)),
    "period's limit": lambda fleet, model: model.limit_per_period("x", model["output"], np.ones(5)),
    "no relation": lambda fleet, model: model.require("x", True),
    "taken variable": lambda fleet, model: model.variable("output", fleet),
    "NaN": lambda fleet, model: model.cost(np.nan * model["output"]),
    "concave": lambda fleet, model: model.cost(-(model["output"] ** 2)),
    "unknown bus": lambda fleet, model: model.inject(np.array([3]), model.variable("x", fleet, 0, 1)),
    "bus by name": lambda fleet, model: model.inject(["system"], model.variable("x", fleet, 0, 1)),
    "exclusive's mask": lambda fleet, model: model.exclusive(model["output"], model["output"], np.ones(5, bool)),
    "limit's leeway": lambda fleet, model: model.variable("x", fleet, dispatchqp.core.Limit("x", 0, leeway=np.ones(5))),
}


@pytest.mark.parametrize("misuse", MISUSES)
def test_a_formulation_that_writes_nonsense_is_named(misuse):
    mine = Formulation("mine", Asset, MISUSES[misuse], many=True, after=("generator",))
    with pytest.raises(dispatchqp.PluginError, match="'mine'"):
        dispatchqp.solve("six-unit", {"mine": [{"name": "A"}]}, plugins=[mine])


def test_a_check_of_the_wrong_shape_is_named():
    mine = Formulation("mine", None, check=lambda _, audit: audit.at_most("x", ["A"], audit["output"], 1))
    with pytest.raises(dispatchqp.PluginError, match=r"'mine' failed in check.*shape"):
        dispatchqp.solve("six-unit", plugins=[mine])


def test_a_backend_that_returns_the_wrong_shape_is_named():
    class Short:
        def __init__(self, options, time_limit):
            self.solve = lambda qp, start=None: Solution("optimal", np.zeros(2), np.zeros(2))

    with pytest.raises(dispatchqp.PluginError, match="'short'"):
        dispatchqp.solve("six-unit", backend="short", plugins=[Backend("short", Short)])
