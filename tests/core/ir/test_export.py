from pathlib import Path

import attrs
import highspy
import numpy as np
import pytest
from hypothesis import given

from dispatchqp import solve_qp
from dispatchqp.core.errors import InputError, OutputError
from dispatchqp.core.ir.export import read_npz, write_mps, write_npz
from dispatchqp.core.ir.qp import QP, Block
from dispatchqp.plugins.testing.backend_problems import AWKWARD, WITH_INTEGERS
from dispatchqp.plugins.testing.qps import known_qps

NAMED = attrs.evolve(
    AWKWARD["linear costs"].qp,
    constant=7.5,
    columns=(Block("output", ("Süd 1", "Söd 1"), np.array([[0, 1]]), "MW"),),
    rows=(
        Block("energy balance", ("system",), np.array([[-1], [0]]), "MW"),
        Block("output", ("Süd 1", "Söd 1"), np.array([[1, 2]]), "MW", is_bound=True),
    ),
)


def solved_by_highs(qp, path):
    write_mps(qp, path)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("time_limit", 5.0)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    return highs


@given(known=known_qps(definite=True))
def test_highs_reads_a_random_qp_back(tmp_path_factory, known):
    highs = solved_by_highs(known.qp, tmp_path_factory.getbasetemp() / "random.mps")
    assert highs.getObjectiveValue() == pytest.approx(known.objective, abs=1e-5)
    assert highs.getSolution().col_value == pytest.approx(known.x, abs=1e-4)


@pytest.mark.parametrize("name", AWKWARD)
def test_highs_reads_an_awkward_qp_back(tmp_path, name):
    highs = solved_by_highs(AWKWARD[name].qp, tmp_path / "qp.mps")
    assert highs.getObjectiveValue() == pytest.approx(AWKWARD[name].objective, abs=1e-5)


@pytest.mark.parametrize("name", WITH_INTEGERS)
def test_integers_survive_both_formats(tmp_path, name):
    qp, objective = WITH_INTEGERS[name]
    assert solved_by_highs(qp, tmp_path / "qp.mps").getObjectiveValue() == pytest.approx(objective)
    write_npz(qp, tmp_path / "qp.npz")
    assert solve_qp(read_npz(tmp_path / "qp.npz"), gap=0).objective == pytest.approx(objective)


def test_a_stored_qp_of_version_2():
    qp = read_npz(Path(__file__).parents[2] / "stored" / "integer-qp.npz")
    assert (qp.integer.tolist(), solve_qp(qp).objective) == ([False, False, True], pytest.approx(1100))


@pytest.mark.parametrize("huge", [1e15 + 0.5, 1e18, 1e20, 1e300])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_huge_limit_leaves_the_other_side_as_it_is(tmp_path, sign, huge):
    low, high = sorted([-sign * huge, sign * 5.01])
    qp = QP.of(np.zeros((2, 2)), [-1, -1], [[1, 0], [0, 1], [sign, sign]], [0, 0, low], [9, 9, high])
    assert solved_by_highs(qp, tmp_path / "qp.mps").getObjectiveValue() == pytest.approx(-5.01, abs=1e-12)


def test_crossed_limits_stay_infeasible(tmp_path):
    highs = solved_by_highs(QP.of(np.zeros((2, 2)), [0, 0], [[1, 1]], [2], [1]), tmp_path / "qp.mps")
    assert highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible


def test_names_are_readable_and_distinct(tmp_path):
    model = solved_by_highs(NAMED, tmp_path / "qp.mps").getLp()
    assert model.col_names_ == ["output[S_d_1,1]", "output[S_d_1,1]~1"]
    assert model.row_names_ == ["energy_balance[system,2]"]


def test_npz_keeps_numbers_and_names(tmp_path):
    for qp in (NAMED, AWKWARD["stored zeros"].qp, AWKWARD["no rows"].qp, AWKWARD["free and empty rows"].qp):
        write_npz(qp, tmp_path / "qp.npz")
        back = read_npz(tmp_path / "qp.npz")
        assert back.has_pattern_of(qp)
        np.testing.assert_equal(*([x.P.data, x.q, x.A.data, x.l, x.u, x.constant] for x in (back, qp)))
        np.testing.assert_equal(*([attrs.astuple(block) for block in x.columns + x.rows] for x in (back, qp)))


@pytest.mark.parametrize(
    ("change", "message"),
    [({"version": 3}, "version: is 3"), ({"A_indices": [0, 9, 0, 2]}, "damaged"), ({"q": [np.nan, 0]}, "q: holds NaN")],
)
def test_altered_npz_is_refused(tmp_path, change, message):
    write_npz(NAMED, path := tmp_path / "qp.npz")
    with np.load(path) as stored:
        arrays = dict(stored) | change
    np.savez(path, **arrays)
    with pytest.raises(InputError, match=f"qp.npz: .*{message}"):
        read_npz(path)


@pytest.mark.parametrize("length", [0, 3, 500])
def test_truncated_npz_is_refused(tmp_path, length):
    write_npz(NAMED, path := tmp_path / "qp.npz")
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(InputError, match="damaged"):
        read_npz(path)


@pytest.mark.parametrize("write", [write_mps, write_npz])
def test_a_failed_write_leaves_nothing(tmp_path, write):
    (tmp_path / "taken").mkdir()
    with pytest.raises(OutputError, match="taken"):
        write(NAMED, tmp_path / "taken")
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]
