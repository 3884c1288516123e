"""Names for the kinds of array that the code passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.signedinteger[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Numbers: TypeAlias = float | NDArray[Any]
Sparse: TypeAlias = Any
"""A `scipy.sparse.csc_matrix` with int32 indices, the one form that every solver accepts."""

SYSTEM = ("system",)
"""The name of a column that stands for no single asset."""
