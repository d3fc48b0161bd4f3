"""Names for the kinds of NumPy array."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]
Points = NDArray[np.complex128]  # points in the plane, each as x + iy
Values = TypeVar("Values", float, NDArray[Any])  # for formulas that take one number or many
