"""The settings that make each solver behind qpsolvers accurate, and the options that it has."""

from collections.abc import Callable
from typing import Any

import attrs
import scipy.sparse as sp

from dispatchqp.backends._one_sided import OneSidedQP
from dispatchqp.backends._settings import (
    HIGHS_RETRIES,
    PIQP_RETRIES,
    active_set_limits,
    highs_settings,
    osqp_settings,
    piqp_settings,
    plain_attributes,
)
from dispatchqp.core import InputError, Options, checked_options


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
    takes_ctrl_c: bool = False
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


def _highs_limits(problem: OneSidedQP) -> dict[str, Any]:
    return active_set_limits(problem.q.size + problem.h.size) if problem.P.nnz else {}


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
        settings=highs_settings,
        tuned=_highs_limits,
        time_option="time_limit",
        native_box=True,
        retries=HIGHS_RETRIES,
    ),
    "quadprog": Recipe("quadprog: dense dual active set", "quadprog", "dispatchqp[quadprog]", _quadprog_settings),
    "osqp": Recipe("OSQP", "osqp", settings=_osqp_settings, time_option="time_limit", takes_ctrl_c=True),
    "piqp": Recipe("PIQP", "piqp", settings=piqp_settings, retries=PIQP_RETRIES),
    "scs": Recipe("SCS", "scs", settings=_scs_settings, time_option="time_limit_secs", takes_ctrl_c=True),
}
