"""Names for the types that signatures repeat."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Bits = NDArray[np.uint8]
Ints = NDArray[np.signedinteger[Any]]
Reals = NDArray[np.floating[Any]]
Seed = int | np.random.Generator | None
PathLike = str | os.PathLike[str]
