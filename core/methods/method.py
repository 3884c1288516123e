"""The one shape of every method: it takes a problem and an inner solve, and answers in the problem's own terms."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import attrs
import numpy as np

from dispatchqp.core.case.settings import SolverSettings
from dispatchqp.core.ir.problem import Outcome, Problem
from dispatchqp.core.ir.qp import QP
from dispatchqp.core.methods.warm_start import Guess
from dispatchqp.core.solving.backend import Backend

SIMPLEX_SIZES = range(100, 20_000)
"""The numbers of variables at which simplex beats an interior-point method, as it does once decisions are fixed."""
Progress = Callable[[float, float | None, float | None, float | None], None]
"""Follows a search of on/off decisions. It takes the seconds so far, the best objective, the bound and their gap."""


@attrs.define
class Statistics:
    """What a stack has done so far."""

    backend: str = ""
    """The one that was last asked for a full solve."""
    qps: int = 0
    setups: int = 0
    """How often a solver was set up, for full and for reduced QPs."""
    rounds: int = 0
    """Solves of a reduced QP."""
    screened: int = 0
    """QPs that were proved optimal without a full solve."""
    fallbacks: int = 0
    """QPs that needed the full solve after a reduced one."""
    counts: dict[str, int] = attrs.Factory(dict)
    """Whatever else a method counts, by name."""
    seconds: dict[str, float] = attrs.Factory(lambda: dict.fromkeys(("screening", "solver"), 0.0))
    """Time spent on guesses, reductions and their proofs, and in the backend with the check of a full solve."""


@attrs.frozen(eq=False)
class Solvers:
    """What the methods of one stack share."""

    settings: SolverSettings
    backend: Backend
    fallback: Backend | None = None
    known: Mapping[str, Backend] = attrs.Factory(dict)
    """Every backend by its name, for a method that needs what the user's cannot do."""
    is_side_problem: bool = False
    """Whether the stack serves diagnosis and recovery, where a good answer soon beats a proved one late."""
    statistics: Statistics = attrs.Factory(Statistics)
    linear: Backend | None = None
    """A simplex backend that takes the LPs which suit it. There is none if the user chose a backend or options."""
    progress: Progress | None = None

    def backend_for(self, qp: QP) -> Backend:
        """The backend that solves this QP."""
        if self.is_side_problem and qp.integer.any() and not qp.P.data.any():
            return self.known.get("highs", self.backend)  # Fixed decisions and least slacks leave no interior.
        if self.linear is None or np.count_nonzero(qp.P.data):
            return self.backend
        # The size of a basis is that of the rows, of which a network without its angles has few.
        is_wide = qp.q.size >= SIMPLEX_SIZES.start and qp.l.size - qp.q.size < min(qp.q.size / 2, SIMPLEX_SIZES.stop)
        return self.linear if qp.q.size in SIMPLEX_SIZES or is_wide or qp.integer.size else self.backend


class Inner(Protocol):
    """What a method hands its simpler problems to."""

    def solve(self, problem: Problem, guess: Guess | None = None) -> Outcome:
        """A guess can change the time that it takes, and which optimum it is among equals."""


class Method:
    """Takes one kind of difficulty out of a problem. A problem without it passes straight through."""

    def __init__(self, inner: Inner, solvers: Solvers) -> None:
        self.inner, self.solvers = inner, solvers

    def solve(self, problem: Problem, guess: Guess | None = None) -> Outcome:
        """The outcome, over the columns and rows of `problem`."""
        raise NotImplementedError

    def state(self) -> dict[str, Any]:
        """What later decisions depend on, ready for JSON, under keys of the method's own."""
        return {}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Go on from a stack's `state()`. That of an earlier release lacks the keys of newer methods."""


Solve = Callable[[Problem], Outcome]
