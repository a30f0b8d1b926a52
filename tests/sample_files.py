"""A small series, and ways to write it down."""

import numpy as np
import purespec as ps
from hypothesis import HealthCheck, settings

AXIS = 400.5 + 5 * np.arange(14)
TIMES = 30.0 * np.arange(6)
DATA = np.round(np.random.default_rng(0).uniform(-100, 3000, (6, 14)), 2)
GRID = np.array([(x, y) for y in (-2.0, 3.0) for x in (10.0, 12.5, 15.0)])

properties = settings(
    max_examples=60, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)


def table(rows, separator=","):
    def cell(value):
        return value if isinstance(value, str) else f"{value:.13g}"

    return "".join(separator.join(map(cell, row)) + "\n" for row in rows)


def labelled(labels, rows):
    return [[label, *row] for label, row in zip(labels, rows, strict=True)]


def in_columns(corner="", labels=TIMES):
    return [[corner, *labels], *labelled(AXIS, DATA.T)]


def in_rows(corner="", labels=TIMES, axis=AXIS):
    return [[corner, *axis], *labelled(labels, DATA)]


def in_long(keys=TIMES[:, None]):
    return [[*key, x, y] for key, row in zip(keys, DATA, strict=True) for x, y in zip(AXIS, row, strict=True)]


def in_pairs():
    return [[cell for y in row[1:] for cell in (row[0], y)] for row in in_columns()[1:]]


def one_spectrum(i=0, axis=AXIS):
    return labelled(axis, DATA[i, :, None])


def read(folder, content, name="spectra.txt", **options):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return ps.read(path, **options)


def assert_series(series, data=DATA, axis=AXIS, times=TIMES, tolerance=1e-12):
    for found, expected in ((series.data, data), (series.axis, axis), (series.times, times)):
        if expected is None:
            assert found is None
        else:
            assert np.shape(found) == np.shape(expected)
            np.testing.assert_allclose(found, expected, rtol=tolerance, atol=1e-9)
