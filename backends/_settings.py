"""The options of the solvers that are reached both directly and through qpsolvers, with our defaults."""

from typing import Any

from dispatchqp.core import InputError, Options, checked_options, suggest

_PIQP_DEFAULTS: Options = {
    "eps_abs": 1e-8,
    "eps_rel": 1e-12,
    "eps_duality_gap_abs": 1e-8,
    "eps_duality_gap_rel": 1e-11,
    "max_iter": 150,
    "tau": 0.999,
    "reg_lower_limit": 1e-8,  # with less, it stalls among the equal optima of stores
    "preconditioner_iter": 2,
}
_CAUTIOUS: Options = {"tau": 0.99, "eps_duality_gap_rel": 1e-9, "preconditioner_iter": 10, "reg_lower_limit": 1e-10}
PIQP_RETRIES: tuple[Options, ...] = (
    {**_CAUTIOUS, "preconditioner_scale_cost": True},
    {**_CAUTIOUS, "preconditioner_scale_cost": False, "eps_abs": 1e-7, "max_iter": 300}
    | {"iterative_refinement_always_enabled": True},
)
_KKT_SOLVERS = ("sparse_ldlt", "sparse_ldlt_eq_cond", "sparse_ldlt_ineq_cond", "sparse_ldlt_cond", "sparse_multistage")
_OSQP_DEFAULTS: Options = {"verbose": False, "polishing": True, "polish_refine_iter": 10, "max_iter": 20_000}
HIGHS_RETRIES: tuple[Options, ...] = ({"qp_regularization_value": 1e-10},)


def plain_attributes(settings: object) -> dict[str, Any]:
    """The flags, numbers and texts of a solver's settings object, by name."""
    values = {name: getattr(settings, name) for name in dir(settings) if not name.startswith("_")}
    return {name: value for name, value in values.items() if type(value) in (bool, int, float, str)}


def piqp_settings(options: Options) -> dict[str, Any]:
    """Our defaults and the user's options, checked, as PIQP's settings object takes them."""
    import piqp

    settings = dict(_PIQP_DEFAULTS)
    if options:
        solver = piqp.SparseSolver()
        settings |= checked_options(options, plain_attributes(solver.settings) | {"kkt_solver": ""})
    if (kkt := settings.get("kkt_solver")) is not None:
        if kkt not in _KKT_SOLVERS:
            raise InputError(f"{kkt!r} is unknown. {suggest(kkt, _KKT_SOLVERS)}", "solver.options.kkt_solver")
        settings["kkt_solver"] = getattr(piqp.KKTSolver, kkt)
    return settings


def osqp_settings(options: Options) -> dict[str, Any]:
    """Our defaults and the user's options, checked."""
    import osqp

    extension = osqp.OSQP().ext
    return dict(_OSQP_DEFAULTS) | checked_options(options, plain_attributes(extension.OSQPSettings()))


def highs_settings(options: Options) -> dict[str, Any]:
    """Our defaults and the user's options, checked."""
    # By default HiGHS adds 1e-7 to the diagonal of P, which moves the optimum and can make it cycle.
    defaults = {"qp_regularization_value": 0.0, "small_matrix_value": 1e-12}
    return defaults | (_checked_by_highs(options) if options else {})


def active_set_limits(size: int) -> dict[str, Any]:
    """Its QP method can cycle, and is slow on a large problem. Its simplex method needs no such limits."""
    return {"qp_iteration_limit": 1000 + 10 * size, "time_limit": 20.0}


def _checked_by_highs(options: Options) -> dict[str, Any]:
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
    return checked
