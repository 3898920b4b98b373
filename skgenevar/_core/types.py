"""Names for the types of NumPy array that pass through the package."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]  # Of any precision.
Ints = NDArray[np.integer[Any]]  # Of any width.
Bools = NDArray[np.bool_]
Labels = NDArray[Any]  # The user's names for genes, arrays or conditions: text, numbers or objects.
