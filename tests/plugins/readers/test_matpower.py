import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dispatchqp.core.errors import InputError
from dispatchqp.plugins.readers.matlab.statements import evaluate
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
        CASE + "old.baseMVA = 1;\nold.gencost = [];\nbaseMVA = 2;\nbackup = mpc;\nbackup.bus(:, 3) = 0;",
        CASE + "return\nmpc.baseMVA = 1;\nsystem('anything');",
        CASE + "function mpc = other\nmpc.baseMVA = 1;\nfor k = 1:3, disp(k); end\nfunction third\n",
        CASE + "end\nfunction mpc = other\nmpc.baseMVA = 1;\nend",
        CASE.replace("mpc.baseMVA", "function nested\nmpc.bus = [];\nend\nmpc.baseMVA") + "end",
        CASE + "%{\n%{\n%}\nmpc.baseMVA = 1;\n%}\n",
        CASE + "heavy = 0;\nif heavy\n  if 1, mpc.bus(end, 3) = f(2); end\n  mpc.baseMVA = 1;\nend",
        CASE + "if 0\nmpc.baseMVA = 1;\nelseif 2 > 1\nx = 1;\nelse\nmpc.baseMVA = 2;\nend",
        CASE.replace("= 50;", "= 1;") + "if false, x = 1; else mpc.baseMVA = 50; end",
        CASE.replace("= 50;", "= 150/3;").replace("3 1 100 0 0", "3 1 101 - 1 0 sqrt(4)-2"),
        CASE.replace("3 1 100", "3 1 1e5").replace("-10 0", "-1e4 0").replace("4   7", "4 7e3")
        + "[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, P, Q] = idx_bus;\nmpc.bus(:, [P Q]) = mpc.bus(:, [P, Q]) / 1e3;",
        CASE.replace("-30   0", "-15   0") + "define_constants;\nmpc.branch(3, ANGMIN) = 2 * mpc.branch(3, ANGMIN);",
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
        "another struct",
        "after return",
        "local functions",
        "closed functions",
        "nested function",
        "nested comment",
        "if",
        "elseif",
        "else",
        "arithmetic in place",
        "kilowatts",
        "define_constants",
    ],
)
def test_other_ways_to_write_it(tmp_path, text):
    assert read(tmp_path, text).content == read(tmp_path, CASE).content


@pytest.mark.parametrize(
    ("text", "mention"),
    [
        (CASE + "mpc.storage = [1 2 1 10];\nmpc.reserves.req = 5;", "mpc.storage, mpc.reserves.req"),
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
        ("mpc.gen =", "mpc = scale_load(2, mpc);\nmpc.gen =", "line 11: .* is code.*scale_load is no function"),
        ("mpc.gen =", "for k = 1:2\nend\nmpc.gen =", "line 11: .* is code"),
        ("mpc.gen =", "if nargin, end\nmpc.gen =", "line 11: .*nargin has no value"),
        ("mpc.gen =", "x = mpc.bus(9, 1);\nmpc.gen =", "line 11: .*subscripts do not fit"),
        ("mpc.gen =", "mpc.bus(:, 3:4) = mpc.bus(:, 3);\nmpc.gen =", "line 11: .*subscripts do not fit"),
        ("mpc.gen =", "x = mpc.bus * mpc.bus';\nmpc.gen =", "line 11: .*linear algebra"),
        ("= 50;", "= 1:1e12;", "line 4: .*passes the limit"),
        ("= 50;", "= zeros(1e6, 1e6);", "line 4: .*passes the limit"),
        ("= 50;", "= " + "(" * 5000, "line 4: .* is code"),
        ("0;\n];\nmpc.gen =", "0;\nmpc.gen =", "line 5: the bracket"),
        ("3 1 100 0 0", "3 1 100kW 0 0", "line 8: a matrix must hold numbers"),
        ("3 1 100 0 0", "3 1 100 0", "line 8: this row has 4 values"),
        ("3 1 100 0 0", "3 1 50*2 0", "line 8: this row has 4 values"),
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


@pytest.mark.parametrize(
    ("code", "value"),
    [
        ("x = -2^2 + 2^-1 * 3 - 8/4/2", [[-3.5]]),
        ("x = 2^3^2", [[64]]),
        ("x = [1 -2, 3 - 4 5-6 + 1 (2) -(3)]", [[1, -2, -1, 0, 2, -3]]),
        ("a = [1 2; 3 4]; x = [a(end, :)' a(:, 1).^2; a(end) a(2)]", [[3, 1], [4, 9], [4, 3]]),
        ("x = [1 2; 3 4]; x(x(:, 1) > 2, end) = 9; x(end + 1, :) = 5:-2:3", [[1, 2], [3, 9], [5, 3]]),
        ("x = [1 2; 3 Inf; 5 6]; x(find(isinf(x(:, 2)) & ~0), :) = []", [[1, 2], [5, 6]]),
        ("x = 10 * sin(acos(0.6)) ./ ones(1, 2); x(2) = size(x, 2); % it's x'", [[8, 2]]),
        ("x = 1./[2 4]", [[0.5, 0.25]]),
    ],
)
def test_arithmetic_is_matlabs(code, value):
    assert evaluate(code, {}).variables["x"].value == pytest.approx(np.array(value))


SOLVED = """baseMVA = 100;
bus = [1 3 0 0 0; 2 1 100 0 0];
gen = [1 0 0 0 0 1 100 1 200 0];
branch = [1 2 0 0.1 0 150 0 0 0 0 1  2 3 -2 -3];
"""
IN_A_STRUCT = "mpc." + SOLVED.replace("\nb", "\nmpc.b").replace("\ng", "\nmpc.g")


@pytest.mark.parametrize(
    ("text", "has_angles", "warns"),
    [
        (SOLVED, False, False),
        ("function [S, bus, gen, L] = old\n" + SOLVED.replace("baseMVA", "S").replace("branch", "L"), False, False),
        (IN_A_STRUCT + "mpc.version = '1';", False, False),
        (IN_A_STRUCT, False, True),
        (IN_A_STRUCT + "mpc.version = '2';", True, False),
        (IN_A_STRUCT.replace(" -2 -3", ""), True, False),
    ],
)
def test_flows_of_a_solved_version_1_case_are_no_angle_limits(tmp_path, text, has_angles, warns):
    document = read(tmp_path, text)
    assert ("angle_min" in document.content["line"][0]) == has_angles
    assert any("version 1" in warning for warning in document.warnings) == warns


DC_LINES = """mpc.dcline = [
    1 3 1 0 0 0 0 1 1   5 60 0 0 0 0 2 0.05;
    1 3 0 0 0 0 0 1 1   0 10 0 0 0 0 9 0;
    2 3 1 0 0 0 0 1 1 -20 30 0 0 0 0 0 0;
    2 1 1 0 0 0 0 1 1 -20 30 0 0 0 0 0 0.1;
];
mpc.dclinecost = [2 0 0 2 7 0 0 0; 2 0 0 0 0 0 0 0; 1 0 0 2 0 0 10 30; 2 0 0 1 0 0 0 0];
"""


def test_dc_lines_become_links_with_their_losses(tmp_path):
    document = read(tmp_path, CASE + DC_LINES)
    keys = ("name", "from", "to", "flow_min", "flow_max", "efficiency", "cost")
    assert [tuple(link[key] for key in keys) for link in document.content["link"]] == [
        ("dcline1", "1", "3", 5, 60, 0.95, 7),
        ("dcline3", "2", "3", -20, 30, 1, 3),
        ("dcline4", "2", "1", 0, 30, 0.9, 0),
        ("dcline4_back", "1", "2", 0, 20, 0.9, 0),
    ]
    assert document.content["load"][-1] == {"name": "dcline1_loss", "bus": "3", "demand": 2}
    assert [warning.rpartition(": ")[2] for warning in document.warnings[-2:]] == ["dcline2", "dcline4"]
    with pytest.raises(InputError, match="cost of a DC line must be linear"):
        read(tmp_path, CASE + DC_LINES.replace("2 0 0 2 7", "2 0 0 3 7"))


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
    assert np.array_equal(evaluate(text, {}).variables["m"].value, rows)


@settings(max_examples=200)
@given(
    st.integers(0, len(CASE)),
    st.integers(0, 30),
    st.sampled_from([*"[]{}();:'%\n=-^.0 ", "...", "end", "Inf", "1e999", ""]),
)
def test_damaged_file_gives_a_case_or_a_message(tmp_path, position, length, insert):
    with contextlib.suppress(InputError):
        assert read(tmp_path, CASE[:position] + insert + CASE[position + length :]).content["format"] == 1
