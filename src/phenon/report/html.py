"""Filling the HTML templates."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from phenon._words import without_control_codes
from phenon.report.blocks import Cell
from phenon.report.colours import cluster_colour


def render(template: str, **values: Any) -> str:
    return without_control_codes(_environment().get_template(template).render(**values))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("phenon.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        colour=cluster_colour,
        kind=lambda block: type(block).__name__,
        as_cell=lambda cell: Cell(cell) if isinstance(cell, str) else cell,
    )
    return environment
