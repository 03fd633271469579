"""The options of ``phenon fit`` that belong to no one method."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

from phenon._checks import whole_number
from phenon._words import listed
from phenon.cli.options import option
from phenon.errors import PhenonError
from phenon.learn.methods import METHODS

_model = partial(option, panel="Model")
_cluster = partial(option, panel="Several processes or machines (needs the extra 'dask')")


@dataclass(frozen=True)
class ModelOptions:
    method: Annotated[
        str | None, _model("--method", metavar="NAME", help=f"{listed(list(METHODS), 9, 'or')}.")
    ] = None
    names: Annotated[
        list[str] | None,
        _model("--names", metavar="A,B", help="Name each cluster, or some as 2=NAME."),
    ] = None
    add_to: Annotated[
        str | None, _model("--add-to", metavar="MODEL", help="Add the rows to a saved model.")
    ] = None
    base: Annotated[
        str | None,
        option(
            "--base",
            metavar="COL",
            help="The labels of rows already classified.",
            panel="Cumulative classification",
        ),
    ] = None


@dataclass(frozen=True)
class OutputOptions:
    output: Annotated[
        Path | None,
        option(
            "-o", "--output", metavar="DIR", help="The folder for results; phenon-NAME by default."
        ),
    ] = None
    no_report: Annotated[bool, option("--no-report", help="Do not write report.html.")] = False
    as_json: Annotated[bool, option("--json", help="Print one JSON object, not the summary.")] = (
        False
    )


@dataclass(frozen=True)
class DaskOptions:
    scheduler: Annotated[
        str | None, _cluster("--scheduler", metavar="ADDRESS", help="Fit on this Dask cluster.")
    ] = None
    workers: Annotated[
        int | None, _cluster("--workers", metavar="N", help="Start this many local workers.")
    ] = None

    def __post_init__(self) -> None:
        if self.scheduler is not None and self.workers is not None:
            raise PhenonError("--workers starts a cluster of its own, so drop it or --scheduler.")
        if self.workers is not None:
            whole_number(self.workers, "The number of workers")

    @property
    def is_wanted(self) -> bool:
        return self.scheduler is not None or self.workers is not None
