from ._checks import Floats
from ._inputs import Observations

def despike(observations: Observations, threshold: float, width: int, line_length: int | None) -> Floats: ...
