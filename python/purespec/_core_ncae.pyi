from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._checks import Floats
from ._inputs import Observations

def train_ncae(
    data: Observations, classes: NDArray[np.uintp] | None, values: Floats | None, options: dict[str, Any]
) -> dict[str, Any]: ...
def apply_layers(data: Observations, layers: Sequence[tuple[Floats, Floats]], n_sigmoid: int) -> Floats: ...
