import re

import pytest
from installing import install

from dispatchqp.cli import main
from dispatchqp.plugins.template import KINDS


def test_every_kind_installs_registers_and_passes_its_tests(tmp_path):
    folders = [tmp_path / f"my-{kind}" for kind in KINDS]
    for folder, kind in zip(folders, KINDS, strict=True):
        assert main(["new-plugin", str(folder), "--kind", kind]) == 0
    python = install(folders, tmp_path / "site")
    printed = python(tmp_path, "-m", "pytest", "-v", *(folder / "tests" for folder in folders))
    assert set(re.findall(r"test_my_(\w+)\.py::\S+ PASSED", printed)) == set(KINDS)
    assert "skipped" not in printed


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("storage", "the plugin 'storage' has that name"),
        ("dispatchqp-same_hour", "the plugin 'same_hour' has that name"),
        ("time", "the core has that name"),
        ("2fast", "start with a letter"),
        ("my plugin", "letters, digits"),
        (".", "letters, digits"),
    ],
)
def test_a_name_that_would_not_work_is_refused(name, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["new-plugin", name]) == 2
    assert message in capsys.readouterr().err
    assert not any(tmp_path.iterdir())


def test_a_folder_with_files_is_left_alone(tmp_path, capsys):
    (folder := tmp_path / "pump").mkdir()
    (folder / "README.md").write_text("mine")
    assert main(["new-plugin", str(folder)]) == 2
    assert "exists already" in capsys.readouterr().err
    assert [path.read_text() for path in folder.iterdir()] == ["mine"]
