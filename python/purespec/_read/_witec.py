"""WITec's graph export, which puts the header, the axis and the intensities in three files."""

import re
from pathlib import Path

from ._notes import Notes
from ._scan import ReadError, Scan
from ._table import find_table
from ._text import decode, encoding_of

_PART = re.compile(r"\((?:Header|X-Axis|Y-Axis)\)")


def part(path: Path, name: str) -> Path:
    return path.with_name(_PART.sub(f"({name})", path.name))


def is_witec_part(path: Path) -> bool:
    return bool(_PART.search(path.name))


def _lines(path: Path) -> list[str]:
    if not path.is_file():
        raise ReadError(f"it is one part of a WITec export, and {path.name} is missing")
    content = path.read_bytes()
    return decode(content, encoding_of(content[:4096]) or "utf-8")


def read_witec_parts(path: Path) -> Scan:
    axis = find_table(_lines(part(path, "X-Axis"))).values.ravel()
    values = find_table(_lines(part(path, "Y-Axis"))).values
    if values.size % len(axis):
        raise ReadError(
            f"its {values.size} intensities are no whole number of spectra of {len(axis)} channels"
        )
    is_in_columns = len(values) == len(axis) != values.shape[1]
    header = part(path, "Header")
    notes = Notes(_lines(header) if header.is_file() else [])
    return notes.complete(Scan(values.T if is_in_columns else values.reshape(-1, len(axis)), axis))
