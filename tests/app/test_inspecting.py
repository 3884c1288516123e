import json

import highspy
import pytest
from small_cases import case, store, unit

import dispatchqp
from dispatchqp.cli import main


@pytest.fixture
def small(tmp_path):
    units = unit("A", 10, 0.5, ramp_up=20, ramp_down=30, initial=5), unit("B, east", 20)
    losses = {"b": [[0.001, 0.0005], [0.0005, 0.0005]], "b00": 1}
    content = case(*units, demand=[50, 60], storage=[store()], losses=losses, time={"step": "30min"})
    dispatchqp.save_case(content, tmp_path / "small.toml")
    return str(tmp_path / "small.toml")


def as_json(capsys, *arguments, status=0):
    assert main([*arguments, "--json"]) == status
    return json.loads(capsys.readouterr().out)


def test_blocks_have_their_sizes_and_ranges(small, capsys):
    found = as_json(capsys, "inspect", small)
    assert found["size"] == {"variables": 10, "integers": 0, "rows": 6, "quadratic_rows": 2, "exclusive_pairs": 2}
    output, balance = found["variables"][0], found["rows"][-1]
    assert [output[key] for key in ("block", "count", "linear_cost", "curvature")] == ["output", 4, [5, 10], [0.5, 0.5]]
    assert [balance[key] for key in ("block", "quadratic", "limits")] == ["balance", [0.0005, 0.001], [51, 61]]
    assert main(["inspect", small]) == 0
    assert "0.0005 to 0.001" in capsys.readouterr().out


SUPPLY = "output[A,1] + output[B, east,1] - charge[battery,1] + discharge[battery,1]"
LOSS = "0.001 output[A,1]^2 - 0.001 output[A,1] * output[B, east,1] - 0.0005 output[B, east,1]^2"


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["ramp[A]"], ["-10 <= output[A,1] <= 15", "-15 <= -output[A,1] + output[A,2] <= 10"]),
        (["0"], ["-10 <= output[A,1] <= 15"]),
        (["output[B, east,2]"], ["0 <= output[B, east,2] <= 100"]),
        (["balance[*,1]"], [f"{SUPPLY} - {LOSS} = 51"]),
        (["balance[system,1]", "--set", "losses.method=frozen"], [f"{SUPPLY} + frozen(-{LOSS}) = 51"]),
        (
            ["objective", "--set", "load.town.demand=[50]"],
            ["minimise 5 output[A,1] + 10 output[B, east,1] + 0.25 output[A,1]^2"],
        ),
    ],
)
def test_rows_read_as_equations(arguments, expected, small, capsys):
    assert main(["inspect", small, "--row", *arguments]) == 0
    assert [line.split(":  ")[1] for line in capsys.readouterr().out.splitlines()] == expected


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--row", "rmp"], "Did you mean 'ramp'?"),
        (["--row", "ramp[Z]"], "has no asset 'Z'"),
        (["--row", "ramp[A,0]"], "from 1 to 2"),
        (["--row", "ramp[B, east]"], "no such limit applies"),
        (["--row", "ramp[A"], "must be BLOCK"),
        (["--row", "16"], "numbered 0 to 15"),
        (["--export", "qp.lp"], "must end in .npz or .mps"),
    ],
)
def test_bad_requests_are_refused(arguments, message, small, capsys):
    assert main(["inspect", small, *arguments]) == 2
    assert message in capsys.readouterr().err


def test_exports_have_the_optimum_of_the_case_and_replace_nothing_unasked(tmp_path):
    npz, mps = tmp_path / "qp.npz", tmp_path / "qp.mps"
    assert main(["inspect", "six-unit", "--export", str(npz), "--export", str(mps)]) == 0
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(mps))
    highs.run()
    optima = [highs.getObjectiveValue(), dispatchqp.solve_qp(dispatchqp.read_npz(npz)).objective]
    assert optima == pytest.approx([dispatchqp.solve("six-unit").objective] * 2)
    assert main(["inspect", "nigeria", "--export", str(npz)]) == 2
    assert main(["inspect", "nigeria", "--export", str(npz), "--overwrite"]) == 0


def test_an_export_says_what_it_cannot_hold(small, tmp_path, capsys):
    first, second = as_json(capsys, "inspect", small, "--export", str(tmp_path / "qp.npz"))["warnings"]
    assert "sequence of QPs" in first
    assert "exclusive pairs" in second


def test_every_backend_runs_and_none_covers_for_another(small, capsys):
    rows = as_json(capsys, "backends", small, "--option", "max_iter=1")["backends"]
    assert (rows[0]["backend"], rows[0]["status"], rows[0]["objective"]) == ("piqp", "failed", None)
    expected = pytest.approx(dispatchqp.solve(small).objective)
    others = {row["backend"]: (row["status"], row["objective"]) for row in rows[1:]}
    assert others == dict.fromkeys(("osqp", "clarabel", "highs", "quadprog"), ("optimal", expected))


def test_an_infeasible_case_and_a_misspelt_option_have_their_exit_statuses(small, capsys):
    assert main(["backends", small, "--set", "load.town.demand=[50, 900]"]) == 3
    assert capsys.readouterr().out.count("infeasible") == 5
    assert main(["backends", small, "--option", "max_itr=1"]) == 2
    assert "max_iter" in capsys.readouterr().err


def test_with_no_case_the_backends_are_listed(capsys):
    abilities = {row["backend"]: row["warm_starts"] for row in as_json(capsys, "backends")["backends"]}
    assert (abilities["osqp"], abilities["piqp"]) == (True, False)


def test_a_one_off_constraint_needs_no_package():
    @dispatchqp.constraint
    def export_limit(model):
        model.require("corridor", model["output"].of("A").sum() <= 30, price="corridor_price")

    result = dispatchqp.solve(case(unit("A", 10), unit("B", 25), demand=[20, 50]), plugins=[export_limit])
    assert result.tables["output"]["A"].tolist() == pytest.approx([20, 30])
    assert result.tables["corridor_price"]["system"].tolist() == pytest.approx([0, 15], abs=1e-6)
