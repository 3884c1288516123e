import math
from datetime import timedelta

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dispatchqp.core.case.calendar import Calendar
from dispatchqp.core.case.horizon import Horizon

HOUR = timedelta(hours=1)


@given(st.lists(st.floats(0, 0.999), max_size=30), st.integers(1, 5))
def test_a_period_gathers_each_scenario_back_to_its_start(picks, period):
    parent = np.array([-1, *(int(pick * node) for node, pick in enumerate(picks, 1))])
    horizon = Horizon.tree(parent, np.ones(parent.size)).placed(Calendar(HOUR, period * HOUR))
    lineage = [[0]]
    for node in range(1, parent.size):
        lineage.append([*lineage[parent[node]], node])
    assert horizon.depth.tolist() == [len(line) - 1 for line in lineage]
    expected = {
        (line[-1], member)
        for line in lineage
        if len(line) % period == 0 or line[-1] not in parent
        for member in line[(len(line) - 1) // period * period :]
    }
    assert set(zip(horizon.periods.last, horizon.periods.member, strict=True)) == expected


def test_a_window_gets_its_share_of_each_period():
    def shares(case_steps):
        periods = Horizon.path(4).placed(Calendar(HOUR, 6 * HOUR), 4, case_steps).periods
        return periods.share[periods.closes].tolist()

    assert shares(math.inf) == [1, 2 / 6]
    assert shares(10) == [1, 2 / 4]
    assert shares(None) == [1, 1]


def test_only_the_end_of_the_case_is_final():
    assert not Horizon.ring(3).final.any()
    assert Horizon.path(2).placed(Calendar(HOUR, HOUR), 1, 4).final.tolist() == [False, False]
    assert Horizon.path(2).placed(Calendar(HOUR, HOUR), 2, 4).final.tolist() == [False, True]
