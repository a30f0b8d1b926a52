"""The text that instruments export."""

import numpy as np
import purespec as ps
import pytest
from sample_files import (
    AXIS,
    DATA,
    GRID,
    TIMES,
    assert_series,
    in_columns,
    in_long,
    in_pairs,
    in_rows,
    labelled,
    one_spectrum,
    read,
    table,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

LABSPEC = "#Acq. time (s)=\t1\n#Spectro (cm-¹)=\t940.8\n#X (µm)=\t0\n#Acquired=\t16.12.2019 09:57:07\n"
WITEC = (
    "//Exported ASCII-File\n[Header]\nSizeX = 3\nSizeY = 2\nSizeGraph = 14\nXAxisUnit = rel. 1/cm\n\n[Data]\n"
)
ANDOR = (
    "Date and Time:     Tue Mar 05 14:22:01.250 2019\nAcquisition Mode:  Kinetics\n"
    "Exposure Time (secs): 0.5\n"
    "Kinetic Cycle Time (secs): 30\nNumber in Kinetics Series: 6\n{left,right,bottom,top}:  1,20,1071,1090\n"
)
GLOTARAN = "run 1 2\n\n{} explicit\nIntervalnr {}\n"
STAMPS = [f"2024-03-14 10:0{i // 2}:{i % 2 * 30:02}.0" for i in range(6)]

SERIES = {
    "LabSpec": (LABSPEC + table(in_rows(), "\t")).encode("cp1252"),
    "Renishaw": "#Time\t\t#Wave\t\t#Intensity\n" + table(in_long(), "\t"),
    "Andor, notes first": ANDOR + "\n\n" + table([*row, ""] for row in in_columns()[1:]),
    "Andor, notes last": table(([*row, ""] for row in in_columns()[1:]), "\t") + "\n\n" + ANDOR,
    "Andor, frame after frame": table([*row[1:], ""] for row in in_long()) + "\n\n" + ANDOR,
    "Glotaran by time": GLOTARAN.format("Time", 6) + table(in_columns(), " "),
    "Glotaran by wavelength": GLOTARAN.format("Wavelength", 14) + table(in_rows(), " "),
    "Glotaran with its footer": GLOTARAN.format("Time", 6)
    + table([*in_columns(), ["Integrated fluorescence"], DATA.sum(1)], " "),
    "Cary": table([[cell for t in TIMES for cell in (f"dye {t:g} s", "")], ["Wavelength (nm)", "Abs"] * 6])
    + table([*row, ""] for row in in_pairs())
    + "\ndye\nCollection Time: 3/14/2024 10:00:00 AM\nStart (nm)  400.5\n",
    "OceanView": "Integration Time (sec): 1.0E-1\n>>>>>Begin Spectral Data<<<<<\n"
    + table(labelled(["", *STAMPS], in_rows("", 1.7e12 + 1e3 * TIMES)), "\t"),
    "numpy.savetxt": "# " + table(in_columns("wavenumber"), " "),
}
MAPS = {
    "LabSpec": LABSPEC + table(labelled(["", *GRID[:, 0]], in_rows("", GRID[:, 1])), "\t"),
    "LabSpec 5": table(labelled(["", *GRID[:, 0]], in_rows("", GRID[:, 1])), "\t"),
    "Renishaw": "#X\t\t#Y\t\t#Wave\t\t#Intensity\n" + table(in_long(GRID), "\t"),
    "Renishaw without names": table(in_long(GRID), "\t"),
    "named columns": table(labelled(["y", *GRID[:, 1]], in_rows("x", GRID[:, 0]))),
}


@pytest.mark.parametrize("name", SERIES)
def test_series_keep_their_times(tmp_path, name):
    assert_series(read(tmp_path, SERIES[name]))


@pytest.mark.parametrize("name", MAPS)
def test_maps_keep_their_positions(tmp_path, name):
    series = read(tmp_path, MAPS[name])
    assert_series(series, times=None)
    assert series.map_shape == (2, 3)
    np.testing.assert_array_equal(series.positions, GRID)


def test_a_depth_profile_has_positions_and_no_times(tmp_path):
    series = read(tmp_path, LABSPEC + "#AxisType[2]=Z\n#AxisUnit[2]=µm\n" + table(in_rows(), "\t"))
    assert_series(series, times=None)
    np.testing.assert_array_equal(series.positions, TIMES[:, None])


def test_a_map_scanned_to_and_fro_is_put_in_order(tmp_path):
    order = [0, 1, 2, 5, 4, 3]
    series = read(tmp_path, table(in_long(GRID[order] + 0.01 * np.sin(np.arange(12)).reshape(6, 2))))
    assert series.map_shape == (2, 3)
    assert_series(series, DATA[order], times=None)


def test_witec_maps_come_as_one_table_or_three_files(tmp_path):
    names = [f"Scan_000_Spec.Data 1({x}/{y})" for y in range(2) for x in range(3)]
    header = [["X-Axis", *names], ["rel. 1/cm"] + ["CCD cts"] * 6]
    (tmp_path / "parts").mkdir()
    parts = {"Header": WITEC, "X-Axis": table(AXIS[:, None]), "Y-Axis": table(DATA.reshape(-1, 1))}
    for part, text in parts.items():
        (tmp_path / "parts" / f"map ({part}).txt").write_text(text)
    for series in (
        read(tmp_path, WITEC + table(header + in_columns()[1:], "\t")),
        ps.read(tmp_path / "parts"),
    ):
        assert_series(series, times=None)
        assert (series.map_shape, series.axis_unit) == ((2, 3), "cm⁻¹")
    with pytest.raises(ValueError, match="announce 14 channels, but it holds 9"):
        read(tmp_path, WITEC + table(header + in_columns()[1:10], "\t"))


SPECTRUM = table(one_spectrum(), "\t")
SPECTRA = {
    "bare": SPECTRUM,
    "blanks and decimal commas": table(one_spectrum(), " ").replace(".", ","),
    "Renishaw": "#Wave\t\t#Intensity\n" + table(one_spectrum(), "\t\t"),
    "LabSpec": LABSPEC + SPECTRUM,
    "Andor": table(one_spectrum()) + "\n" + ANDOR.replace("Series: 6", "Series: 1"),
    "JASCO": f"TITLE\t\nNPOINTS\t14\nFIRSTX\t400.5\nXYDATA\n{SPECTRUM}\n[Detail]\nSpeed\t400\n",
    "PerkinElmer": "PE IR SPECTRUM\n-1\n14.000\n400.5\n#DATA\n" + SPECTRUM,
    "RRUFF": "##NAMES=Quartz\n##LASER=532\n" + table(one_spectrum(), ", ") + "##END=\n",
    "pandas": table([["", "shift", "counts"], *labelled(range(14), one_spectrum())]),
    "axis last": table([["counts", "wavelength"], *(row[::-1] for row in one_spectrum())]),
    "lines in quotes": table([f'"{line}"'] for line in SPECTRUM.splitlines()),
    "two rows": table([AXIS, DATA[0]]),
}


@pytest.mark.parametrize("name", SPECTRA)
def test_a_single_spectrum_is_one_row(tmp_path, name):
    assert_series(read(tmp_path, SPECTRA[name]), DATA[:1], times=None)
