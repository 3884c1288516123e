"""The methods in their order. Each hands what it has made simpler to the next."""

from collections.abc import Mapping
from typing import Any

from dispatchqp.core.errors import InputError
from dispatchqp.core.ir.problem import Outcome, Problem
from dispatchqp.core.methods.elimination.method import Elimination
from dispatchqp.core.methods.implied_rows import ImpliedRows
from dispatchqp.core.methods.lazy.method import LazyRows
from dispatchqp.core.methods.marginal_prices import MarginalPrices
from dispatchqp.core.methods.method import Inner, Method, Solvers
from dispatchqp.core.methods.preference.method import Preference
from dispatchqp.core.methods.presolve.screening import Screening
from dispatchqp.core.methods.rescaling import Rescaling
from dispatchqp.core.methods.search.search import IntegerSearch
from dispatchqp.core.methods.sqp import Sqp
from dispatchqp.core.methods.untightening import Untightening
from dispatchqp.core.methods.verified import VerifiedSolve
from dispatchqp.core.methods.warm_start import Guess

METHODS: tuple[type[Method], ...] = (
    Untightening,
    Rescaling,
    LazyRows,
    Elimination,
    MarginalPrices,
    IntegerSearch,
    ImpliedRows,
    Preference,
    Sqp,
    Screening,
)
"""From the outermost in. Below them all is one verified solve."""


class Stack:
    """Solves one problem after another, and keeps what its methods learn."""

    def __init__(self, solvers: Solvers, methods: tuple[type[Method], ...] = METHODS) -> None:
        self.solvers, self._learning = solvers, list[Method]()
        self._outermost: Inner = VerifiedSolve(solvers)
        for method in reversed(methods):
            self._outermost = added = method(self._outermost, solvers)
            if method.state is not Method.state:
                self._learning.append(added)

    def solve(self, problem: Problem, guess: Guess | None = None) -> Outcome:
        """The outcome, in the problem's own terms."""
        return self._outermost.solve(problem, guess)

    def state(self) -> dict[str, Any]:
        """What later decisions depend on, ready for JSON."""
        return {key: value for method in self._learning for key, value in method.state().items()}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Go on from a `state()`."""
        try:
            for method in self._learning:
                method.restore(state)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"the stored state of the warm start is damaged: {error!r}") from None
