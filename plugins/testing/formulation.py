"""The conformance suite for a formulation. Subclass it in a test file, and pytest runs every check:

class TestMine(FormulationSuite):
    formulation = MINE

    def section(self, horizon):
        return assets(table(p_max=horizon.series(0, 50)))
"""

import copy
import tomllib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import pytest
import tomli_w
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from hypothesis.errors import Flaky

from dispatchqp.core.case.case import Origin
from dispatchqp.core.case.unstructure import plain
from dispatchqp.core.errors import DispatchError
from dispatchqp.core.modelling.formulation import Formulation
from dispatchqp.plugins.registry import Registry
from dispatchqp.plugins.testing import agreement, invariance, soundness
from dispatchqp.plugins.testing.cases import SECTIONS, feasible_cases
from dispatchqp.plugins.testing.strategies import SHAPES, Table, Timeline, horizons
from dispatchqp.plugins.testing.trial import ConformanceError, Trial

Property = Callable[[Trial], bool]
"""Raises if a case shows a fault, and else says whether the case could have shown one."""


class FormulationSuite:
    """What every formulation must do, tried on random cases."""

    formulation: ClassVar[Formulation | None]
    """None tests whole cases, with no section in particular."""
    plugins: ClassVar[Sequence[object]] = ()
    """Other plugins that the cases need, and that are not installed."""
    surroundings: ClassVar[Sequence[str]] = ("market",)
    """The built-in sections that each case has, besides generators and a load."""
    time_powers: ClassVar[Mapping[str, float]] = {}
    """By key, where its unit misleads: 1 if it builds up with time, 0 if it does not, and -1 for a rate of change."""
    regressions: ClassVar[Sequence[str]] = ()
    """Cases in TOML, such as a failure prints, to try before the random ones."""
    examples: ClassVar[int] = 25
    """How many random cases each property is tried on."""
    shrink: ClassVar[bool] = True
    """Whether to spend time on making a failing case smaller."""

    def section(self, horizon: Timeline) -> st.SearchStrategy[Any]:
        """The strategy for the section's content. It should reach every key, and let every limit bind.

        For a formulation that extends a section, it draws the table of one asset.
        """
        raise NotImplementedError("give the suite a method `section(self, horizon)` that returns a strategy")

    def cases(self, horizon: Timeline) -> st.SearchStrategy[Table]:
        """The strategy for whole cases. Override it if the section depends on the rest."""
        formulation = self.formulation
        base = [name for name in SECTIONS if formulation and name == formulation.extends]
        around = feasible_cases(horizon, including=[*self.surroundings, *base], optional=())
        if formulation is None or formulation.schema is None:
            return around
        if formulation.section != "emissions":
            around = around.map(_without_unit_factors)
        if formulation.extends:
            return _extended(around, formulation.extends, formulation.section, self.section(horizon))
        return st.builds(lambda own, case: {**case, formulation.section: own}, self.section(horizon), around)

    def reordered(self, case: Table) -> Table:
        """The case with its assets in reverse. Override it if a key lists values in the order of some assets."""
        reordered: Table = invariance.reversed_assets(case)
        return reordered

    def test_is_convex(self) -> None:
        """P is symmetric and positive semidefinite."""
        __tracebackhide__ = True
        self._for_all(soundness.is_convex)

    def test_agrees_with_its_check(self) -> None:
        """Rows, bounds, injections and the objective are those of the plain check, at random points."""
        __tracebackhide__ = True
        if self.formulation is not None and self.formulation.check is None:
            pytest.skip("the formulation has no check to compare its equations with")
        self._for_all(agreement.agrees_with_check)

    def test_updated_equals_fresh(self) -> None:
        """After a changed key or a new forecast, a kept engine holds the problem that a new one builds."""
        __tracebackhide__ = True
        section = self.formulation.section if self.formulation else None
        self._for_all(lambda trial: soundness.updates_equal_fresh(trial, section))

    def test_order_of_assets_does_not_matter(self) -> None:
        """The optimum is the same with the assets in reverse."""
        __tracebackhide__ = True
        self._for_all(lambda trial: invariance.ignores_order(trial, self.reordered(trial.content())))

    def test_path_equals_tree_of_identical_branches(self) -> None:
        """Branching into futures that do not differ changes nothing."""
        __tracebackhide__ = True
        self._for_all(invariance.equals_on_a_tree, ("path",))

    def test_scales_with_the_step_length(self) -> None:
        """With steps twice as long, and each key scaled as its unit says, the objective doubles."""
        __tracebackhide__ = True
        section = self.formulation.section if self.formulation else None
        self._for_all(lambda trial: invariance.scales_with_the_step(trial, self.time_powers, section))

    def test_closed_loop_equals_single_solve(self) -> None:
        """With windows that reach the end, the state that is carried leads to the same optimum."""
        __tracebackhide__ = True
        self._for_all(invariance.closed_loop_equals_solve, ("path",))

    def test_leaves_inputs_unchanged(self) -> None:
        """A solve writes neither to the case nor to the fleets."""
        __tracebackhide__ = True
        self._for_all(soundness.leaves_inputs_alone)

    def _for_all(self, holds: Property, shapes: Sequence[str] = SHAPES) -> None:
        __tracebackhide__ = True
        registry = Registry([*self.plugins, *filter(None, [self.formulation])])
        verdicts: list[bool] = []
        failures: list[ConformanceError] = []

        def attempt(drawn: Table) -> None:
            case = plain(drawn, Origin().folder)
            try:
                verdicts.append(holds(Trial.of(copy.deepcopy(case), registry)))
            except (ConformanceError, DispatchError) as error:
                failures.append(ConformanceError(str(error), _as_toml(case)))
                failures[-1].__cause__ = error.__cause__
                raise

        steady = settings(
            phases=(Phase.generate, Phase.shrink) if self.shrink else (Phase.generate,),
            derandomize=True,
            deadline=None,
            report_multiple_bugs=False,
            suppress_health_check=list(HealthCheck),
        )
        try:
            for case in map(tomllib.loads, self.regressions):
                if _shape_of(case) in shapes:
                    attempt(case)
            # The first cases that Hypothesis draws are tiny, so a few of them may all prove nothing.
            for examples in (self.examples, 5 * self.examples) if self.examples else ():
                settings(steady, max_examples=examples)(given(horizons(shapes).flatmap(self.cases))(attempt))()
                if any(verdicts):
                    break
        except (ConformanceError, DispatchError, Flaky):  # a formulation with a memory need not fail twice alike
            if not failures:
                raise
        if failures:
            raise failures[-1]
        if self.examples and not any(verdicts):
            raise ConformanceError(
                f"None of {len(verdicts)} cases could show this property. Most need a proved optimum and several "
                "steps: let the strategy draw feasible cases, or raise `examples`."
            )


def _without_unit_factors(case: Table) -> Table:
    """Only a generator has a penalty factor of its own, and the formulation's assets may emit too."""
    if not isinstance(case.get("emissions", {}).get("price"), str):
        return case
    return {**case, "emissions": {**case["emissions"], "price": "sorted"}}


@st.composite
def _extended(draw: st.DrawFn, cases: st.SearchStrategy[Table], base: str, name: str, own: Any) -> Table:
    """A case in which the last asset of `base`, and some others, have the table `name`."""
    case = draw(cases)
    if base not in case:
        raise ConformanceError(f"The suite cannot draw the section {base!r}; override `cases`.")
    if isinstance(case[base], dict):
        return {**case, base: {**case[base], name: draw(own)}}
    *others, last = case[base]
    others = [{**asset, name: draw(own)} if draw(st.booleans()) else asset for asset in others]
    return {**case, base: [*others, {**last, name: draw(own)}]}


def _shape_of(case: Table) -> str:
    return "tree" if "tree" in case else "ring" if case.get("time", {}).get("periodic") else "path"


def _as_toml(case: Table) -> str:
    """A header per asset, and a line per key. tomli-w would give each number of a series a line."""
    lines = [f"{name} = {_inline(value)}" for name, value in case.items() if not isinstance(value, dict | list)]
    for name, section in case.items():
        for keys in section if isinstance(section, list) else [section] if isinstance(section, dict) else ():
            lines += ["", f"[[{name}]]" if isinstance(section, list) else f"[{name}]"]
            lines += [f"{key} = {_inline(value)}" for key, value in keys.items()]
    return "\n".join(lines).strip() + "\n"


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()
