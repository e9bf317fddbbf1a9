"""Runs pace, and Go programs that import it, for the notebooks beside this file."""
import csv
import functools
import json
import pathlib
import shutil
import subprocess
import tempfile
from collections.abc import Iterable
from typing import Any

from IPython.display import Markdown

CHECKOUT = pathlib.Path(__file__).resolve().parent.parent
_scratch = tempfile.TemporaryDirectory()
# The commands run here. It is deleted with the kernel, so copy out what you want to keep.
WORK = pathlib.Path(_scratch.name)


def _run(command: list[str], folder: pathlib.Path, expect: int = 0) -> str:
    if shutil.which(command[0]) is None:
        raise RuntimeError(f"{command[0]} is not on the PATH; install it, and restart Jupyter")
    done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", check=False)
    if done.returncode != expect:
        raise RuntimeError(f"the exit code is {done.returncode}, not {expect}:\n{done.stderr}")
    return done.stdout


@functools.cache
def _binary() -> str:
    _run(["go", "build", "-o", f"{WORK}/bin/", "./cmd/pace"], CHECKOUT)
    return str(next((WORK / "bin").iterdir()))


def pace(*arguments: str, expect: int = 0) -> Any:
    """Return what `pace ARGUMENTS --json` prints. Any exit code but the expected one raises an error."""
    return json.loads(_run([_binary(), *arguments, "--json"], WORK, expect))


def go_run(source: str, *arguments: str) -> str:
    """Return what a Go program prints. It runs in the checkout, so give it paths under WORK."""
    (WORK / "main.go").write_text(source, encoding="utf-8")
    return _run(["go", "run", str(WORK / "main.go"), *arguments], CHECKOUT)


def columns(path: str) -> dict[str, list[Any]]:
    """Read a CSV file under WORK by columns. An empty cell is NaN."""
    def value(cell: str) -> float | str:
        try:
            return float(cell or "nan")
        except ValueError:
            return cell

    with open(WORK / path, encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    return {name: [value(row[i]) for row in rows] for i, name in enumerate(header)}


def table(header: list[str], rows: Iterable[Iterable[Any]]) -> Markdown:
    """Show rows as a table, with numbers to three digits."""
    def line(cells: Iterable[Any]) -> str:
        return "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |"

    return Markdown("\n".join(map(line, [header, ["---"] * len(header), *rows])))
