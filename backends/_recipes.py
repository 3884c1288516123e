"""The settings that make each solver behind qpsolvers accurate, and the options that it has."""

from collections.abc import Callable
from typing import Any

import attrs
import scipy.sparse as sp

from dispatchqp.backends._one_sided import OneSidedQP
from dispatchqp.backends.osqp import osqp_settings
from dispatchqp.backends.piqp import RETRIES as PIQP_RETRIES
from dispatchqp.backends.piqp import piqp_settings
from dispatchqp.core.errors import InputError
from dispatchqp.core.solving.backend import Options
from dispatchqp.core.solving.options import checked_options, plain_attributes


@attrs.frozen
class Recipe:
    """How to call one solver. One without a recipe runs on its own defaults, and checks its options itself."""

    description: str
    module: str = ""
    requirement: str = ""
    settings: Callable[[Options], dict[str, Any]] = dict
    """Our defaults and the user's options, checked."""
    tuned: Callable[[OneSidedQP], dict[str, Any]] = lambda problem: {}
    """Defaults that depend on the problem."""
    time_option: str = ""
    native_box: bool = False
    retries: tuple[Options, ...] = ()


_CLARABEL_DEFAULTS = {
    "tol_feas": 1e-11,
    "tol_gap_abs": 1e-10,
    "tol_gap_rel": 1e-12,
    # Without these it stalls on DC networks of a few thousand buses.
    "static_regularization_constant": 1e-7,
    "iterative_refinement_max_iter": 50,
    "iterative_refinement_stop_ratio": 1.1,
}


def _clarabel_settings(options: Options) -> dict[str, Any]:
    import clarabel

    trial, one = clarabel.DefaultSettings(), sp.identity(1, format="csc")
    checked = checked_options(options, plain_attributes(trial))
    for name, value in checked.items():
        try:  # Clarabel looks at a value only when it sets up, and qpsolvers then hides what it said.
            setattr(trial, name, value)
            clarabel.DefaultSolver(one, [0.0], one, [0.0], [clarabel.ZeroConeT(1)], trial)
        except Exception as error:
            raise InputError(f"Clarabel refuses the value {value!r}: {error}", f"solver.options.{name}") from None
    return _CLARABEL_DEFAULTS | checked


def _highs_settings(options: Options) -> dict[str, Any]:
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    names = [*plain_attributes(highs.getOptions()), *options]
    answers = {name: highs.getOptionValue(name) for name in names}
    known = {name: value for name, (status, value) in answers.items() if status == highspy.HighsStatus.kOk}
    checked = checked_options(options, known)
    for name, value in checked.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise InputError(f"HiGHS refuses the value {value!r}", f"solver.options.{name}")
    # By default HiGHS adds 1e-7 to the diagonal of P, which moves the optimum and can make it cycle.
    return {"qp_regularization_value": 0.0} | checked


def _highs_limits(problem: OneSidedQP) -> dict[str, Any]:
    """Its active-set method can cycle, and is slow on a large QP. Its simplex method needs no such limits."""
    if not problem.P.nnz:
        return {}
    return {"qp_iteration_limit": 1000 + 10 * (problem.q.size + problem.h.size), "time_limit": 20.0}


def _quadprog_settings(options: Options) -> dict[str, Any]:
    return checked_options(options, {})


def _osqp_settings(options: Options) -> dict[str, Any]:
    return {"eps_abs": 1e-9, "eps_rel": 1e-11, "raise_error": False} | osqp_settings(options)


def _scs_settings(options: Options) -> dict[str, Any]:
    return {"eps_abs": 1e-9, "eps_rel": 1e-11, **options}


RECIPES = {
    "clarabel": Recipe(
        "Clarabel: sparse interior point, the second opinion",
        "clarabel",
        settings=_clarabel_settings,
        time_option="time_limit",
        retries=(
            {"static_regularization_constant": 1e-9},
            {"static_regularization_constant": 1e-6},
            {"equilibrate_enable": False, "max_step_fraction": 0.9},
        ),
    ),
    "highs": Recipe(
        "HiGHS: simplex for linear costs, else active set",
        "highspy",
        "dispatchqp[highs]",
        _highs_settings,
        _highs_limits,
        time_option="time_limit",
        native_box=True,
        retries=({"qp_regularization_value": 1e-10},),
    ),
    "quadprog": Recipe("quadprog: dense dual active set", "quadprog", "dispatchqp[quadprog]", _quadprog_settings),
    "osqp": Recipe("OSQP", "osqp", settings=_osqp_settings, time_option="time_limit"),
    "piqp": Recipe("PIQP", "piqp", settings=piqp_settings, retries=PIQP_RETRIES),
    "scs": Recipe("SCS", "scs", settings=_scs_settings, time_option="time_limit_secs"),
}
