"""Tells a file's format from its content and hands it to the right parser."""

from os import PathLike
from pathlib import Path
from typing import Literal

from ffcgjax.errors import InputError
from ffcgjax.problems.cutting_stock import bpplib
from ffcgjax.problems.cutting_stock.instance import CuttingStock
from ffcgjax.problems.text import quote, read_lines
from ffcgjax.problems.vrptw import solomon, vrplib
from ffcgjax.problems.vrptw.instance import VehicleRouting


def read(
    path: str | PathLike[str],
    customers: int | None = None,
    *,
    rounding: str | None = None,
    vehicles: int | Literal["file"] | None = None,
) -> CuttingStock | VehicleRouting:
    """Read a BPPLIB, Solomon or VRPLIB file as a problem named after the file's stem.

    The options are for routing files. `customers` keeps the first so many. `rounding` is
    `truncate` (to one decimal), `nearest` or `none`, and overrides what the file states.
    `vehicles` limits the fleet: to a number, or with `"file"` to the file's own count.

    Raises InputError, with the path, the line and the cause, for any file that cannot be used.
    """
    name = Path(path).stem
    try:
        lines = read_lines(Path(path))
        if vrplib.recognises(lines):
            return vrplib.parse(lines).instance(name, customers, rounding, vehicles)
        if solomon.recognises(lines):
            return solomon.parse(lines).instance(name, customers, rounding, vehicles)
        if not any(line.is_numeric for line in lines):
            raise lines[0].error(
                f"not a BPPLIB, Solomon or VRPLIB file: it starts with {quote(lines[0].text)}"
                " and has no line of numbers"
            )
        problem = bpplib.parse(lines, name)
        options = {"customers": customers, "rounding": rounding, "vehicles": vehicles}
        for option, value in options.items():
            if value is not None:
                raise InputError(f"the option '{option}' does not apply to a cutting stock file")
        return problem
    except InputError as error:
        raise InputError(error.cause, path, error.line) from None
