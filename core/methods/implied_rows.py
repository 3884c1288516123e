"""Solves without the rows that only tighten a relaxation, for as long as the answers keep them unasked.

A store's hull matters only where burning energy pays. Elsewhere its rows repeat the bounds, and slow the solver.
"""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats, Indices, Mask
from dispatchqp.core.ir.matrices import select_rows, times
from dispatchqp.core.ir.problem import Outcome, Problem
from dispatchqp.core.ir.qp import ABSENT, QP
from dispatchqp.core.methods.method import Method
from dispatchqp.core.methods.warm_start import Guess
from dispatchqp.core.solving.backend import Start

SMALLEST = 600
"""With fewer variables, taking rows out costs more than it saves."""
KEPT_FOR = 64
"""For so many solves after one was broken, the rows stay in."""
_ROUNDING = 1e-8


class _Parts:
    """The implied rows of one matrix, and the others."""

    def __init__(self, qp: QP, implied: Mask, last: "_Parts | None") -> None:
        self._A, self._rows, self._is_implied = qp.A, qp.rows, implied
        self.implied, self.others = implied.nonzero()[0], (~implied).nonzero()[0]
        self.of_implied, self.of_others = select_rows(qp.A, implied)[0], select_rows(qp.A, ~implied)[0]
        if last is not None and last._has_rows_of(qp, implied):
            self.blocks: Any = last.blocks  # Later stages tell by identity that nothing changed.
            return
        places = np.full(implied.size + 1, ABSENT, dtype=np.int32)  # the spare entry takes the index -1
        places[self.others] = np.arange(self.others.size)
        self.blocks = tuple(attrs.evolve(block, index=places[block.index]) for block in qp.rows)

    def describes(self, qp: QP, implied: Mask) -> bool:
        return qp.A is self._A and self._has_rows_of(qp, implied)

    def _has_rows_of(self, qp: QP, implied: Mask) -> bool:
        return qp.rows is self._rows and implied.tobytes() == self._is_implied.tobytes()

    def hold_at(self, qp: QP, x: Floats) -> bool:
        value = times(self.of_implied, x)
        excess = np.maximum(qp.l[self.implied] - value, value - qp.u[self.implied])
        return bool((excess <= _ROUNDING).all())


class ImpliedRows(Method):
    """An optimum without `Problem.implied`, which breaks none of those rows, is the optimum with them.

    An LP keeps them: it is often a battery at negative prices, and the simplex method hardly feels them.
    """

    _parts: _Parts | None = None
    _kept_for = 0

    def solve(self, problem: Problem, guess: Guess | None = None) -> Outcome:
        qp, implied = problem.qp, problem.implied
        if implied is None or qp.q.size < SMALLEST or problem.products is not None or not qp.P.data.any():
            return self.inner.solve(problem, guess)
        if self._kept_for > 0:
            self._kept_for -= 1
            return self.inner.solve(problem, guess)
        if (parts := self._parts) is None or not parts.describes(qp, implied):
            parts = self._parts = _Parts(qp, implied, parts)
        rows = parts.others
        looser = QP(
            qp.P,
            qp.q,
            parts.of_others,
            qp.l[rows],
            qp.u[rows],
            qp.constant,
            qp.columns,
            parts.blocks,
            integer=qp.integer,
        )
        outcome = self.inner.solve(problem.in_other_rows(looser), _in_rows(guess, rows, implied.size))
        if outcome.status == "infeasible":
            return outcome
        if not (outcome.found and outcome.y.size and parts.hold_at(qp, outcome.x)):
            self._kept_for = KEPT_FOR
            return self.inner.solve(problem, guess)
        y = np.zeros(implied.size)
        y[rows] = outcome.y
        return attrs.evolve(outcome, y=y)

    def state(self) -> dict[str, Any]:
        return {"implied_rows": self._kept_for}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._kept_for = int(state.get("implied_rows", 0))


def _in_rows(guess: Guess | None, rows: Indices, size: int) -> Guess | None:
    if guess is None:
        return None

    def make() -> Start:
        x, y = guess.start
        return Start(x, y[rows] if y is not None and y.size == size else None)

    return Guess(make, guess.parent)
