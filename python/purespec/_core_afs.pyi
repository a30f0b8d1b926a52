from typing import Any

from ._checks import Floats
from ._feasible_set import FeasibleSet
from ._inputs import Observations
from ._progress import Callback

MAX_AFS_SPECIES: int
MAX_NEGATIVITY: float

def afs(data: Observations, options: dict[str, Any]) -> dict[str, Any]: ...
def afs_contains(
    set: FeasibleSet, points: Floats, margin: float, progress: Callback | None
) -> list[bool]: ...
def afs_bands(set: FeasibleSet, progress: Callback | None) -> Floats: ...
def afs_outer_radii(set: FeasibleSet, directions: Floats) -> list[float]: ...
