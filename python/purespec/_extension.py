"""Loads the compiled core, and sets how many threads it uses."""

import os
import sys

from ._checks import as_count  # Also loads NumPy, whose own BLAS must not see the setting below.

if sys.platform == "win32":
    os.add_dll_directory(os.path.join(os.path.dirname(__file__), "libs"))

# Our OpenBLAS runs on one thread per task, so it need not start a pool of its own as it loads.
_before = os.environ.get("OPENBLAS_NUM_THREADS")
os.environ["OPENBLAS_NUM_THREADS"] = "1"
try:
    from . import _core
finally:
    del os.environ["OPENBLAS_NUM_THREADS"]
    if _before is not None:
        os.environ["OPENBLAS_NUM_THREADS"] = _before

__version__: str = _core.__version__


def set_num_threads(count: int | None) -> None:
    """Set how many threads purespec uses in this process. Results do not depend on it.

    Parameters
    ----------
    count : int or None
        None goes back to the default: the environment variable ``PURESPEC_NUM_THREADS``, else
        ``OMP_NUM_THREADS`` (which joblib and Dask set in their workers), else every core.
    """
    _core.set_num_threads(None if count is None else as_count("count", count, most=_core.MAX_THREADS))


def get_num_threads() -> int:
    """Return how many threads purespec uses; see `set_num_threads`."""
    return _core.get_num_threads()
