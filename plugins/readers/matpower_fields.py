"""The fields of the case that a MATPOWER file returns, with the columns of version 2."""

import numpy as np

from dispatchqp.core.errors import InputError
from dispatchqp.plugins.readers.matlab.arithmetic import Value
from dispatchqp.plugins.readers.matlab.statements import Workspace, evaluate


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


_CONSTANTS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}
_VERSION_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
_VERSION_1_BRANCH, _SOLVED_VERSION_1_BRANCH, _VERSION_2_GEN = 11, (15, 17), 21
"""Numbers of columns."""


def read_fields(text: str, warnings: list[str]) -> dict[str, Value]:
    """By name, such as "bus". Any other variable or struct of the file is no part of the case."""
    workspace = evaluate(text, _CONSTANTS)
    if struct := _struct(workspace):
        prefix = f"{struct}."
        fields = {
            name.removeprefix(prefix): item for name, item in workspace.variables.items() if name.startswith(prefix)
        }
    else:
        fields = _separate_matrices(workspace)
    columns = _width(fields, "branch")
    if "version" in fields:
        stated = fields["version"].value
        is_version_1 = (stated.ravel().tolist() if isinstance(stated, np.ndarray) else stated) in ("1", [1])
    else:  # MATPOWER goes by mpc.gen alone, but 13 columns of mpc.branch exist only in version 2
        is_version_1 = not struct or (_width(fields, "gen") < _VERSION_2_GEN and columns in _SOLVED_VERSION_1_BRANCH)
    if is_version_1 and columns > _VERSION_1_BRANCH:
        branch = fields["branch"]
        assert isinstance(branch.value, np.ndarray)
        fields["branch"] = branch._replace(value=branch.value[:, :_VERSION_1_BRANCH])
        if columns not in _SOLVED_VERSION_1_BRANCH or (struct and "version" not in fields):
            problem = "the case is read as version 1, in which the branches have no angle limits"
            warnings.append(
                f"{problem}; if columns 12 and 13 hold some, set {struct + '.' * bool(struct)}version = '2'"
            )
    return fields


def _struct(workspace: Workspace) -> str:
    """The name of the struct that holds the case. It is empty if the matrices are variables of their own."""
    holders = [name.removesuffix(".bus") for name in workspace.variables if name.endswith(".bus")]
    if workspace.outputs and workspace.outputs[0] in holders:
        return workspace.outputs[0]
    if len(workspace.outputs) > 1 or "mpc" in holders:
        return "" if len(workspace.outputs) > 1 else "mpc"
    if len(holders) + ("bus" in workspace.variables) > 1:
        raise InputError(f"holds several cases, and returns none; begin it with: function {holders[0]} = name")
    return holders[0] if holders else "" if "bus" in workspace.variables else "mpc"


def _separate_matrices(workspace: Workspace) -> dict[str, Value]:
    """A function returns them by position, whatever it calls them."""
    variables, outputs = workspace
    known = (*_VERSION_1_OUTPUTS, "version", "dcline", "dclinecost")
    fields = {name: variables[name] for name in known if name in variables}
    if len(outputs) > 1:
        places = _VERSION_1_OUTPUTS if len(outputs) > 5 else _VERSION_1_OUTPUTS[:4]
        fields |= {field: variables[name] for field, name in zip(places, outputs, strict=False) if name in variables}
    return fields


def _width(fields: dict[str, Value], name: str) -> int:
    matrix = fields[name].value if name in fields else None
    return matrix.shape[1] if isinstance(matrix, np.ndarray) else 0
