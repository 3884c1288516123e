"""Random chains of operations on expressions, assembled into rows and costs, against the same chain in NumPy."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import dispatchqp
from dispatchqp.core.engine.engine import Engine
from dispatchqp.core.modelling.window import Window
from dispatchqp.loading import open_dataset
from dispatchqp.plugins.testing import horizons

OPERATIONS = ("scale", "shift", "add", "select", "group", "sum", "matrix", "previous", "square", "product")


def chain(model, operations, parent, rng):
    """An expression, its value at a point, and that point."""
    point = []

    def fresh(width):
        present = rng.random((model.nodes, width)) < 0.8
        values = rng.normal(size=present.shape) * present
        point.append(values[present])
        return model.variable(f"x{len(point)}", [f"a{n}" for n in range(width)], where=present), values

    (ours, plain), is_linear = fresh(3), True
    for number, operation in enumerate(operations):
        width = plain.shape[1]
        data = rng.normal(size=[(), (width,), (model.nodes, 1), (model.nodes, width)][rng.integers(4)])
        if operation == "scale":
            ours, plain = data * ours, data * plain
        elif operation == "shift":
            ours, plain = data - ours, data - plain
        elif operation == "add":
            other, values = fresh(rng.choice([1, width if width > 1 else 2]))
            ours, plain = ours - other, plain - values
        elif operation == "select":
            columns = rng.integers(width, size=rng.integers(1, 4))
            ours, plain = ours[:, columns], plain[:, columns]
        elif operation == "group":
            group = rng.integers(3, size=width)
            ours, plain = ours.sum_by(group, 3), plain @ np.eye(3)[group]
        elif operation == "sum":
            ours, plain = ours.sum(), plain.sum(axis=1, keepdims=True)
        elif operation == "matrix":
            matrix = rng.integers(-1, 2, (width, rng.integers(1, 4))) * 1.5
            ours, plain = ours @ matrix, plain @ matrix
        elif operation == "previous":
            initial, names = rng.normal(size=width), [f"a{n}" for n in range(width)]
            ours = model.previous(ours, initial, name=f"state{number}", assets=names)
            plain = np.vstack([plain, initial])[parent]
        elif is_linear:
            other, values = (ours, plain) if operation == "square" else fresh(width)
            ours, plain, is_linear = ours * (other + 1), plain * (values + 1), False
    return ours, plain, np.concatenate(point)


@settings(max_examples=150)
@given(horizons(), st.lists(st.sampled_from(OPERATIONS), max_size=6), st.integers(0, 2**32))
def test_rows_period_limits_and_costs_equal_numpy(horizon, operations, seed):
    built = {}

    @dispatchqp.constraint
    def random(model):
        ours, built["plain"], built["x"] = chain(model, operations, list(horizon.parent), np.random.default_rng(seed))
        model.require("rows", ours <= 0)
        model.limit_per_period("period", ours, 0)
        model.penalty(ours, "any", concave=True)

    case = dispatchqp.Case(**horizon.content(), load=[{"name": "town", "demand": 0}])
    window = Window(open_dataset(case, plugins=[random]))
    problem = Engine(window.dataset).compile(window).problem
    qp, plain, x = problem.qp, built["plain"], built["x"]
    rows, period = (block.take(problem.activity(x) - qp.u, np.nan) for block in qp.rows[:2])

    spent, depth = horizon.hours * plain, window.horizon.depth
    for node in np.flatnonzero(depth % horizon.period_steps):
        spent[node] += spent[horizon.parent[node]]
    closes = ((depth + 1) % horizon.period_steps == 0) | (depth == depth.max())
    np.testing.assert_allclose(rows, plain, atol=1e-9)
    np.testing.assert_allclose(period, np.where(closes[:, None], spent, np.nan), atol=1e-9)
    np.testing.assert_allclose(qp.objective(x), horizon.hours * (horizon.probability @ plain).sum(), atol=1e-9)
    np.testing.assert_allclose(qp.P.toarray(), qp.P.toarray().T, atol=1e-12)
