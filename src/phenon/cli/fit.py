"""``phenon fit`` and ``phenon run``: a study from the options or from a file, and its results."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from phenon._checks import whole_number
from phenon._threads import count_threads
from phenon.cli.options import AsJson, DataArgument, Jobs, OutputFolder, Quiet, SaveData, option
from phenon.cli.telling import Teller
from phenon.errors import PhenonError
from phenon.io.streams import plain_name
from phenon.pipeline.combinations import as_flag
from phenon.report.progress import progress_bar
from phenon.running import inputs
from phenon.running.fitting import Workers, run_study
from phenon.running.folder import MODEL_FILE
from phenon.running.renaming import inherited_names
from phenon.running.writing import check_run, write_run
from phenon.study.file import STUDY_FILE
from phenon.study.remedies import as_keyword
from phenon.study.study import Study

EVERYDAY_OPTIONS = {
    "fit": (
        *(
            "clusters",
            "items",
            "ignore",
            "missing",
            "where",
            "clean",
            "dependence",
            "kinds",
            "covariates",
        ),
        *("outcomes", "sampling_weights", "inference", "excel", "output"),
    )
}

_dask = partial(option, panel="Several processes or machines (needs the extra 'dask')")


def fit(
    data: DataArgument,
    study: Study,
    save_data: SaveData = None,
    output: OutputFolder = None,
    as_json: AsJson = False,
    scheduler: Annotated[
        str | None, _dask("--scheduler", metavar="ADDRESS", help="Fit on this Dask cluster.")
    ] = None,
    workers: Annotated[
        int | None, _dask("--workers", metavar="N", help="Start this many local workers.")
    ] = None,
    jobs: Jobs = None,
    quiet: Quiet = False,
) -> None:
    study = replace(study, file=data, save_data=save_data.name if save_data else None)
    folder, teller = output or _folder_for(data), Teller(study, as_json, quiet)
    connect = _connection(scheduler, workers)
    check_run(study, folder, save_data, [])
    with progress_bar(shown=not quiet) as progress:
        done = run_study(study, count_threads(jobs), progress, teller.tell_early, connect, as_flag)
        written = write_run(done, folder, save_data)
    teller.tell(done.analysis, written)


def run(
    path: Annotated[
        Path, typer.Argument(metavar="STUDY", help="A study file, or the folder that a fit wrote.")
    ],
    output: OutputFolder = None,
    as_json: AsJson = False,
    jobs: Jobs = None,
    quiet: Quiet = False,
) -> None:
    study, file = Study.load(path), path / STUDY_FILE if path.is_dir() else path
    if file.name != STUDY_FILE:
        default = _folder_for(str(file))
    else:
        is_result = file.with_name(MODEL_FILE).exists()
        default = file.parent if is_result else _folder_for(str(study.file))
    folder, teller = output or default, Teller(study, as_json, quiet, as_keyword)
    doubts = inherited_names(study, file)
    check_run(study, folder, None, [str(file)])
    with progress_bar(shown=not quiet) as progress:
        done = run_study(study, count_threads(jobs), progress, teller.tell_early)
        written = write_run(done, folder, read=[str(file)], is_confined=True)
    written.findings += doubts if done.analysis.model.study.names else []
    teller.tell(done.analysis, written)


def _folder_for(file: str) -> Path:
    return Path(f"phenon-{plain_name(Path(inputs.title_of(file) or 'stdin')).stem}")


def _connection(scheduler: str | None, n_workers: int | None) -> Workers | None:
    if scheduler is None and n_workers is None:
        return None
    if scheduler is not None and n_workers is not None:
        raise PhenonError("--workers starts a cluster of its own, so drop it or --scheduler.")
    if n_workers is not None:
        whole_number(n_workers, "The number of workers")
    from phenon.distributed import connected

    return partial(connected, scheduler, n_workers)
