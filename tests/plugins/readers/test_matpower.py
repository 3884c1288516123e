import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dispatchqp.core.errors import InputError
from dispatchqp.plugins.readers.matlab import read_assignments
from dispatchqp.plugins.readers.matpower import read_matpower

CASE = """function mpc = small
%SMALL  It's four buses; mpc.bus = [ is no code here.
mpc.version = '2';
mpc.baseMVA = 50;
mpc.bus = [
    1 3   0 0 0;
    2 1 -10 0 2;
    3 1 100 0 0;  % the town
    4 4   7 0 0;
];
mpc.gen = [
    1 0 0 0 0 1 100 1 200 -20;
    1 0 0 0 0 1 100 0 200 0;
    2 0 0 0 0 1 100 1 100 0;
    4 0 0 0 0 1 100 1 100 0;
];
mpc.branch = [
    1 2 0.01 0.1 0  0 0 0 0    0 1 -360 360;
    1 2 0.01 0.1 0 10 0 0 0    0 0 -360 360;
    1 2 0.02 0.2 0 80 0 0 0.95 3 1  -30   0;
    2 3 0    0.3 0  0 0 0 0    0 1    0   0;
    3 4 0    0.3 0  0 0 0 0    0 1    0   0;
];
mpc.gencost = [
    2 0 0 4 0 0.1 10 5 0 0;
    2 0 0 2 10 5 0 0 0 0;
    1 0 0 3 10 200 50 1000 80 1900;
    2 0 0 1 5 0 0 0 0 0;
];
mpc.bus_name = {
    'North; 100% {a}';
    'O''Hare';
};
"""


def read(folder, text):
    (folder / "small.m").write_text(text)
    return read_matpower(folder / "small.m")


def test_content(tmp_path):
    document = read(tmp_path, CASE)
    first = {"from": "1", "to": "2"}
    assert document.content == {
        "format": 1,
        "name": "small",
        "time": {"steps": 1},
        "generator": [
            {
                "name": "gen1",
                "bus": "1",
                "p_min": -20,
                "p_max": 200,
                "cost": {"constant": 5, "linear": 10, "quadratic": 0.1},
            },
            {"name": "gen3", "bus": "2", "p_min": 0, "p_max": 100, "cost_curve": [[0, 0], [50, 1000], [100, 2500]]},
        ],
        "load": [
            {"name": "load2", "bus": "2", "demand": -10},
            {"name": "shunt2", "bus": "2", "demand": 2},
            {"name": "load3", "bus": "3", "demand": 100},
        ],
        "line": [
            {"name": "1-2", **first, "reactance": 0.1, "resistance": 0.01},
            {"name": "1-2_3", **first, "reactance": 0.2, "resistance": 0.02, "limit": 80, "tap": 0.95, "shift": 3}
            | {"angle_min": -30, "angle_max": 0},
            {"name": "2-3", "from": "2", "to": "3", "reactance": 0.3, "resistance": 0},
        ],
        "network": {"base_mva": 50},
    }
    assert document.warnings == (
        "small.m: units out of service are left out: gen2, gen4",
        "small.m: branches out of service are left out: 1-2_2, 3-4",
        "small.m: buses marked as isolated are left out: 4 (with 7 MW of load)",
    )


@pytest.mark.parametrize(
    "text",
    [
        CASE.replace("\n", "\r\n"),
        CASE.replace("mpc", "grid"),
        CASE.replace("mpc.", "").replace("function mpc", "function [baseMVA, bus, gen, ...\n branch]"),
        CASE.replace("0;\n", "0\n"),
        CASE.replace("3 1 100 0 0;", "3, 1, ... and on\n 1e2, 0., .0;"),
        CASE.replace("0;\n    2 1 -10", "0; 2 1 -10"),
        CASE + "%{\nmpc.baseMVA = 1;\n%}\nend\n",
        CASE.replace("mpc.version", "mpc = struct();\nmpc.dcline = zeros(0, 17);\nmpc.version"),
        CASE + "mpc.genfuel = {'ng', {'oil'}}';\nmpc.gentype = ['ST'; 'GT'];\nmpc.success = true;",
        CASE + "[PQ, PV, ...\n REF] = idx_bus;",
        CASE.replace("0.1 0  0 0", "0.1 0 1e20 0"),
    ],
    ids=[
        "CRLF",
        "another name",
        "version 1",
        "no semicolons",
        "continued",
        "rows on a line",
        "block comment",
        "empty fields",
        "labels",
        "names of columns",
        "huge rating",
    ],
)
def test_other_ways_to_write_it(tmp_path, text):
    assert read(tmp_path, text).content == read(tmp_path, CASE).content


@pytest.mark.parametrize(
    ("text", "mention"),
    [
        (CASE + "mpc.dcline = [1 2 1 10];\nmpc.reserves.req = 5;", "mpc.dcline, mpc.reserves.req"),
        (CASE.replace("2 0 0 4", "2 900 0 4"), "start-up"),
        (CASE.replace("1 200 -20", "1 Inf -20"), "infinite"),
        (CASE.replace("1 200 -20", "1 1e20 -20"), "infinite"),
        (CASE.replace("2 3 0 ", "3 3 0 "), "to itself are left out: 3-3"),
        (CASE[: CASE.index("mpc.gencost")], "no mpc.gencost"),
        (
            CASE.replace("0 0 0;\n];\nmpc.bus_name", "0 0 0;\n" + "2 0 0 1 0 0 0 0 0 0;" * 4 + "];\nmpc.bus_name"),
            "reactive",
        ),
    ],
    ids=lambda value: value[-12:],
)
def test_what_is_left_out_is_named(tmp_path, text, mention):
    assert any(mention in warning for warning in read(tmp_path, text).warnings)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mpc.gen =", "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;\nmpc.gen =", "line 11: .* is code"),
        ("= 50;", "= 50 * 2;", "line 4: .* is code"),
        ("0;\n];\nmpc.gen =", "0;\n]';\nmpc.gen =", "line 5: .* is code"),
        ("0;\n];\nmpc.gen =", "0;\nmpc.gen =", "line 5: the bracket"),
        ("3 1 100 0 0", "3 1 100/3 0 0", "line 8: mpc.bus must hold plain numbers"),
        ("3 1 100 0 0", "3 1 100 - 1 0", "line 8: mpc.bus must hold plain numbers"),
        ("3 1 100 0 0", "3 1 100 0", "line 8: this row of mpc.bus has 4 values"),
        ("3 1 100 0 0", "3 1 NaN 0 0", "line 8: mpc.bus has NaN"),
        ("3 1 100 0 0", "2 1 100 0 0", "line 8: bus number 2"),
        ("2 3 0 ", "2 9 0 ", "line 21: bus 9 is not in mpc.bus"),
        ("4 0 0.1 10", "4 1 0.1 10", "line 25: .* above degree 2"),
        ("2 0 0 4 0", "2 0 0 9 0", "line 25: the cost announces 9"),
        ("10 200 50", "60 200 50", "line 27: .* must rise"),
        ("    2 0 0 1 5 0 0 0 0 0;\n", "", "gencost has 3 rows"),
        ("mpc.branch", "mpc.lines", "no mpc.branch"),
    ],
)
def test_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"small\.m: .*{message}"):
        read(tmp_path, CASE.replace(old, new, 1))


def test_unit_that_outages_cut_off_is_an_island(tmp_path):
    loads = read(tmp_path, CASE.replace("4 4   7", "4 2   0").replace("0 1    0   0;\n];", "0 0    0   0;\n];"))
    assert loads.content["load"][-1] == {"name": "load4", "bus": "4", "demand": 0}


@given(
    st.lists(st.lists(st.floats(allow_nan=False), min_size=3, max_size=3), min_size=1, max_size=4),
    st.sampled_from([" ", "\t", ", "]),
    st.sampled_from([";", "\n", "; % it's [a] row\n"]),
)
def test_matrices_come_back(rows, between, after):
    text = "m = [" + after.join(between.join(map(repr, row)) for row in rows) + "];"
    assert np.array_equal(read_assignments(text)["m"].value, rows)


@settings(max_examples=200)
@given(st.integers(0, len(CASE)), st.integers(0, 30), st.sampled_from([*"[]{};'%\n=-.0 ", "...", "Inf", "1e999", ""]))
def test_damaged_file_gives_a_case_or_a_message(tmp_path, position, length, insert):
    with contextlib.suppress(InputError):
        assert read(tmp_path, CASE[:position] + insert + CASE[position + length :]).content["format"] == 1
