"""The `purespec` command: read, resolve, and write tables and a figure."""

from __future__ import annotations

import argparse
import csv
import glob
import io
import operator
import os
import re
import sys
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import purespec as ps

from ._display import with_unit
from ._read import LAYOUTS
from ._storage import write_atomically

_OUTPUTS = ("spectra.csv", "concentrations.csv", "rates.csv", "overview.png")
# The library's messages name its arguments; here they must name the flags.
_FLAGS = {
    r'layout="(\w+)"': r"--layout \1",
    r"resample=True": "--resample",
    r"\bvariable(?:=| is )": "--variable ",
    r"\btimes=": "--times ",
    r"\bn_components\b": "--species",
    r"(?:purespec\.)?\bdespike\b(?:\(\w*\))?": "--despike",
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="purespec",
        description="Resolve mixture spectra into pure spectra, concentration profiles and rate constants.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add(
        "files",
        nargs="*",
        metavar="FILE",
        help="a file, several files, a folder, or a pattern such as 'run/*.txt'",
    )
    add("--example", action="store_true", help="use the bundled Raman series of a reaction in place of files")
    add("--species", type=int, metavar="N", help="the number of species (default: estimated)")
    add("--scheme", metavar="TEXT", help="the reaction scheme, in quotes: 'A -> B -> C'")
    add(
        "--out",
        type=Path,
        default=Path("purespec-results"),
        metavar="DIR",
        help="where to write (default: %(default)s)",
    )
    add("--overwrite", action="store_true", help="replace earlier results in that folder")
    add("--version", action="version", version=f"%(prog)s {ps.__version__}")
    add = parser.add_argument_group("reading").add_argument
    add("--layout", choices=LAYOUTS, help="how a table holds its spectra (default: told from its labels)")
    add(
        "--times",
        metavar="TIMES",
        help="the interval between spectra, a list such as 0,5,15, or a regular expression whose group "
        "finds the time in each file's name",
    )
    add(
        "--variable", metavar="NAME", help="the variable, sheet or block to take from a file that has several"
    )
    add("--resample", action="store_true", help="interpolate spectra whose axes differ onto one axis")
    add("--despike", action="store_true", help="remove cosmic rays first")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = _parser()
    arguments = parser.parse_intermixed_args(argv)
    if bool(arguments.files) == arguments.example:
        parser.error("give either files to resolve or --example")
    reading = (arguments.layout, arguments.times, arguments.variable, arguments.resample)
    if arguments.example and any(reading):
        parser.error("--layout, --times, --variable and --resample are for files, not for --example")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace" if stream is sys.stderr else "replace")
    try:
        _run(arguments)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # Whoever read the summary has seen enough; keep Python from failing again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        _report("error", str(error) or "out of memory")
        return 1
    return 0


def _report(level: str, message: str) -> None:
    for pattern, flag in _FLAGS.items():
        message = re.sub(rf"(?<![/\\]){pattern}(?![/\\]|\.\w)", flag, message)
    message = re.sub(r"(--[a-z]+) +", r"\1 ", message)
    print(f"purespec: {level}: {message}", file=sys.stderr)


def _run(arguments: argparse.Namespace) -> None:
    _check_folder(arguments.out, arguments.overwrite, arguments.files)
    notes: Sequence[str] = ()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            series = _series(arguments)
            result = ps.resolve(series, arguments.species, scheme=arguments.scheme)
            notes = result.notes
            contents = _contents(result, series)
        finally:
            for message in dict.fromkeys(str(warning.message) for warning in caught):
                if message not in notes:
                    _report("warning", message)
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in _OUTPUTS:
        if name in contents:
            write_atomically(arguments.out / name, operator.methodcaller("write", contents[name]))
        else:
            # Rates from an earlier run would pass for those of this one.
            (arguments.out / name).unlink(missing_ok=True)
    print(f"{series!r}\n{result!r}\n\nWrote {', '.join(contents)} to {arguments.out}", flush=True)


def _check_folder(folder: Path, overwrite: bool, inputs: Sequence[str]) -> None:
    """Before the work, so that none is lost."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise ValueError(f"--out is {folder}, but {nearest} is not a folder")
    if not os.access(nearest, os.W_OK):
        raise ValueError(f"--out is {folder}, but you may not write to {nearest}")
    existing = [folder / name for name in _OUTPUTS if os.path.lexists(folder / name)]
    sources = {Path(match).resolve() for name in inputs for match in (name, *glob.glob(name))}
    for path in existing:
        if sources & {path.resolve(), folder.resolve()}:
            raise ValueError(f"the results would replace the input {path}; choose another folder with --out")
    if existing and not overwrite:
        raise ValueError(f"{existing[0]} exists; choose another folder with --out, or pass --overwrite")


def _series(arguments: argparse.Namespace) -> ps.Series:
    if arguments.example:
        series = ps.datasets.load_raman_reaction()
    else:
        series = ps.read(
            arguments.files if len(arguments.files) > 1 else arguments.files[0],
            layout=arguments.layout,
            times=_times(arguments.times),
            resample=arguments.resample,
            variable=arguments.variable,
        )
    if len(series) == 1:
        raise ValueError(
            f"{arguments.files[0]} holds one spectrum; give all files of the series, or their folder"
        )
    return ps.despike(series) if arguments.despike else series


def _times(text: str | None) -> Any:
    try:
        values = [float(part) for part in (text or "").split(",")]
    except ValueError:
        return text
    return values if len(values) > 1 else values[0]


def _contents(result: ps.Resolution, series: ps.Series) -> dict[str, bytes]:
    channels = {"channel": np.arange(result.spectra.shape[1])}
    axis = channels if result.axis is None else {with_unit("axis", result.axis_unit): result.axis}
    contents = {
        "spectra.csv": _species_table(axis, result.names, result.spectra),
        "concentrations.csv": _species_table(_row_labels(series), result.names, result.concentrations.T),
    }
    if (kinetics := result.kinetics) is not None:
        unit = f"1/{kinetics.time_unit}" if kinetics.time_unit else ""
        header = ["from", "to", with_unit("rate", unit), with_unit("standard error", unit)]
        header += [with_unit(f"alternative {i + 1}", unit) for i in range(len(kinetics.alternatives))]
        columns = (kinetics.rates, kinetics.stderr, *kinetics.alternatives)
        rows = [[*step, *(float(column[step]) for column in columns)] for step in kinetics.rates]
        contents["rates.csv"] = _csv([header, *rows])
    picture = io.BytesIO()
    result.plot(data=series).savefig(picture, format="png", dpi=150)
    return contents | {"overview.png": picture.getvalue()}


def _row_labels(series: ps.Series) -> dict[str, Any]:
    labels: dict[str, Any] = {}
    if series.map_shape is not None:
        indices = np.unravel_index(np.arange(len(series)), series.map_shape)
        labels |= zip(("column", "row", "layer"), indices[::-1], strict=False)
    if series.positions is not None:
        names = ("position",) if series.positions.shape[1] == 1 else "xyz"
        labels |= zip(names, series.positions.T, strict=False)
    if series.times is not None:
        labels[with_unit("time", series.time_unit)] = series.times
    return labels or {"spectrum": np.arange(len(series))}


def _species_table(labels: dict[str, Any], names: Sequence[str], values: Iterable[Any]) -> bytes:
    columns = [column.tolist() for column in (*labels.values(), *values)]
    return _csv([[*labels, *names], *zip(*columns, strict=True)])


def _csv(rows: Iterable[Sequence[object]]) -> bytes:
    def as_text(cell: object) -> object:
        # A spreadsheet would run such text as a formula.
        return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[-=+@]|[\t\r]", cell) else cell

    text = io.StringIO()
    csv.writer(text).writerows([as_text(cell) for cell in row] for row in rows)
    # Without the mark, Excel garbles units such as cm⁻¹.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")
