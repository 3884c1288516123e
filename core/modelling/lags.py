"""Values of earlier steps, and their sums: inside the horizon by ancestors, before it from what is remembered."""

import functools
import math
from typing import NamedTuple

import numpy as np

from dispatchqp.core.arrays import Floats, Indices, Mask, Numbers
from dispatchqp.core.case.horizon import Horizon
from dispatchqp.core.errors import InputError
from dispatchqp.core.ir.qp import ABSENT
from dispatchqp.core.limits import MOST_VARIABLES
from dispatchqp.core.modelling.expression import Expression, at_nodes, is_zero
from dispatchqp.core.modelling.terms import Term, filled, sum_columns


class Lags:
    """Per asset, `steps` steps in a row, of which the latest lies `skip` steps back."""

    def __init__(
        self, horizon: Horizon, width: int, skip: Numbers | Indices, steps: Numbers | Indices, has_past: bool = True
    ) -> None:
        self._horizon, self._width = horizon, width
        self._steps_at = None
        if not has_past:  # the length may then differ from node to node, and a ring is gone round once
            self._steps_at = np.broadcast_to(np.minimum(steps, len(horizon)), (len(horizon), width))
            steps = self._steps_at.max(axis=0)
        self._skip, self._steps = (_whole_steps(value, width) for value in (skip, steps))
        self.depth = int(((self._skip + self._steps - 1) * (self._steps > 0)).max(initial=0)) * has_past
        """How many steps before the horizon it reaches."""
        # Lags that reach past the deepest node meet no variable.
        reach = math.inf if horizon.is_ring else horizon.depth.max() + 1
        self._counts = np.clip(reach - self._skip, 0, self._steps).astype(np.intp)
        if max(self.depth * width, int(self._counts.sum()) * len(horizon)) > 10 * MOST_VARIABLES:
            raise InputError(f"a lag of {self.depth:,} steps is too long for a model of this size")

    def of_values(self, values: Floats, past: Floats) -> Floats:
        """The sum at each node. `past` is (lag, asset), the latest first, and NaN where it is unknown."""
        known, unknown = self._before_horizon(past)
        return np.where(unknown > 0, math.nan, known + self._inside(values))

    def of_expression(self, value: Expression, past: Floats) -> Expression:
        """The same for an expression. The first node's value stands in for each step that is unknown."""
        column, ancestor = self._slots
        terms = tuple(_at_ancestors(term.of(column), ancestor, column) for term in value.terms)
        known, unknown = self._before_horizon(past)
        constant = known if is_zero(value.constant) else known + self._inside(filled(value.constant, value.shape))
        return with_stand_in(Expression(value.shape, terms, constant, value.assets), value, unknown)

    @functools.cached_property
    def _slots(self) -> "_Slots":
        column = np.repeat(np.arange(self._width), self._counts)
        lag = np.arange(column.size) - (np.cumsum(self._counts) - self._counts - self._skip)[column]
        ancestor = self._horizon.ancestors(lag)
        if self._steps_at is not None:
            ancestor = np.where(lag - self._skip[column] < self._steps_at[:, column], ancestor, -1)
        return _Slots(column, ancestor)

    def _inside(self, values: Floats) -> Floats:
        column, ancestor = self._slots
        return sum_columns(np.where(ancestor >= 0, values[ancestor, column], 0.0), column, self._width)

    def _before_horizon(self, past: Floats) -> tuple[Floats, Floats]:
        """At each node, the sum of the known steps before the horizon, and how many are unknown."""
        sums = np.zeros((2, len(past) + 1, self._width))
        if not self._horizon.is_ring:
            np.cumsum([np.nan_to_num(past), np.isnan(past)], axis=1, out=sums[:, 1:])
        latest = self._skip - 1 - self._horizon.depth[:, None]
        first, end = (np.clip(edge, 0, len(past)) for edge in (latest, latest + self._steps))
        columns = np.arange(self._width)
        known, unknown = sums[:, end, columns] - sums[:, first, columns]
        return known, unknown


class _Slots(NamedTuple):
    column: Indices
    ancestor: Indices


def one_step_back(value: Expression, horizon: Horizon, start: Floats) -> Expression:
    """The commonest lag, without the general one's sums."""
    before = at_nodes(value, horizon.parent)
    if horizon.is_ring:
        return before
    for term in before.terms:
        term.index[0] = ABSENT
    before.constant = constant = filled(before.constant, before.shape)
    constant[0] = start
    if not math.isnan(start.sum()):
        return before
    unknown = np.zeros(before.shape)
    unknown[0] = np.isnan(start)
    constant[0, unknown[0] > 0] = 0.0
    return with_stand_in(before, value, unknown)


def with_stand_in(known: Expression, value: Expression, unknown: Floats) -> Expression:
    """`known`, and the first node's value for each of the `unknown` steps, marked as standing in."""
    if not unknown.any():
        return known
    # Only the first nodes reach back so far, and the work is done on those alone.
    unknown = unknown[: np.flatnonzero(unknown.any(axis=1))[-1] + 1]
    first, terms = at_nodes(value, np.zeros(len(unknown), dtype=np.intp)) * unknown, []
    for term in first.terms:
        index = np.where(unknown[:, term.owners()] > 0, term.index, ABSENT)
        terms.append(term._replace(index=index, stands_in=True))
    # Where no variable can carry the mark, a NaN does.
    is_unmarked = (unknown > 0) & ~meets_unknown(Expression(first.shape, tuple(terms), 0.0, None))
    constant = filled(known.constant, known.shape)
    constant[: len(unknown)] += first.constant + np.where(is_unmarked, math.nan, 0.0)
    added = tuple(_lengthened(term, known.shape[0]) for term in terms)
    return Expression(known.shape, known.terms + added, constant, known.assets)


def _lengthened(term: Term, nodes: int) -> Term:
    """A term of the first nodes, which adds nothing at the others."""
    shape, first = (nodes, term.index.shape[1]), slice(len(term.index))
    index, coefficient = np.full(shape, ABSENT, dtype=np.int32), np.zeros(shape)
    index[first], coefficient[first] = term.index, term.coefficient
    partner = None if term.partner is None else term.partner[:1].repeat(nodes, axis=0)
    return term._replace(index=index, coefficient=coefficient, partner=partner)


def meets_unknown(expression: Expression) -> Mask:
    """Where an expression reads a step that is unknown."""
    meets = np.zeros(expression.shape, dtype=bool)
    for term in (term for term in expression.terms if term.stands_in):
        present = term.index >= 0 if term.partner is None else (term.index | term.partner) >= 0
        meets |= present if term.owner is None else sum_columns(present.astype(float), term.owner, meets.shape[1]) > 0
    return meets


def known_part(expression: Expression) -> Expression:
    """The expression without its stand-ins, and NaN where it had one."""
    for term in expression.terms:
        if term.stands_in:
            break
    else:
        return expression
    terms = tuple(term for term in expression.terms if not term.stands_in)
    constant = np.where(meets_unknown(expression), math.nan, expression.constant)
    return Expression(expression.shape, terms, constant, expression.assets)


def _at_ancestors(term: Term, ancestor: Indices, column: Indices) -> Term:
    nodes = ancestor if term.owner is None else ancestor[:, term.owner]
    slots = np.arange(nodes.shape[1])
    coefficient = term.coefficient
    if np.ndim(coefficient) == 2 and np.shape(coefficient)[0] > 1:
        coefficient = np.broadcast_to(coefficient, nodes.shape)[nodes, slots]
    return term._replace(
        index=np.where(nodes >= 0, term.index[nodes, slots], ABSENT),
        coefficient=coefficient,
        owner=column[term.owners()],
        partner=None if term.partner is None else term.partner[nodes, slots],
    )


def _whole_steps(value: Numbers | Indices, width: int) -> Indices:
    steps = filled(np.asarray(value, dtype=float), (width,))
    if not (np.isfinite(steps) & (steps >= 0) & (steps == np.floor(steps))).all():
        raise ValueError(f"a number of steps must be whole and at least 0, not {value}; see `steps_in`")
    return steps.astype(np.intp)
