from typing import Any

from ._checks import Floats
from ._inputs import Observations

def nmf(
    data: Observations,
    n_components: int,
    solver: str,
    init: str | tuple[Floats | None, Floats | None],
    limits: tuple[int, float],
) -> dict[str, Any]: ...
def mcr_als(
    data: Observations,
    n_components: int,
    init: str | tuple[Floats | None, Floats | None],
    constraints: tuple[bool, bool],
    known_spectra: list[tuple[int, Floats]],
    known_concentrations: Floats | None,
    limits: tuple[int, float],
) -> dict[str, Any]: ...
