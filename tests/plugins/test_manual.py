"""The manual covers the plugin API, and the suites that it shows pass."""

import re
from pathlib import Path

import attrs
import pytest

from dispatchqp.core import Audit, Context, Expression, Firmness, Fleet, Formulation, Model, Pool, hooks, keys
from dispatchqp.core.modelling.scope import Scope
from dispatchqp.core.modelling.window import Window
from dispatchqp.loading import open_dataset
from dispatchqp.plugins import testing

DOCS = Path(__file__).parents[2] / "docs"


def undocumented(names, page, heading=None):
    text = (DOCS / page).read_text("utf-8")
    if heading:
        text = text.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return [name for name in names if not name.startswith("_") and not re.search(rf"`{name}[`(]", text)]


def test_every_hook_is_documented():
    assert undocumented([name for name in vars(hooks) if name.startswith("dispatchqp_")], "hooks.md", "Hooks") == []


def test_every_public_member_is_documented_under_its_class():
    window = Window(open_dataset("six-unit"))
    shared = set(dir(Context(window)))
    pools = set(dir(Scope(window))) - shared | {"objective_rate"}
    members = {
        "Context": shared,
        "Pools": pools | set(dir(Pool)),
        "Model": set(dir(Model(window))) - shared - pools | set(vars(Model)) | set(Firmness.__members__),
        "Audit": set(dir(Audit(window, {}))) - shared - pools,
        "Fleet": [*dir(Fleet), "names", "select", "base", "positions"],
        "Expression": dir(Expression),
        "Formulation": attrs.fields_dict(Formulation),
        "Keys": keys.__all__,
    }
    missing = {heading: undocumented(names, "hooks.md", heading) for heading, names in members.items()}
    assert missing == {heading: [] for heading in members}


def test_the_kit_is_documented():
    suite = testing.FormulationSuite
    assert undocumented([*testing.__all__, *vars(suite), *suite.__annotations__], "testing-plugins.md") == []


@pytest.mark.parametrize(("page", "name"), [("writing-a-formulation", "TestPump"), ("testing-plugins", "TestContract")])
def test_the_suite_that_a_guide_shows_passes(page, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, namespace = (DOCS / f"{page}.md").read_text("utf-8"), {"__name__": __name__}
    for file, content in re.findall(r"^```toml file=(\S+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        Path(file).write_text(content)
    for code in re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        exec(code, namespace)
    suite = type(name, (namespace[name],), {"examples": 6})()
    for test in (getattr(suite, item) for item in dir(suite) if item.startswith("test_")):
        test()
