import csv
import json
import shutil

import pytest
from study_cases import market_file, two_units

from dispatchqp import InputError, break_even, sweep
from dispatchqp.studies import points

VARY = {"market.price.scale": "1:2.5:0.1"}


@pytest.fixture
def solves(monkeypatch):
    """The cases that were solved, as the test goes on."""
    seen, solve = [], points.solve_dataset
    monkeypatch.setattr(points, "solve_dataset", lambda dataset, engine: seen.append(dataset) or solve(dataset, engine))
    return seen


def interrupt_at_eight(done, total):
    if done >= 8:
        raise KeyboardInterrupt


@pytest.fixture
def half_done(tmp_path):
    case = market_file(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        sweep(case, VARY, out=tmp_path / "out", progress=interrupt_at_eight)
    return case, tmp_path / "out"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_resumed_study_solves_only_the_rest_even_in_another_folder(half_done, solves, tmp_path_factory):
    case, out = half_done
    moved = shutil.copytree(case.parent, tmp_path_factory.mktemp("moved") / "copy")
    resumed = sweep(moved / case.name, VARY, out=moved / out.name, resume=True)
    assert len(solves) == 8
    assert resumed.runs == sweep(case, VARY).runs
    assert json.loads((moved / out.name / "study.json").read_text()) == resumed.to_dict()


def test_a_line_that_a_crash_cut_short_is_solved_again(half_done, solves):
    case, out = half_done
    (out / "journal.jsonl").write_bytes((out / "journal.jsonl").read_bytes()[:-30])
    for _ in range(2):
        assert all(run.ok for run in sweep(case, VARY, out=out, resume=True).runs)
        assert len(solves) == 12


def test_a_search_resumes_too(tmp_path, solves):
    first = break_even("nigeria", "sales.price", "63:65:1", out=tmp_path)
    solves.clear()
    assert break_even("nigeria", "sales.price", "63:65:1", out=tmp_path, resume=True).value == first.value
    assert not solves


@pytest.mark.parametrize(
    ("edit", "options", "message"),
    [
        (None, {"resume": False}, "--resume to go on"),
        (None, {"overwrite": True}, "not both"),
        (None, {"vary": {"market.price.scale": [1, 2]}}, "different study"),
        (None, {"simulate": True}, "different study"),
        (None, {"backend": "osqp"}, "different study"),
        (None, {"changes": {"load.town.demand": 11}}, "different study"),
        (None, {"vary": {"market.prise": [1]}, "resume": False, "overwrite": True}, "Did you mean"),
        (("prices.csv", "00:00,20", "00:00,21"), {}, "different study"),
        (("out/journal.jsonl", '"format": 1', '"format": 2'), {}, "has format 2"),
        (("out/journal.jsonl", '"points"', "?"), {}, "damaged"),
    ],
)
def test_a_refusal_leaves_the_folder_as_it_was(half_done, edit, options, message):
    case, out = half_done
    if edit:
        path = case.parent / edit[0]
        path.write_text(path.read_text().replace(*edit[1:]))
    before = contents(out)
    with pytest.raises(InputError, match=message):
        sweep(case, **{"vary": VARY, "out": out, "resume": True, **options})
    assert contents(out) == before


def test_overwriting_keeps_other_files_and_text_stays_text(half_done):
    _, out = half_done
    (out / "notes.csv").write_text("mine")
    sweep(two_units(), {"name": ["=1+1"]}, out=out, overwrite=True)
    [row] = csv.DictReader((out / "runs.csv").read_text().splitlines())
    assert (row["name"], float(row["profit"])) == ("'=1+1", pytest.approx(-2000))
    assert (out / "notes.csv").read_text() == "mine"
    assert len((out / "journal.jsonl").read_text().splitlines()) == 2
