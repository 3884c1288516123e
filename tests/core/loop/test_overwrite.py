"""A result folder holds the earlier results or the new ones, and never a part of each."""

import itertools
import os
import pathlib
import shutil

import pytest
from small_cases import case, store, unit

import dispatchqp as dq
from dispatchqp.core.storing import replacing

EARLIER = case(unit(), demand=[50, 60], storage=[store()])
LATER = case(unit(), demand=[70, 80], market={"price": 5, "export_max": 0})


def content(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def failing_at(move, folder, on_failure):
    replace, moves = pathlib.Path.replace, itertools.count(1)

    def replaced(path, target):
        if folder in (path.parent, target.parent) and next(moves) == move:
            on_failure()
            raise PermissionError(13, "held open", str(path))
        return replace(path, target)

    return replaced


def test_a_failure_or_a_kill_at_any_move_leaves_the_earlier_results(tmp_path, monkeypatch):
    folder, result = tmp_path / "out", dq.solve(LATER)
    dq.simulate(EARLIER, out=folder)
    before = content(folder)
    for move in itertools.count(1):
        killed = tmp_path / str(move)
        with monkeypatch.context() as patch:
            patch.setattr(
                pathlib.Path, "replace", failing_at(move, folder, lambda to=killed: shutil.copytree(folder, to))
            )
            try:
                result.save(folder, overwrite=True)
                break
            except dq.OutputError:
                assert content(folder) == before
        with pytest.raises(dq.InputError, match="holds results"):
            result.save(killed)
        assert content(killed) == before
    assert move > 10
    result.save(tmp_path / "fresh")
    assert content(folder) == content(tmp_path / "fresh")


def test_an_interrupted_run_leaves_the_earlier_results_and_can_be_resumed(tmp_path):
    def interrupt(done, total):
        raise KeyboardInterrupt

    dq.solve(EARLIER).save(tmp_path)
    before = content(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        dq.simulate(LATER, out=tmp_path, overwrite=True, progress=interrupt)
    assert before.items() <= content(tmp_path).items()
    assert dq.simulate(LATER, out=tmp_path, resume=True).statistics["resumed_at"] == 1
    assert (tmp_path / "exchange.csv").exists()
    assert not (tmp_path / "charge.csv").exists()


@pytest.mark.skipif(os.name == "nt", reason="Windows syncs no folder")
def test_the_folder_is_synced_after_the_rename(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda handle: synced.append((os.fstat(handle).st_ino, (tmp_path / "a").exists())))
    with replacing(tmp_path / "a"):
        pass
    assert synced[-1] == (tmp_path.stat().st_ino, True)


def test_tables_whose_names_look_alike_get_a_file_each(tmp_path):
    @dq.constraint
    def twins(model):
        for name in ("a b", "a/b", "A_b"):
            model.variable(name, ["x"], 0, 1)

    result = dq.solve(EARLIER, plugins=[twins])
    result.save(tmp_path)
    assert {"a_b.csv", "a_b.2.csv", "A_b.3.csv"} <= {path.name for path in tmp_path.iterdir()}
