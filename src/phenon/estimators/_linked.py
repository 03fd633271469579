"""What the estimators for rows that belong together share."""

from collections.abc import Mapping
from typing import Any

from phenon.errors import PhenonError
from phenon.estimators._arguments import VariableArguments
from phenon.estimators._em import EMEstimator


class LinkedEstimator(EMEstimator):
    def _by_row(self, what: str, X: Any, variables: VariableArguments | None = None) -> Any:
        """Assign all rows at once, since a Dask partition might split a group or a person."""
        return self._assign(X, variables).of_all_rows(what)

    def _log_likelihood(self, X: Any, sample_weight: Any) -> tuple[float, float]:
        rows = self._weighted(X, sample_weight)
        if not (counts := rows.weights > 0).any():
            raise PhenonError("No item of the model is observed in these rows.")
        total = rows.weights[counts] @ rows.assignment.log_probabilities[counts]
        return float(total), rows.dataset.n_cases

    def _keep_parameters(self, given: Mapping[str, Any]) -> None:
        for name in self._get_param_names():
            setattr(self, name, given[name])
