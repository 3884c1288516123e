"""Every command and snippet of the manual runs, but for those marked as long or as needing outside data."""

import contextlib
import os
import re
import shlex
import sys
import types
from pathlib import Path

import key_tables
import pytest

import dispatchqp as dq
from dispatchqp.cli import main
from dispatchqp.plugins.registry import Registry

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"(?:<!-- ([\w ]+) -->\n)?^```(\w*)(?: file=(\S+))?\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def named(page):
    return page.relative_to(ROOT).as_posix()


def runnable(page):
    for mark, language, file, code in BLOCK.findall(page.read_text("utf-8")):
        commands = [line for line in code.replace("\\\n", " ").splitlines() if line.startswith("dispatchqp ")]
        if mark not in ("long", "needs data") and (file or language == "python" or (language == "sh" and commands)):
            yield mark, language, file, code, commands


@pytest.mark.parametrize("page", [page for page in PAGES if any(runnable(page))], ids=named)
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(os, "environ", os.environ.copy())
    script = types.ModuleType("page")
    monkeypatch.setitem(sys.modules, "page", script)
    for mark, language, file, code, commands in runnable(page):
        if file:
            Path(file).parent.mkdir(parents=True, exist_ok=True)
            Path(file).write_text(code, "utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), vars(script))
        for command in commands if language == "sh" else ():
            assert main(shlex.split(command, comments=True)[1:]) == int(mark.removeprefix("exit") or 0), command


@pytest.mark.parametrize("page", PAGES, ids=named)
def test_links_lead_somewhere(page):
    def anchors(target):
        headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    broken = []
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text("utf-8"))):
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{file}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [name for name in map(named, PAGES[1:]) if f"({name})" not in readme] == []


def test_the_tables_of_keys_are_up_to_date_and_cover_every_section():
    page = "\n".join(item.read_text("utf-8") for item in key_tables.PAGES)
    assert page == key_tables.up_to_date(page), "run: python tests/key_tables.py"
    schemas = [item.schema.__name__ for item in Registry().formulations.values()]
    assert [name for name in schemas if hasattr(dq, name) and f"keys of {name} " not in page] == []


def test_the_api_reference_names_everything_public():
    page = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in dq.__all__ if not re.search(rf"\b{name}\b", page)] == []


def test_the_validation_page_shows_what_validate_prints(capsys):
    def words(text):
        for word in text.split():
            with contextlib.suppress(ValueError):
                word = float(word.replace(",", ""))
            yield word

    assert main(["validate", "--summary"]) == 0
    shown = next(
        code
        for _, language, _, code in BLOCK.findall((ROOT / "docs/validation.md").read_text("utf-8"))
        if language == "text"
    )
    assert list(words(shown)) == pytest.approx(list(words(capsys.readouterr().out)), abs=0.011)
