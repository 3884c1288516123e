"""A convex quadratic cost as a sum of squares, each held from below by its tangents (outer approximation).

½ x'Px = Σ ½ s², with s = Fx. A variable t stands for ½ s², and t ≥ a·s − ½ a² for every a that was visited.
See Duran and Grossmann, Mathematical Programming 36 (1986), 307-339.
"""

import numpy as np
import scipy.sparse as sp

from dispatchqp.core.arrays import Floats, Sparse

_FIRST_TANGENTS = 5
_FARTHEST = 1e5
"""A range of s beyond this stands for no limit, and tangents out there would only spoil the scaling."""


class Squares:
    """The squares of one objective, and the tangents that they have so far."""

    def __init__(self, P: Sparse, lower: Floats, upper: Floats) -> None:
        self._F = F = _factor(P)
        self.count: int = F.shape[0]
        self._square, self._touch = np.arange(0), np.zeros(0)
        rising, falling = F.maximum(0), F.minimum(0)
        least, most = rising @ lower + falling @ upper, rising @ upper + falling @ lower
        is_bounded = np.maximum(np.abs(least), np.abs(most)) < _FARTHEST
        least, most = np.where(is_bounded, least, 0.0), np.where(is_bounded, most, 0.0)
        for share in np.linspace(0, 1, _FIRST_TANGENTS):
            self._add(least + share * (most - least), 0.0)

    def touch(self, x: Floats, tolerance: float = 0.0) -> bool:
        """Add the tangents at x, but none that would raise a square by less than its share of the tolerance."""
        return self._add(self._F @ x, tolerance / max(self.count, 1))

    def at(self, x: Floats) -> Floats:
        """The least t that the tangents allow at x."""
        return self._envelope(self._F @ x)

    def rows(self) -> tuple[Sparse, Sparse, Floats]:
        """The tangents, as (on x) @ x + (on t) @ t ≤ limit."""
        cuts = np.arange(self._square.size)
        on_t = sp.csr_matrix((np.ones(cuts.size), (cuts, self._square)), shape=(cuts.size, self.count))
        return on_t.multiply(self._touch[:, None]) @ self._F, -on_t, self._touch**2 / 2

    def _envelope(self, s: Floats) -> Floats:
        height = np.zeros(self.count)
        np.maximum.at(height, self._square, self._touch * (s[self._square] - self._touch / 2))
        return height

    def _add(self, s: Floats, tolerance: float) -> bool:
        short = np.flatnonzero(s**2 / 2 - self._envelope(s) > tolerance + 1e-14 * (1 + s**2))
        self._square, self._touch = np.append(self._square, short), np.append(self._touch, s[short])
        return short.size > 0


def _factor(P: Sparse) -> Sparse:
    """F with F'F = P: a Cholesky factor, after a shift at the level of rounding that makes P definite."""
    diagonal = P.diagonal()
    used = np.flatnonzero(diagonal > 0)
    spread = sp.identity(diagonal.size, format="csr")[used]
    if np.count_nonzero(P.data) == used.size:
        return spread.multiply(np.sqrt(diagonal[used])[:, None]).tocsr()
    from scipy.sparse.linalg import splu

    definite = (P[used][:, used] + sp.diags(1e-12 * diagonal[used])).tocsc()
    factors = splu(definite, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    pivots, upper = factors.U.diagonal(), factors.U.tocsr()[:, factors.perm_c]
    kept = np.flatnonzero(pivots > 1e-10 * diagonal[used][np.argsort(factors.perm_c)])
    return (sp.diags(pivots[kept] ** -0.5) @ upper[kept] @ spread).tocsr()
