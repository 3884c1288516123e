"""The one door through which the core solves QPs."""

from collections.abc import Mapping
from time import perf_counter
from typing import Any

import attrs
import numpy as np

from dispatchqp.core.backend import Backend, Solution, Start
from dispatchqp.core.errors import InputError
from dispatchqp.core.qp import QP
from dispatchqp.core.settings import SolverSettings
from dispatchqp.core.solving import verify
from dispatchqp.core.solving.checked import CheckedSolver
from dispatchqp.core.solving.guarded import GuardedSolver
from dispatchqp.core.solving.validate import require_numbers
from dispatchqp.core.warm.layout import Rows, Timeline
from dispatchqp.core.warm.memory import Guess
from dispatchqp.core.warm.pacing import Pacing
from dispatchqp.core.warm.prediction import predict
from dispatchqp.core.warm.screen import Screen

SMALLEST = 600
"""With fewer variables than this, a round's bookkeeping costs more than it can save."""
LARGEST_SHARE = 0.6
"""With more of the variables left than this, a new set-up costs more than it can save."""
ROUND_COST = 200
"""A round's fixed cost, in variables."""
BUDGET = 1.5
"""The work after which screening gives up, as a share of a full solve's."""


@attrs.define
class Statistics:
    """What a session has done so far."""

    qps: int = 0
    setups: int = 0
    """How often a solver was set up, for full and for reduced QPs."""
    rounds: int = 0
    """Solves of a reduced QP."""
    screened: int = 0
    """QPs that were proved optimal without a full solve."""
    fallbacks: int = 0
    """QPs that needed the full solve after a reduced one."""
    seconds: dict[str, float] = attrs.Factory(lambda: dict.fromkeys(("screening", "solver"), 0.0))
    """Time spent on guesses, reductions and their proofs, and in the backend with the check of a full solve."""


class Session:
    """Solves one QP after another, as directly as a guess allows. Every optimum is verified on the full QP."""

    def __init__(self, backend: Backend, fallback: Backend | None, settings: SolverSettings) -> None:
        self.backend, self.settings, self.statistics = backend, settings, Statistics()
        self._full = CheckedSolver(backend, fallback, settings)
        self._partial: GuardedSolver | None = None
        self._pacing = Pacing()
        self._last: QP | None = None
        self._rows: Rows | None = None
        self._timeline: Timeline | None = None

    def solve(self, qp: QP, guess: Guess | None = None) -> Solution:
        """The verified outcome. The guess can change the time that it takes, and which optimum it is among equals."""
        statistics, seconds = self.statistics, self.statistics.seconds
        statistics.qps += 1
        start = None
        if guess is not None and self.settings.warm_start:
            began, solving = perf_counter(), seconds["solver"]
            solution = self._screen(qp, guess) if qp.q.size >= SMALLEST and self._pacing.is_due() else None
            start = guess.start if solution is None and self.backend.warm_starts else None
            seconds["screening"] += perf_counter() - began - (seconds["solver"] - solving)
            if solution is not None:
                statistics.screened += 1
                return solution
        began, setups = perf_counter(), self._full.setups
        solution = self._full.solve(qp, start)
        seconds["solver"] += perf_counter() - began
        statistics.setups += self._full.setups - setups
        return solution

    def state(self) -> dict[str, Any]:
        """What later decisions depend on, ready for JSON."""
        return {"screening": dict(vars(self._pacing))}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Go on from a `state()`."""
        try:
            self._pacing = Pacing(**state["screening"])
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"the stored state of the warm start is damaged: {error!r}") from None

    def _screen(self, qp: QP, guess: Guess) -> Solution | None:
        require_numbers(qp)
        rows, (x, y) = self._rows_of(qp), guess.start
        if rows is None or y is None or (x.shape, y.shape) != (qp.q.shape, qp.l.shape):
            return None
        if not (np.isfinite(x).all() and np.isfinite(y).all()):
            return None
        timeline = self._timeline_of(qp, guess)
        screen = Screen(qp, rows, timeline, predict(qp, rows, timeline, x, y, self._pacing.caution))
        overhead = ROUND_COST / qp.q.size
        work, rounds, iterations, solution = overhead / 2, 0, 0, None
        while 0 < screen.share <= LARGEST_SHARE and work + screen.share <= BUDGET:
            work, rounds = work + screen.share + overhead, rounds + 1
            answer = self._solve_reduced(*screen.reduced())
            iterations += answer.iterations
            if answer.status != "optimal":
                if not (rounds == 1 and answer.status == "infeasible" and screen.loosens()):
                    break
            elif screen.holds_at(answer.x, answer.y):
                solution = self._proved(qp, screen, iterations)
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

    def _proved(self, qp: QP, screen: Screen, iterations: int) -> Solution | None:
        x, y = np.maximum(np.minimum(screen.x, qp.u[-qp.q.size :]), qp.l[-qp.q.size :]), verify.admissible(qp, screen.y)
        found = verify.residuals(qp, x, y)
        return Solution("optimal", x, y, found.objective, self.backend.name, (), iterations) if found.optimal else None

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
