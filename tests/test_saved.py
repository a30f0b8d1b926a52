"""Files of every released format version must keep loading, whole. Never write those in `saved` anew."""

import json
from pathlib import Path

import numpy as np
import purespec as ps
import pytest

FOLDER = Path(__file__).parent / "saved"
CLASSES = [name for name in ps.__all__ if hasattr(getattr(ps, name), "save")]


def contents(path):
    with np.load(path) as arrays:
        return {
            name: json.loads(str(array))
            if name == "purespec"
            else (array.dtype, array.shape, array.tobytes())
            for name, array in arrays.items()
        }


@pytest.mark.parametrize("name", CLASSES)
def test_version_1_loads_with_nothing_lost(name, tmp_path):
    old = FOLDER / f"v1-{name}.npz"
    result = ps.load(old)
    assert type(result) is getattr(ps, name)
    result.save(tmp_path / "again.npz")
    assert contents(tmp_path / "again.npz") == contents(old)


def test_loaded_results_still_work():
    result = ps.load(FOLDER / "v1-Ambiguity.npz").result
    data = result.concentrations @ result.spectra
    assert result.kinetics.rates == pytest.approx({("A", "B"): 0.12, ("B", "C"): 0.4}, rel=0.01)
    np.testing.assert_allclose(result.transform(data), result.kinetics.predict(result.times), atol=1e-9)
    assert ps.load(FOLDER / "v1-FeasibleSet.npz").contains(result.spectra).all()
    assert list(ps.load(FOLDER / "v1-Autoencoder.npz").predict(data[[0, -1]])) == ["early", "late"]
