import pytest
from hypothesis import find, given
from hypothesis import strategies as st

import dispatchqp
from dispatchqp.plugins.testing import feasible_cases, horizons, numbers


@given(horizons())
def test_a_drawn_horizon_is_the_one_that_its_case_gets(horizon):
    solved = dispatchqp.solve(dispatchqp.Case(**horizon.content(), market={"price": 1})).horizon
    assert (tuple(solved.parent), tuple(solved.probability)) == (horizon.parent, horizon.probability)
    assert (solved.hours, solved.is_ring) == (horizon.hours, horizon.shape == "ring")


def test_the_smallest_horizon_with_a_fork_has_three_nodes():
    assert find(horizons(), lambda horizon: min(horizon.probability) < 1).parent == (-1, 0, 0)


@pytest.mark.parametrize(("low", "high"), [(0.001, 0.01), (-30, 90), (0, 5000), (2.5, 2.5), (0.9, 1.1)])
@given(data=st.data())
def test_numbers_are_within_their_range_and_round(low, high, data):
    value = data.draw(numbers(low, high))
    assert low <= value <= high
    assert value == float(f"{value:.3g}")


@pytest.mark.parametrize(("including", "message"), [(["storge"], "choose from"), (["losses", "line"], "single bus")])
def test_sections_that_cannot_be_drawn_are_refused(including, message):
    with pytest.raises(ValueError, match=message):
        find(feasible_cases(including=including), bool)
