"""Opens one file: unpacks it, tells its format from its content, and hands it to that reader."""

import bz2
import gzip
import lzma
import re
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ._arrays import read_npy, read_npz
from ._excel import read_workbook
from ._jcamp import is_jcamp, read_jcamp
from ._matlab import read_mat
from ._opus import read_opus
from ._scan import MAX_TEXT_BYTES, Options, ReadError, Scan, check_expansion
from ._spc import is_spc, read_spc
from ._text import decode, encoding_of, read_lines
from ._wdf import read_wdf
from ._witec import is_witec_part, read_witec_parts

MAX_BYTES = 8 * 2**30

_PACKERS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    b"BZh": bz2.open,
}
_AS_TEXT = "export the spectra from {} as text or CSV"
# By first bytes or by suffix.
_UNREADABLE: dict[tuple[bytes | str, ...], tuple[str, str]] = {
    (b"Spectral Data File", b"Spectral Exte File", ".spa", ".spg", ".srs"): (
        "a Thermo OMNIC file",
        "in OMNIC, use File > Save As to write each spectrum as CSV, JCAMP-DX or SPC",
    ),
    (b"WIT_PR", ".wip", ".wid"): ("a WITec project", "export the spectra from WITec Project as a table"),
    (b"PEPE", ".sp", ".fsm"): ("a PerkinElmer file", _AS_TEXT.format("Spectrum")),
    (b"Andor Technology", ".sif"): ("an Andor SIF file", "export it from Solis as ASCII"),
    (".l6s", ".l6m", ".l6v", ".ngs", ".ngc"): ("a Horiba LabSpec file", _AS_TEXT.format("LabSpec")),
    (".spe",): ("a Princeton Instruments SPE file", _AS_TEXT.format("LightField or WinSpec")),
    (".jws", ".jwb"): ("a JASCO file", _AS_TEXT.format("Spectra Manager")),
    (".dsw", ".bsw", ".dkn", ".bkn"): ("an Agilent Cary file", _AS_TEXT.format("WinUV")),
    (".wxd",): ("a Renishaw WiRE 3 file", "save it from WiRE as .wdf, .spc or text"),
    (".opj", ".opju"): ("an Origin project", _AS_TEXT.format("Origin")),
    (b"MATLAB 7.3",): ("a MATLAB 7.3 file", "save it again with save(name, '-v7')"),
    (b"\x89HDF", b"CDF\x01", b"CDF\x02"): (
        "an HDF5 or netCDF file",
        "open it with h5py or xarray and pass the array to purespec",
    ),
    (b"PAR1",): ("a Parquet file", "open it with pandas and pass the DataFrame to purespec"),
    (".xls", ".xlsb", ".ods"): ("a spreadsheet in another format than .xlsx", "save it as .xlsx or CSV"),
    (b"\xd0\xcf\x11\xe0",): ("an OLE document, as Shimadzu writes", _AS_TEXT.format("its program")),
    (".pkl", ".pickle"): ("a pickle, which could run code", "save the arrays with numpy.savez"),
    (b"%PDF", b"\x89PNG", b"\xff\xd8\xff", b"II*\0", b"MM\0*"): (
        "a document or a picture",
        _AS_TEXT.format("the instrument's program"),
    ),
    (b"<?xml", b"<!DOCTYPE", b"<html"): ("an XML or HTML file", _AS_TEXT.format("its program")),
}


def read_file(path: Path, options: Options) -> Scan:
    """Every fault of the file comes out as a ValueError that names it."""
    try:
        with _unpacked(path) as plain:
            scan = _read(plain, options)
        if scan.data.size == 0:
            raise ReadError("it holds no spectra")
    except ReadError as error:
        raise ValueError(f"cannot read {path}: {error}") from None
    except (ImportError, PermissionError, Warning):
        raise
    except Exception as error:
        # Other people's readers meet a damaged file with whatever exception comes first.
        found = f"{type(error).__name__}: {str(error)[:200]}"
        raise ValueError(f"cannot read {path}: it is damaged, or of an unknown variant ({found})") from error
    return scan


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4096)


@contextmanager
def _unpacked(path: Path) -> Iterator[Path]:
    head, packed = _head(path), path.stat().st_size
    opener = next((opener for magic, opener in _PACKERS.items() if head.startswith(magic)), None)
    if opener is None:
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, path.stem if path.suffix.lower() in (".gz", ".xz", ".bz2") else path.name)
        with opener(path) as source, plain.open("wb") as target:
            while block := _next_block(source, target.tell()):
                check_expansion(target.tell() + len(block), packed)
                target.write(block)
        yield plain


def _next_block(source: Any, offset: int) -> bytes:
    try:
        return bytes(source.read1(2**22))
    except Exception as error:
        raise ReadError(f"it is damaged or cut short after {offset:,} unpacked bytes ({error})") from None


def _read(path: Path, options: Options) -> Scan:
    head, size, suffix = _head(path), path.stat().st_size, path.suffix.lower()
    if not head:
        raise ReadError("it is empty")
    encoding = encoding_of(head)
    if size > (limit := MAX_BYTES if encoding is None else MAX_TEXT_BYTES):
        raise ReadError(
            f"it has {size / 2**30:.1f} GiB, and the limit is {limit // 2**30} GiB; read it in parts"
        )
    for marks, (name, remedy) in _UNREADABLE.items():
        # A text table may have any suffix.
        is_named = suffix in marks and encoding is None
        if is_named or head.startswith(tuple(mark for mark in marks if isinstance(mark, bytes))):
            raise ReadError(f"it is {name}, which purespec does not read; {remedy}")
    if reader := _container_reader(path, head, is_text=encoding is not None):
        return reader(path, options)
    if options.variable is not None:
        raise ReadError(f"variable is {options.variable!r}, but the file has no variables, sheets or blocks")
    if head.startswith(b"WDF1"):
        return read_wdf(path)
    if head.startswith(b"\x93NUMPY"):
        return read_npy(path, options)
    if encoding in (None, "utf-8") and is_spc(head):
        return read_spc(path.read_bytes(), options)
    if encoding is None:
        raise ReadError(f"its binary format is unknown; {_AS_TEXT.format('the program that wrote it')}")
    if is_witec_part(path):
        return read_witec_parts(path)
    lines = decode(path.read_bytes(), encoding)
    if is_jcamp(lines):
        return read_jcamp(lines, options)
    return read_lines(lines, options)


def _container_reader(path: Path, head: bytes, is_text: bool) -> Callable[[Path, Options], Scan] | None:
    """For the formats in which `variable` chooses."""
    if head.startswith(b"\n\n\xfe\xfe"):
        return read_opus
    if re.match(rb"MATLAB \d\.\d MAT-file", head) or (path.suffix.lower() == ".mat" and not is_text):
        return read_mat
    if not head.startswith(b"PK\x03\x04"):
        return None
    size = path.stat().st_size
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except zipfile.BadZipFile:
        raise ReadError(
            f"it ends at byte {size:,} without the index of a zip file; it is cut short"
        ) from None
    if (unpacked := sum(member.file_size for member in members)) > size:
        check_expansion(unpacked, size)
    if any(member.filename.startswith("xl/") for member in members):
        return read_workbook
    if all(member.filename.endswith(".npy") for member in members):
        return read_npz
    raise ReadError("it is a zip archive; unpack it and read the folder")
