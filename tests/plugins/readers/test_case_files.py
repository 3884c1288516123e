import contextlib
import json
import subprocess
import sys

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from dispatchqp.core.errors import InputError
from dispatchqp.plugins.readers.json import read_json
from dispatchqp.plugins.readers.toml import read_toml

CASE = {"format": 1, "name": "Zürich Süd", "load": [{"name": "town", "demand": [1.5, 2]}]}
READERS = {
    "toml": (read_toml, tomli_w.dumps(CASE)),
    "json": (read_json, json.dumps(CASE, ensure_ascii=False, indent=1)),
}
SAVED = {
    "UTF-8": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16, big end first": lambda text: text.encode("utf-16-be"),
    "Windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old Mac line ends": lambda text: text.replace("\n", "\r").encode(),
    "from a web page": lambda text: f"```toml\n{text}\n```\n".replace(" ", "\xa0").encode(),
}


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize("kind", READERS)
def test_saved_by_any_editor(tmp_path, kind, form):
    reader, text = READERS[kind]
    (tmp_path / "case").write_bytes(SAVED[form](text))
    document = reader(tmp_path / "case")
    assert document.content == CASE
    assert ["cp1252" in warning for warning in document.warnings] == [True] * (form == "Windows")


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (read_toml, " \n", "is empty"),
        (read_toml, "format = 1\nname = town\n", "line 2.*name = town. Put text in quotes"),
        (read_toml, "p_max = 1,5\n", "decimal point"),
        (read_toml, 'file = "C:\\data\\a.csv"\n', "In a path"),
        (read_toml, "name = “town”", "straight quotes"),
        (read_toml, "a = " + "[" * 5000, "nested too deeply"),
        (read_json, '{"load": [{"demand": 1, "demand": 2}]}', "demand: is given twice"),
        (read_json, '{"format": 1,\n"name": }', "line 2"),
        (read_json, "[]", "one object"),
        (read_json, "[" * 100_000, "nested too deeply"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refused(tmp_path, reader, text, message):
    (tmp_path / "case").write_bytes(text.encode())
    with pytest.raises(InputError, match=message) as caught:
        reader(tmp_path / "case")
    assert caught.value.file == str(tmp_path / "case")


def test_folder_and_missing_file(tmp_path):
    for path, message in ((tmp_path, "not a file"), (tmp_path / "none.toml", "no such file")):
        with pytest.raises(InputError, match=message):
            read_toml(path)


@given(st.binary(max_size=40) | st.text('[]{}=",:a1 \n.', max_size=20).map(str.encode))
def test_garbage_gives_a_table_or_a_message(tmp_path, content):
    (tmp_path / "case").write_bytes(content)
    for reader in (read_toml, read_json):
        with contextlib.suppress(InputError):
            assert isinstance(reader(tmp_path / "case").content, dict)


def test_readers_load_no_heavy_library():
    modules = ", ".join(f"dispatchqp.plugins.{name}" for name in ("tables", "readers.toml", "readers.matpower"))
    script = f"import sys, {modules}; print({{'pandas', 'openpyxl'}} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"
