"""Names for the kinds of NumPy array."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]
Values = TypeVar("Values", float, NDArray[Any])  # for formulas that take one number or many
