from typing import Any

from ._checks import Floats
from ._core_afs import *  # noqa: F403
from ._core_ncae import *  # noqa: F403
from ._core_nmf import *  # noqa: F403
from ._core_spikes import *  # noqa: F403
from ._inputs import Observations
from ._resolution import Resolution

__version__: str
MAX_THREADS: int

def set_num_threads(count: int | None) -> None: ...
def get_num_threads() -> int: ...
def nnls(a: Floats, b: Floats) -> Floats: ...
def transform(data: Observations, result: Resolution) -> Floats: ...
