"""Binary formats and JCAMP-DX, in small files written here from each format's layout."""

import gzip
import io
import struct
import sys
import zipfile

import numpy as np
import openpyxl
import purespec as ps
import pytest
import scipy.io
from sample_files import AXIS, DATA, GRID, TIMES, assert_series, in_columns, in_rows, read

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def wdf(data=DATA, times=TIMES, places=(), capacity=6):
    def block(name, body):
        return struct.pack("<4sIQ", name, 1, 16 + len(body)) + body

    lists = [struct.pack("<II16x", 11, 24) + (1e7 * times + 1.3e17).astype("<i8").tobytes()]
    lists += [
        struct.pack("<II16x", 3 + i, 5) + place.astype("<f8").tobytes() for i, place in enumerate(places)
    ]
    header = bytearray(block(b"WDF1", bytes(496)))
    struct.pack_into("<IQQ4I", header, 0x3C, 14, capacity, len(data), 1, 1, 14, len(lists))
    struct.pack_into("<If", header, 0x98, 6, 18797.0)
    return (
        bytes(header)
        + block(b"DATA", data.astype("<f4").tobytes().ljust(56 * capacity, b"\0"))
        + block(b"XLST", struct.pack("<II", 1, 1) + AXIS.astype("<f4").tobytes())
        + block(b"ORGN", bytes(4) + b"".join(item.ljust(24 + 8 * capacity, b"\0") for item in lists))
    )


def spc(flags=0x04, data=DATA, exponents=(-128,) * 6, main_exponent=-128, tail=b""):
    fields = (flags, 0x4B, 0, main_exponent, 14, AXIS[0], AXIS[-1], len(data), 3, 2, 5)
    header = bytearray(struct.pack("<BBBbIddI3B", *fields).ljust(512, b"\0"))
    body = AXIS.astype("<f4").tobytes() if flags & 0xC0 == 0x80 else b""
    for i, (row, exponent) in enumerate(zip(data, exponents, strict=False)):
        body += struct.pack("<BbHfffI12x", 0, exponent, i, TIMES[i], TIMES[i] + 30, 0, 14)
        body += AXIS.astype("<f4").tobytes() if flags & 0x40 else b""
        scale = exponent if flags & 0x04 else main_exponent
        body += (
            row.astype("<f4") if scale == -128 else np.round(row * 2.0 ** (32 - scale)).astype("<i4")
        ).tobytes()
    struct.pack_into("<I", header, 248, 512 + len(body) + 7 if tail else 0)
    return bytes(header) + body + tail


def old_spc():
    content = struct.pack("<BBhfffBBH", 0x04, 0x4D, 13, 14, AXIS[0], AXIS[-1], 3, 2, 5 << 12 | 1997).ljust(
        224, b"\0"
    )
    for i, row in enumerate(DATA):
        words = np.round(row * 2.0 ** (19 - i)).astype("<i4").view("<u2").reshape(-1, 2)[:, ::-1]
        content += struct.pack("<BbHff20x", 0, 13 + i, i, TIMES[i], TIMES[i] + 30) + words.tobytes()
    return content


def opus(i=0, series=False):
    def parameter(key, value):
        kind, raw = {int: (0, "<i"), float: (1, "<d"), str: (2, "24s")}[type(value)]
        raw = struct.pack(raw, value.encode() if kind == 2 else value)
        return struct.pack("<4shh", key.encode(), kind, len(raw) // 2) + raw

    values = {"NPT": 14, "FXV": 400.5, "LXV": 465.5, "CSF": 2.0, "DXU": "WN", "DAT": "06/02/2020"}
    values["TIM"] = f"13:0{i // 2}:{i % 2 * 30:02}.095 (GMT+1)"
    status = b"".join(parameter(*item) for item in values.items()) + b"END".ljust(8, b"\0")
    single_channel, absorbance, is_status = 1 << 10 | 1 << 2, 4 << 10 | 3 << 2, 1 << 4
    blocks = [(single_channel, np.ones(14, "<f4").tobytes()), (single_channel | is_status, status)]
    blocks += [(absorbance, (DATA[i] / 2).astype("<f4").tobytes()), (absorbance | is_status, status)]
    if series:
        info = struct.Struct("<8i4d2i7d2i2d")
        body = struct.pack("<6i", 0, 6, 24, 56, info.size, 0)
        for time, row in zip(TIMES, DATA, strict=True):
            body += row.astype("<f4").tobytes() + info.pack(*[0] * 18, 1, *[0] * 4, time, time + 1)
        blocks[2:] = [(absorbance | 2 << 19, body), (absorbance | 2 << 19 | is_status, status)]
    directory, body = b"", b""
    for kind, block in blocks:
        directory += struct.pack("<3i", kind, len(block) // 4, 72 + len(body))
        body += block
    return b"\n\n\xfe\xfe" + struct.pack("<d3i", 920622.0, 24, 4, 4) + directory + body


def saved(save, *arguments, **arrays):
    file = io.BytesIO()
    save(file, *arguments, **arrays)
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    return saved(book.save)


def mat(**variables):
    return saved(scipy.io.savemat, variables)


EMBEDDED = np.array(in_columns(0), dtype=float)
SERIES = {
    "a.wdf": wdf,
    "a.wdf.gz": lambda: gzip.compress(wdf()),
    "floats.spc": spc,
    "integers.spc": lambda: spc(exponents=range(13, 19), main_exponent=13),
    "axis, random times, log.spc": lambda: spc(0x8C, tail=bytes(100)),
    "own axes.spc": lambda: spc(0xD4),
    "old.spc": old_spc,
    "series.0": lambda: opus(series=True),
    "facpack.mat": lambda: mat(D=DATA, x=AXIS, t=TIMES, C=np.eye(6)),
    "columns.mat": lambda: mat(spectra=DATA.T, wavelength=AXIS[:, None], delay=TIMES, title="run"),
    "structure.mat": lambda: mat(run={"Y": DATA, "wn": AXIS, "time": TIMES}),
    "packed.mat": lambda: saved(scipy.io.savemat, {"D": DATA, "x": AXIS, "t": TIMES}, do_compression=True),
    "version 4.mat": lambda: saved(scipy.io.savemat, {"m": EMBEDDED[1:], "RelTime": TIMES}, format="4"),
    "a.npz": lambda: saved(np.savez_compressed, data=DATA, axis=AXIS, times=TIMES),
    "unnamed.npz": lambda: saved(np.savez, DATA.T, AXIS, TIMES),
    "embedded.npy": lambda: saved(np.save, EMBEDDED),
    "a.xlsx": lambda: workbook(settings=[["laser", 532]], run=[["Run 7"], [], *in_rows("Time (s)")]),
    "margin.xlsx": lambda: workbook(run=[[None, None, *row] for row in in_columns()]),
}


@pytest.mark.parametrize("name", SERIES)
def test_each_format_gives_the_same_series(tmp_path, name):
    assert_series(read(tmp_path, SERIES[name](), name), tolerance=1e-5)


@pytest.mark.parametrize(
    "name", ["a.wdf", "floats.spc", "old.spc", "series.0", "facpack.mat", "a.npz", "embedded.npy", "a.xlsx"]
)
def test_a_file_that_is_cut_short_is_an_error_with_its_offset(tmp_path, name):
    content = SERIES[name]()
    for end in (130, len(content) // 2 + 1, len(content) - 9):
        with pytest.raises(ValueError, match=rf"{name}.*byte \d"):
            read(tmp_path, content[:end], name)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("write", [wdf, spc, old_spc, opus, SERIES["structure.mat"]])
def test_damaged_bytes_are_read_or_refused_without_hanging(tmp_path, write):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(100):
        content = np.frombuffer(write(), np.uint8).copy()
        places = rng.integers(4, len(content), rng.choice([3, 20]))
        content[places] = rng.choice([0, 8, 14, 128, 255], len(places))
        try:
            assert read(tmp_path, content.tobytes()).data.size <= len(content)
        except ValueError:
            refused += 1
    assert refused


def test_an_interrupted_wdf_map_keeps_its_finished_lines(tmp_path):
    series = read(tmp_path, wdf(places=GRID.T, capacity=9))
    assert (series.map_shape, series.axis_unit, series.intensity_unit) == ((2, 3), "cm⁻¹", "counts")
    np.testing.assert_array_equal(series.positions, GRID)


def test_a_wdf_block_of_no_length_is_an_error(tmp_path):
    with pytest.raises(ValueError, match="byte 512"):
        read(tmp_path, wdf()[:520] + bytes(8) + wdf()[528:])


def test_a_single_spc_spectrum_is_scaled_by_the_main_header(tmp_path):
    series = read(tmp_path, spc(0, DATA[:1], exponents=[0], main_exponent=13))
    assert_series(series, DATA[:1], times=None, tolerance=1e-5)
    assert (series.axis_unit, series.intensity_unit) == ("nm", "absorbance")


@pytest.mark.parametrize("write", [opus, lambda i: wdf(DATA[i : i + 1], TIMES[i : i + 1])])
def test_the_stamps_of_single_spectra_become_times(tmp_path, write):
    for i in range(6):
        (tmp_path / f"run.{i + 8}").write_bytes(write(i))
    assert_series(ps.read(tmp_path), tolerance=1e-5)


def test_variable_chooses_among_several_things(tmp_path):
    assert (read(tmp_path, opus(), variable="sm").data == 2).all()
    for content in (
        mat(one=DATA, two=2 * DATA),
        workbook(one=in_rows(), two=[[0, *AXIS], *np.c_[TIMES, 2 * DATA]]),
    ):
        with pytest.raises(ValueError, match=r"one.*two"):
            read(tmp_path, content)
        np.testing.assert_allclose(read(tmp_path, content, variable="two").data, 2 * DATA)


def test_an_array_without_labels_has_its_spectra_in_rows(tmp_path):
    decay = np.exp(-np.arange(60) / 9)[:, None] * DATA[0]
    assert_series(read(tmp_path, saved(np.save, decay)), decay, None, None)
    assert_series(read(tmp_path, saved(np.save, DATA.T), layout="columns"), DATA, None, None)
    assert read(tmp_path, saved(np.save, DATA.reshape(2, 3, 14))).map_shape == (2, 3)


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    for save, message in ((np.save, "pickled"), (np.savez, "no array of real numbers")):
        with pytest.raises(ValueError, match=message):
            read(tmp_path, saved(save, np.array([Trap(), Trap()])))
    assert not (tmp_path / "sprung").exists()


def test_an_archive_that_unpacks_beyond_the_limit_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data.npy", bytes(130 * 2**20))
    with pytest.raises(ValueError, match="unpacks to more than"):
        ps.read(tmp_path / "a.npz")


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (b"Spectral Data File\r\n" + bytes(99), "a.dat", "OMNIC.*CSV"),
        (bytes(range(256)), "a.l6s", "LabSpec.*text"),
        (b"MATLAB 7.3 MAT-file" + bytes(range(256)), "a.mat", "-v7"),
        (bytes(range(256)), "a.bin", "unknown.*text"),
        (b"", "a.csv", "empty"),
    ],
)
def test_other_formats_are_named_with_a_remedy(tmp_path, content, name, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content, name)


def test_a_missing_reader_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "renishawWiRE", None)
    with pytest.raises(ImportError, match=r"purespec\[io\]"):
        read(tmp_path, wdf())


JCAMP = "##TITLE=a\n##JCAMP-DX=4.24 $$ remark\n##XUNITS=1/CM\n"
JCAMP += "##YFACTOR=0.5\n##FIRSTX=1\n##LASTX=16\n##NPOINTS=16\n"
ORDINATES = np.array([1, 2, 3, 3, 2, 1, 0, -1, -2, -3] + [54] * 6)
ENCODINGS = {
    "plain": "1 1 2 3 3 2 1 0 -1\n9 -2 -3 5.4E+01 5.4e1 54 54 54 54",
    "packed": "1+1+2+3+3+2+1+0-1-2-3\n11+54+54+54+54+54+54",
    "squeezed": "1ABCCBA@abc\n11E4E4E4E4E4E4",
    "squeezed with repeats": "1ABCTBA@abcE4X",
    "differences": "1AJJ%jjjjjj\n10cN7%%%%%\n16E4",
    "differences with repeats": "1AJT%jX $$ remark\n10cN7%W\n16E4",
    "mixed": "1AJTCjXE4\n12E4%V",
}


def jcamp(lines):
    return f"{JCAMP}##XYDATA=(X++(Y..Y))\n{lines}\n##END=\n"


@pytest.mark.parametrize("name", ENCODINGS)
def test_every_jcamp_encoding_gives_the_same_spectrum(tmp_path, name):
    assert_series(read(tmp_path, jcamp(ENCODINGS[name])), ORDINATES[None] / 2, np.arange(1, 17), None)


def test_jcamp_repeat_counts_may_have_several_digits(tmp_path):
    assert read(tmp_path, jcamp("1BJS5")).data.tolist() == [list(np.arange(2, 18) / 2)]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("1AJT%jX\n10dN7%W", "line 10 does not carry on"),
        ("1AJT%jX", "line 9 has 10 points"),
        ("1As99999999", "line 9"),
    ],
)
def test_damaged_jcamp_is_an_error_with_its_line(tmp_path, lines, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, jcamp(lines))


def test_jcamp_blocks_and_pages_are_a_series(tmp_path):
    def pairs(row):
        return "; ".join(f"{x}, {y}" for x, y in zip(AXIS, row, strict=True))

    linked = "##TITLE=run\n##JCAMP-DX=5\n##DATA TYPE=LINK\n"
    paged = linked.replace("LINK", "RAMAN") + "##NTUPLES=RAMAN\n##SYMBOL=X,Y,T\n##VAR_DIM=14,14,6\n"
    paged += "##UNITS=1/CM,COUNTS,SECONDS\n##FIRST=400.5,0,0\n##LAST=465.5,0,150\n##FACTOR=1,0.01,1\n"
    for time, row in zip(TIMES, DATA, strict=True):
        linked += f"##TITLE=after {time:g} s\n##XYPOINTS=(XY..XY)\n{pairs(row)}\n##END=\n"
        hundredths = " ".join(f"{100 * y:.0f}" for y in row)
        paged += f"##PAGE=T={time}\n##DATA TABLE=(X++(Y..Y)), XYDATA\n400.5 {hundredths}\n"
    for text in (linked, paged + "##END NTUPLES=RAMAN\n"):
        assert_series(read(tmp_path, text + "##END=\n"))


def test_a_mat_element_of_unknown_type_is_an_error_and_no_crash(tmp_path):
    content = bytearray(mat(D=DATA))
    content[176] = 200
    with pytest.raises(ValueError, match="variable at byte 128"):
        read(tmp_path, bytes(content))
