"""The contract between the core and a solver backend.

A backend reports what its solver said. It need not check the answer: `CheckedSolver` does, for every backend.
"""

from collections.abc import Callable, Mapping
from importlib.util import find_spec
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.errors import InputError
from dispatchqp.core.ir.qp import QP

Status: TypeAlias = Literal["optimal", "infeasible", "unbounded", "failed"]
Options: TypeAlias = Mapping[str, Any]


class Start(NamedTuple):
    """A guess at the solution, laid out like `Solution.x` and `Solution.y`. A solver may ignore it."""

    x: Floats
    y: Floats | None = None


class Goal(NamedTuple):
    """When a search of integers may stop. Objectives and bounds are without the QP's constant."""

    gap: float = 0.0
    """Once objective − bound ≤ gap · max(|objective|, 1)."""
    seconds: float = np.inf
    target: float = -np.inf
    """At a point whose objective is this or less. A solver may ignore it."""
    nodes: int | None = None
    """After so many nodes of its tree."""
    report: Callable[[float, float], None] = lambda objective, bound: None
    """Takes the best objective and the bound so far, which may be infinite, at any time and in the caller's thread."""


@attrs.frozen(eq=False)
class Solution:
    """The outcome of one solve.

    When it is optimal, `x` has one entry per variable and `y` one per row of A, with Px + q + A'y = 0: y is positive
    at an upper limit and negative at a lower one. Otherwise they are no answer, and may be empty. An infeasible
    outcome may carry a Farkas certificate in `y`, and an unbounded one a direction of descent in `x`.
    """

    status: Status
    x: Floats = attrs.field(factory=lambda: np.empty(0), repr=False)
    y: Floats = attrs.field(factory=lambda: np.empty(0), repr=False)
    objective: float = np.nan
    """With the QP's constant. The core fills in this and `backend`."""
    backend: str = ""
    """The backend that gave the answer, which may be the fallback."""
    notes: tuple[str, ...] = ()
    """Sentences for the user: a retry, a hand-over, a limit that was reached."""
    iterations: int = 0
    reused: bool = False
    """Whether the solver was updated in place, with no new set-up."""
    feasible_point: Floats | None = attrs.field(default=None, kw_only=True, repr=False)
    """After a failure, the core puts here the best point that it verified as feasible, if there was one."""
    bound: float = attrs.field(default=-np.inf, kw_only=True)
    """After a search of integers: the objective that no point can beat."""


class Solver(Protocol):
    """One solver, kept between solves. Any QP may follow any other, and none may be written to."""

    def solve(self, qp: QP, start: Start | None = None) -> Solution:
        """Solve in silence, and return arrays that no later solve overwrites."""


class IntegerSolver(Solver, Protocol):
    """The solver of a backend that has `integers`. Its `solve` pays no heed to them."""

    def search(self, qp: QP, start: Start | None, goal: Goal) -> Solution:
        """The best point whose `qp.integer` are whole, and a bound, with no y. The objective is linear.

        It is `optimal` once the gap is closed. A search that stops sooner has `failed`, and returns what it has.
        """


@attrs.frozen
class Backend:
    """A named way to solve QPs, as the `dispatchqp_backends` hook returns it."""

    name: str
    create: Callable[[Options, float | None], Solver]
    """Makes a solver from its own options and a limit in seconds per solve. An unknown option is an `InputError`."""
    description: str = attrs.field(default="", kw_only=True)
    module: str = attrs.field(default="", kw_only=True)
    """The top-level module that the solver needs. It is looked for without being imported."""
    requirement: str = attrs.field(default="", kw_only=True)
    """What to `pip install` to get that module."""
    updates: bool = attrs.field(default=False, kw_only=True)
    """Whether it sets up only once for QPs with the same sparsity pattern."""
    warm_starts: bool = attrs.field(default=False, kw_only=True)
    """Whether it uses a `Start`."""
    time_limits: bool = attrs.field(default=False, kw_only=True)
    """Whether it stops at the time limit."""
    dense: bool = attrs.field(default=False, kw_only=True)
    """Whether it works on dense matrices, and so refuses a large QP."""
    simplex: bool = attrs.field(default=False, kw_only=True)
    """Whether it solves an LP from the basis of a `Start`, which leaves nothing for screening to save."""
    integers: bool = attrs.field(default=False, kw_only=True)
    """Whether its solver has `search`, for linear objectives with integers."""
    retries: tuple[Options, ...] = attrs.field(default=(), kw_only=True, hash=False)
    """Options to try in turn, each on a new solver, after a numerical failure. The user's own options win."""
    hasty: Options = attrs.field(factory=dict, kw_only=True, hash=False)
    """Faster, riskier options for a screened QP, whose failure costs only the full solve. The user's own win."""
    family: "Callable[[str], Backend] | None" = attrs.field(default=None, kw_only=True)
    """Makes the backend `name:ARGUMENT` from its argument."""

    @property
    def installed(self) -> bool:
        """Whether the solver is there to be imported."""
        return not self.module or find_spec(self.module) is not None

    def require_installed(self) -> None:
        """Raise an `InputError` that says what to install, if anything is missing."""
        if not self.installed:
            remedy = f'pip install "{self.requirement or self.module}"'
            raise InputError(f"the solver of {self.name!r} is not installed. Get it with: {remedy}", "solver.backend")

    def variant(self, argument: str) -> "Backend":
        """The backend called `name:argument`."""
        if self.family is None:
            raise InputError(f"{self.name!r} takes no argument, so leave out ':{argument}'", "solver.backend")
        return self.family(argument)
