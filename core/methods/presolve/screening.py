"""Screening, a presolve from the last solution: solve what is left of a QP, and prove the answer on all of it."""

from collections.abc import Mapping
from time import perf_counter
from typing import Any

import numpy as np

from dispatchqp.core.ir.problem import Outcome, Problem
from dispatchqp.core.ir.qp import QP
from dispatchqp.core.methods.method import Inner, Method, Solvers
from dispatchqp.core.methods.presolve.layout import Rows, Timeline
from dispatchqp.core.methods.presolve.pacing import Pacing
from dispatchqp.core.methods.presolve.prediction import predict
from dispatchqp.core.methods.presolve.screen import Screen
from dispatchqp.core.methods.warm_start import Guess
from dispatchqp.core.solving import verify
from dispatchqp.core.solving.backend import Solution, Start
from dispatchqp.core.solving.guarded import GuardedSolver
from dispatchqp.core.solving.validate import require_numbers

SMALLEST = 600
"""With fewer variables than this, a round's bookkeeping costs more than it can save."""
LARGEST_SHARE = 0.6
"""With more of the variables left than this, a new set-up costs more than it can save."""
ROUND_COST = 200
"""A round's fixed cost, in variables."""
BUDGET = 1.5
"""The work after which screening gives up, as a share of a full solve's."""


class Screening(Method):
    """Solves a QP as directly as a guess allows. Every optimum is verified on the full QP."""

    def __init__(self, inner: Inner, solvers: Solvers) -> None:
        super().__init__(inner, solvers)
        self.backend, self.settings, self.statistics = solvers.backend, solvers.settings, solvers.statistics
        self._partial: GuardedSolver | None = None
        self._pacing = Pacing()
        self._last: QP | None = None
        self._rows: Rows | None = None
        self._timeline: Timeline | None = None

    def solve(self, problem: Problem, guess: Guess | None = None) -> Outcome:
        qp, statistics, seconds = problem.qp, self.statistics, self.statistics.seconds
        statistics.qps += 1
        has_basis = self.solvers.backend_for(qp).simplex and not qp.P.data.any()
        may_pay = self.settings.warm_start and qp.q.size >= SMALLEST and not has_basis
        if guess is not None and may_pay and self._pacing.is_due():
            began, solving = perf_counter(), seconds["solver"]
            outcome = self._screen(qp, guess)
            seconds["screening"] += perf_counter() - began - (seconds["solver"] - solving)
            if outcome is not None:
                statistics.screened += 1
                return outcome
        return self.inner.solve(problem, guess)

    def state(self) -> dict[str, Any]:
        return {"screening": dict(vars(self._pacing))}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._pacing = Pacing(**state["screening"])

    def _screen(self, qp: QP, guess: Guess) -> Outcome | None:
        require_numbers(qp, self._last)
        rows, (x, y) = self._rows_of(qp), guess.start
        if rows is None or y is None or (x.shape, y.shape) != (qp.q.shape, qp.l.shape):
            return None
        if not (np.isfinite(x).all() and np.isfinite(y).all()):
            return None
        timeline = self._timeline_of(qp, guess)
        screen = Screen(qp, rows, timeline, predict(qp, rows, timeline, x, y, self._pacing.caution))
        overhead = ROUND_COST / qp.q.size
        work, rounds, solution = overhead / 2, 0, None
        while 0 < screen.share <= LARGEST_SHARE and work + screen.share <= BUDGET:
            work, rounds = work + screen.share + overhead, rounds + 1
            answer = self._solve_reduced(*screen.reduced())
            if answer.status != "optimal":
                if not (rounds == 1 and answer.status == "infeasible" and screen.loosens()):
                    break
            elif screen.holds_at(answer.x, answer.y):
                solution = self._proved(qp, screen)
                break
        self.statistics.fallbacks += rounds > 0 and solution is None
        self._pacing.record(work + (solution is None), rounds)
        return solution

    def _solve_reduced(self, qp: QP, start: Start) -> Solution:
        began = perf_counter()
        if self._partial is None:
            options = {**self.backend.hasty, **self.settings.options}
            self._partial = GuardedSolver(self.backend, options, self.settings.time_limit)
        answer = self._partial.solve(qp, start if self.backend.warm_starts else None)
        self.statistics.rounds += 1
        self.statistics.setups += not answer.reused
        self.statistics.seconds["solver"] += perf_counter() - began
        return answer

    def _proved(self, qp: QP, screen: Screen) -> Outcome | None:
        x = np.maximum(np.minimum(screen.x, qp.u[-qp.q.size :]), qp.l[-qp.q.size :])
        found = verify.residuals(qp, x, screen.y)
        return Outcome("optimal", x, found.y, found.objective) if found.optimal else None

    def _rows_of(self, qp: QP) -> Rows | None:
        if self._last is None or not qp.has_pattern_of(self._last):
            self._rows, self._timeline = Rows.of(qp), None
        self._last = qp
        if self._rows is not None:
            self._rows.load(qp)
        return self._rows

    def _timeline_of(self, qp: QP, guess: Guess) -> Timeline | None:
        if guess.parent is None:
            return None
        if self._timeline is None or not self._timeline.fits(qp, guess.parent):
            self._timeline = Timeline(qp, guess.parent)
        return self._timeline
