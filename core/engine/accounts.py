"""Who earned what: the checks' postings in money, by asset, stream and period."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dispatchqp.core.arrays import Floats, Indices
from dispatchqp.core.case.horizon import Horizon
from dispatchqp.core.errors import InputError, suggest
from dispatchqp.core.modelling.findings import Posting, Table
from dispatchqp.core.modelling.terms import sum_columns

if TYPE_CHECKING:
    import pandas as pd

STREAMS = ("energy", "services", "cost", "profit")
_PERIODS = ("step", "day", "week", "month")
_BALANCED = 1e-4
"""Below this much power, what a bus is out by is rounding."""


class Statement(NamedTuple):
    """Money over (period, account, stream)."""

    periods: Sequence[Any]
    """Each one's local start as a `datetime64`, or without dates its number from 1."""
    accounts: Sequence[tuple[str, str]]
    money: Floats


class Accounts(Mapping[str, Mapping[str, Mapping[str, float]]]):
    """Section → asset → `energy`, `services`, `cost` and `profit`. Call it for a DataFrame.

    The profits add up to the result's. On a tree they are expected values.
    """

    def __init__(self, postings: Sequence[Posting], price: Table | None, horizon: Horizon, unit: str) -> None:
        self._postings, self._price, self._horizon, self._unit = postings, price, horizon, unit

    def __call__(self, by: str | None = None) -> "pd.DataFrame":
        """A row per section and asset; `by` "step", "day", "week" or "month", for each of those."""
        import pandas as pd

        periods, accounts, money = self.statement(by)
        levels: dict[str, Any] = {}
        if by is not None:
            labels = pd.Index(periods)
            if isinstance(labels, pd.DatetimeIndex) and by == "step":
                steps = np.unique(self._horizon.steps).tolist()
                labels = pd.DatetimeIndex([self._horizon.calendar.moment(step) for step in steps])
            levels[by] = labels.repeat(len(accounts))
        levels["section"] = [section for section, _ in accounts] * len(periods)
        levels["asset"] = [asset for _, asset in accounts] * len(periods)
        index = pd.MultiIndex.from_arrays(list(levels.values()), names=list(levels))
        frame = pd.DataFrame(money.reshape(-1, len(STREAMS)), index=index, columns=list(STREAMS))
        frame.attrs["unit"] = self._unit
        return frame

    def statement(self, by: str | None = None) -> Statement:
        """The same as arrays."""
        if by is not None and by not in _PERIODS:
            raise InputError(f"is {by!r}, but that is not known. {suggest(by, _PERIODS)}", "by")
        periods, period = self._periods(by)
        entries = list(self._entries())
        accounts = list(dict.fromkeys((section, asset) for section, assets, _, _ in entries for asset in assets))
        column = {account: position for position, account in enumerate(accounts)}
        money = np.zeros((len(periods), len(accounts), len(STREAMS)))
        for section, assets, stream, rate in entries:
            summed = sum_columns((rate * self._horizon.weight).T, period, len(periods)).T
            columns = [column[section, asset] for asset in assets]
            np.add.at(money[..., STREAMS.index(stream)].T, columns, summed.T)
        money[..., 3] = money[..., 0] + money[..., 1] - money[..., 2]
        return Statement(periods, accounts, money)

    def _entries(self) -> Iterator[tuple[str, tuple[str, ...], str, Floats]]:
        """Section, assets, stream and money per hour. Whatever one account is paid from within, another pays."""
        if self._price is None:
            return
        price = np.where(np.isfinite(self._price.values), self._price.values, 0.0)
        surplus = np.zeros(price.shape)
        for item in self._postings:
            if item.bus is not None:
                surplus += sum_columns(item.values, item.bus, price.shape[1])
            yield item.section, item.assets, item.stream, item.values * (1 if item.bus is None else price[:, item.bus])
            if item.stream == "services" and not item.is_revenue:
                yield item.author, (item.author,), "services", -item.values.sum(axis=1, keepdims=True)
        if np.abs(surplus).max(initial=0) > _BALANCED:
            yield "imbalance", ("imbalance",), "energy", -(surplus * price).sum(axis=1, keepdims=True)

    def _periods(self, by: str | None) -> tuple[Sequence[Any], Indices]:
        """Each period's label, and each node's period."""
        steps, calendar = self._horizon.steps, self._horizon.calendar
        if by is None or not steps.size:
            return [None] * (by is None), np.zeros(steps.size, dtype=np.intp)
        firsts, period = np.unique(steps if by == "step" else calendar.stretch(steps, by)[0], return_inverse=True)
        if calendar.start is None:
            length = np.timedelta64({"day": 1, "week": 7}.get(by, 0), "D")
            numbers = firsts * np.timedelta64(calendar.step) // length if length else firsts
            return (numbers + 1).tolist(), period
        starts = calendar.wall_clock(firsts)
        if by != "step":
            starts = starts.astype("datetime64[M]" if by == "month" else "datetime64[D]")
        return list(np.busday_offset(starts, 0, "backward", "Mon") if by == "week" else starts), period

    @functools.cached_property
    def _totals(self) -> dict[str, dict[str, dict[str, float]]]:
        _, accounts, money = self.statement()
        totals: dict[str, dict[str, dict[str, float]]] = {}
        for (section, asset), amounts in zip(accounts, (money[0] + 0.0).tolist(), strict=True):
            totals.setdefault(section, {})[asset] = dict(zip(STREAMS, amounts, strict=True))
        return totals

    def __getitem__(self, section: str) -> Mapping[str, Mapping[str, float]]:
        return self._totals[section]

    def __iter__(self) -> Iterator[str]:
        return iter(self._totals)

    def __len__(self) -> int:
        return len(self._totals)

    def __repr__(self) -> str:
        return f"Accounts({', '.join(self)})"
