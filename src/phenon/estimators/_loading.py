"""Putting a model that was saved, or fitted by a study, into its estimator."""

import os
from pathlib import Path

import numpy as np

from phenon import estimators
from phenon.estimators._base import MixtureEstimator
from phenon.estimators._core import TrainingRows
from phenon.io.model_file import load_model
from phenon.learn.methods import METHODS
from phenon.model.fitted import FittedModel
from phenon.running.fitting import Run


def load(path: str | os.PathLike[str]) -> MixtureEstimator:
    """Open a ``model.json`` written by ``save`` or by ``phenon fit``.

    The estimator predicts exactly as the saved one did. It has no ``labels_``, because the file
    holds no rows.

    Parameters
    ----------
    path : str or path

    Examples
    --------
    >>> load("model.json").predict_proba(new_rows)  # doctest: +SKIP
    """
    estimator = _holding(load_model(path))
    estimator._model_file = os.path.realpath(Path(path).expanduser())
    return estimator


def estimator_of_run(run: Run) -> MixtureEstimator:
    """Make the estimator that a fit of the same rows in Python would have left."""
    estimator = _holding(run.analysis.complete_model)
    estimator._data_files = [str(run.study.file)]
    labels = [each.batch.of_all_rows("labels") for each in run.analysis.assigned()]
    estimator.labels_ = np.concatenate(labels)
    if run.fit:
        estimator._rows = TrainingRows.of(run.analysis.all_rows)
        estimator._keep_row_results(run.fit)
    return estimator


def _holding(model: FittedModel) -> MixtureEstimator:
    estimator: MixtureEstimator = getattr(estimators, METHODS[model.method].estimator)()
    known = estimator.get_params()
    estimator.set_params(**{name: each for name, each in model.settings.items() if name in known})
    estimator._hold(model)
    return estimator
