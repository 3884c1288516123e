"""Solves with the rows that matter, until the answer breaks none of the others."""

from time import perf_counter

import attrs
import numpy as np

from dispatchqp.core.arrays import Indices
from dispatchqp.core.ir.problem import Outcome, Problem
from dispatchqp.core.ir.qp import Block
from dispatchqp.core.methods.elimination import definitions
from dispatchqp.core.methods.lazy.watchlist import Watchlist
from dispatchqp.core.methods.method import Inner, Method, Solvers
from dispatchqp.core.methods.warm_start import Guess
from dispatchqp.core.solving.backend import Start

MOST_ROUNDS = 200
_FAR = 1e7
_FIRST_SHARE = 1 / 3
"""Of the time that is left, for a search whose schedule may yet break a row, while there is no other."""


class LazyRows(Method):
    """Takes lazy and generated rows out of a problem. It keeps no list between windows: the guess tells what binds.

    An optimum without some rows, which breaks none of them, is the optimum with them, at multipliers of zero.
    """

    def __init__(self, inner: Inner, solvers: Solvers) -> None:
        super().__init__(inner, solvers)
        self._scout = definitions.Scout()
        self._assets: tuple[tuple[Block, ...], Indices] | None = None

    def solve(self, problem: Problem, guess: Guess | None = None) -> Outcome:
        if (watchlist := self._watchlist(problem)) is None:
            return self.inner.solve(problem, guess)
        if (seconds := self.solvers.settings.time_limit) is not None:
            problem = attrs.evolve(problem, deadline=min(problem.deadline, perf_counter() + seconds))
        if guess is not None:
            watchlist.recall(guess)
        if not problem.has_decisions:
            return self._rounds(problem, watchlist, guess)
        # The relaxation finds most of the rows, at a small part of a search's cost.
        if is_integer := problem.qp.integer.any():
            watchlist.add_written(only_sparse=True)
        relaxation = attrs.evolve(problem.relaxed(), priced=None, preference=None) if is_integer else problem.relaxed()
        relaxed = self._rounds(relaxation, watchlist, guess)
        if relaxed.status == "infeasible" or (relaxed.found and not is_integer and _keeps_apart(problem, relaxed)):
            return relaxed
        # The search begins with the same relaxation, and can take over its basis.
        return self._search(problem, watchlist, _guess_from(relaxed, guess) if is_integer and relaxed.found else guess)

    def _rounds(self, problem: Problem, watchlist: Watchlist, guess: Guess | None) -> Outcome:
        """The outcome of a problem without decisions."""
        for _ in range(MOST_ROUNDS):
            outcome = self._round(problem, watchlist, guess)
            if outcome.status == "unbounded":
                if watchlist.add_written() or self._adds_far_out(problem, watchlist):
                    continue
                return outcome
            if not outcome.x.size or not watchlist.add_broken(outcome.x):
                return watchlist.restored(outcome)
            guess = _guess_from(outcome, guess)
        return Outcome("failed", notes=(f"Rows were still being broken after {MOST_ROUNDS} rounds of adding them.",))

    def _search(self, problem: Problem, watchlist: Watchlist, guess: Guess | None) -> Outcome:
        """A schedule that breaks a row keeps its decisions and is repaired. Often that is within the gap already."""
        best, bound, share = Outcome("failed", objective=np.inf), np.nan, _FIRST_SHARE
        for _ in range(MOST_ROUNDS):
            now = perf_counter()
            deadline = problem.deadline if best.found or share == 1 else now + share * (problem.deadline - now)
            outcome = self._round(attrs.evolve(problem, deadline=deadline), watchlist, guess)
            was_hurried = deadline < problem.deadline and outcome.status in ("feasible", "failed")
            if not outcome.found and was_hurried:
                share = 1
                continue
            if not outcome.found:
                return _bounded(best, bound) if best.found else Outcome(outcome.status, notes=outcome.notes)
            bound = float(np.fmax(bound, outcome.proved_bound))
            if is_whole := not watchlist.add_broken(outcome.x):
                repaired = watchlist.restored(outcome)
            else:
                repaired = self._rounds(problem.decided(outcome.x), watchlist, _guess_from(outcome, guess))
            if is_whole and outcome.status != "feasible" and not best.objective < outcome.objective:
                return repaired
            best = repaired if repaired.found and repaired.objective < best.objective else best
            allowed = self.solvers.settings.gap * max(abs(best.objective - problem.qp.constant), 1)
            if best.found and (best.objective - bound <= allowed or (is_whole and outcome.status == "optimal")):
                notes = () if was_hurried else best.notes
                return attrs.evolve(best, status="optimal", bound=min(bound, best.objective), notes=notes)
            if (is_whole and not was_hurried) or perf_counter() >= problem.deadline:
                break
            guess = _guess_from(best if best.found else outcome, guess)
        if best.found:
            return attrs.evolve(_bounded(best, bound), notes=tuple(dict.fromkeys((*best.notes, *outcome.notes))))
        return Outcome("failed", notes=(*outcome.notes, "No schedule that it had found by then keeps every row."))

    def _round(self, problem: Problem, watchlist: Watchlist, guess: Guess | None) -> Outcome:
        counts = self.solvers.statistics.counts
        counts["lazy_rounds"] = counts.get("lazy_rounds", 0) + 1
        return self.inner.solve(watchlist.posed(problem), watchlist.guess(guess))

    def _adds_far_out(self, problem: Problem, watchlist: Watchlist) -> bool:
        """Rows that are not generated yet may be what bounds the objective. A far point brings them out."""
        if not problem.generators:
            return False
        qp, bounds = problem.qp, problem.first_bound + np.flatnonzero(problem.qp.q)
        lower, upper = qp.l.copy(), qp.u.copy()
        lower[bounds], upper[bounds] = np.maximum(lower[bounds], -_FAR), np.minimum(upper[bounds], _FAR)
        far = self._round(problem.with_limits(lower, upper), watchlist, None)
        return far.found and watchlist.add_broken(far.x)

    def _watchlist(self, problem: Problem) -> Watchlist | None:
        """None if the problem is faster solved whole, as a single bus with its ramps is."""
        qp, lazy = problem.qp, problem.lazy
        if not problem.generators and (lazy is None or qp.l.size < definitions.SMALLEST):
            return None
        masks, nothing = self._scout.candidates(problem), np.zeros(qp.l.size, dtype=bool)
        if lazy is None or not (masks or np.count_nonzero(lazy) > max(2 * qp.q.size, definitions.SMALLEST)):
            lazy = nothing
        if not (problem.generators or lazy.any()):
            return None
        return Watchlist(problem, lazy, masks.holding if masks else nothing, self._assets_of(qp.rows, qp.l.size))

    def _assets_of(self, blocks: tuple[Block, ...], size: int) -> Indices:
        """A number for each row, which it shares with the same asset's rows at the other nodes."""
        if self._assets is None or self._assets[0] is not blocks or self._assets[1].size != size:
            assets, count = np.zeros(size + 1, dtype=np.intp), 1  # the spare entry takes the index -1
            for block in (block for block in blocks if not block.is_bound):
                assets[block.index] = count + np.arange(len(block.assets))
                count += len(block.assets)
            self._assets = blocks, assets[:-1]
        return self._assets[1]


def _guess_from(outcome: Outcome, earlier: Guess | None) -> Guess:
    return Guess(lambda: Start(outcome.x, outcome.y if outcome.y.size else None), earlier.parent if earlier else None)


def _keeps_apart(problem: Problem, outcome: Outcome) -> bool:
    return problem.pairs is None or bool((outcome.x[problem.pairs].min(axis=0) <= 1e-6).all())


def _bounded(best: Outcome, bound: float) -> Outcome:
    if np.isnan(bound):
        return best.unproved()
    return attrs.evolve(best, status="feasible", bound=min(bound, best.objective))
