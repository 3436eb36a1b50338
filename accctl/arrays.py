"""Array types for annotations. Shapes are stated where they are used."""

import numpy as np
from numpy.typing import NDArray

Complexes = NDArray[np.complexfloating]
Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]
