"""Tables: CSV to and from arrays, and Markdown for notebooks."""
import csv
import pathlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ._process import InputError, plain
from ._results import Columns


def _unguarded(cell: str) -> str:
    """Remove the apostrophe that pace puts before text that a spreadsheet would run."""
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell


def read_trace(path: pathlib.Path) -> Columns:
    with open(path, encoding="utf-8", newline="") as file:
        header = next(csv.reader([file.readline()]))
        start = file.tell()
        empty = not file.readline()
        file.seek(start)
        rows = np.empty((0, len(header))) if empty else np.loadtxt(file, delimiter=",", ndmin=2)
    return {_unguarded(name): column for name, column in zip(header, rows.T) if name != "format"}


def read_runs(path: pathlib.Path) -> Columns:
    """An empty number is NaN, and a column of matrices is one array with a matrix for each run."""
    with open(path, encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    return {_unguarded(name): _column(name, cells) for name, cells in zip(header, zip(*rows)) if name != "format"}


def _column(name: str, cells: Iterable[str]) -> Any:
    if name in ("variant", "status", "note"):
        return np.array([_unguarded(cell) for cell in cells])
    if name in ("run", "seed"):
        return np.array([int(cell) for cell in cells])
    try:
        return np.array([_numbers(cell) for cell in cells], dtype=float)
    except ValueError:
        return np.array(list(cells))


def _numbers(cell: str) -> Any:
    if cell.startswith("["):
        return [[float(entry) for entry in row.split()] for row in cell[1:-1].split(";")]
    return float(cell or "nan")


def write_log(path: pathlib.Path, log: Mapping[str, Any]) -> str:
    """Write columns as CSV. An array with several columns numbers them: x gives x1, x2, and x_ref gives x1_ref."""
    columns = {}
    for name, values in log.items():
        array = np.asarray(plain(values) if hasattr(values, "detach") else values)
        if array.ndim == 1:
            columns[name] = array
        elif array.ndim == 2:
            stem = name.removesuffix("_ref")
            columns.update({f"{stem}{i}{name[len(stem):]}": column for i, column in enumerate(array.T, 1)})
        else:
            raise InputError(f"the log's {name} has {array.ndim} dimensions; give it a row for each sample")
    lengths = {name: len(column) for name, column in columns.items()}
    if len(set(lengths.values())) != 1:
        raise InputError(f"the log's columns have the lengths {lengths}; give each a row for each sample")
    with open(path, "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows(zip(*(column.tolist() for column in columns.values())))
    return str(path)


class Markdown(str):
    """Text that a notebook shows as Markdown."""

    def _repr_markdown_(self) -> str:
        return str(self)


def table(header: Iterable[str], rows: Iterable[Iterable[Any]]) -> Markdown:
    """Return rows as a table for a notebook, with numbers to three digits."""
    def line(cells: Iterable[Any]) -> str:
        texts = (f"{cell:.3g}" if isinstance(cell, float) else str(cell).replace("|", r"\|") for cell in cells)
        return "| " + " | ".join(texts) + " |"

    names = list(header)
    return Markdown("\n".join(map(line, [names, ["---"] * len(names), *rows])))
