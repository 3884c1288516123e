"""SCS as a dispatchqp backend. SCS minimises ½ x'Px + c'x subject to Ax + s = b, with s in a cone."""

import numpy as np
import scipy.sparse as sp

from dispatchqp.core import QP, Backend, Options, Solution, Start, checked_options, hookimpl

DEFAULTS = {"eps_abs": 1e-9, "eps_rel": 1e-11, "max_iters": 100_000, "scale": 0.1, "verbose": False}
SOLVED, UNBOUNDED, INFEASIBLE, INTERRUPTED = 1, -1, -2, -5


class ScsSolver:
    """Sets SCS up anew for each QP."""

    def __init__(self, options: Options, time_limit: float | None) -> None:
        self.settings = DEFAULTS | checked_options(options, DEFAULTS) | {"time_limit_secs": time_limit or 0.0}

    def solve(self, qp: QP, start: Start | None = None) -> Solution:
        """Solve one QP."""
        import scs

        # `pick` selects the equalities, then the upper limits, then the lower limits with their sign turned.
        equal = qp.l == qp.u
        above, below = np.isfinite(qp.u) & ~equal, np.isfinite(qp.l) & ~equal
        rows = sp.identity(qp.l.size, format="csr")
        # SCS wants at least one row, so the last one says 0 ≤ 1.
        pick = sp.vstack([rows[equal], rows[above], -rows[below], sp.csr_matrix((1, qp.l.size))])
        A, b = (pick @ qp.A).tocsc(), np.concatenate([qp.u[equal], qp.u[above], -qp.l[below], [1.0]])
        cone = {"z": int(equal.sum()), "l": int(b.size - equal.sum())}

        solver = scs.SCS({"P": sp.triu(qp.P, format="csc"), "A": A, "b": b, "c": qp.q}, cone, **self.settings)
        result = solver.solve() if start is None else solver.solve(x=start.x, s=b - A @ start.x)
        x, y, info = result["x"], pick.T @ result["y"], result["info"]

        if info["status_val"] == INTERRUPTED:
            raise KeyboardInterrupt
        if info["status_val"] == INFEASIBLE:
            return Solution("infeasible", y=y)
        if info["status_val"] == UNBOUNDED:
            return Solution("unbounded", x=x)
        if info["status_val"] == SOLVED:
            return Solution("optimal", x, y, iterations=info["iter"])
        return Solution("failed", x, y, notes=(f"SCS stopped: {info['status']}.",), iterations=info["iter"])


SCS = Backend("scs", ScsSolver, description="SCS: conic splitting", module="scs", warm_starts=True, time_limits=True)


@hookimpl
def dispatchqp_backends() -> list[Backend]:
    """The hook that the entry point leads to."""
    return [SCS]
