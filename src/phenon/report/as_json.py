"""The results as one JSON object."""

from collections.abc import Sequence
from typing import Any

from phenon.data.tables.labels import as_label
from phenon.findings import Finding, by_severity, notes_among, warnings_among
from phenon.findings import as_json as finding_as_json
from phenon.model.json_fields import plain
from phenon.report.analysis import Analysis
from phenon.report.catalogue import CATALOGUE
from phenon.report.topics.assessment import assessment_json
from phenon.report.topics.data import kinds_of_items
from phenon.study.remedies import worded


def as_json(analysis: Analysis, on_files: Sequence[Finding] = ()) -> dict[str, Any]:
    """Describe the fit. Every table of the catalogue has a key, which is null if it is absent."""
    findings, model = by_severity([*analysis.findings, *on_files]), analysis.model
    names = [each.name for each in CATALOGUE if not each.is_by_row]
    return dict(
        plain(
            {
                "n_rows": as_label(model.n_rows),
                "n_rows_used": as_label(model.n_rows_used),
                **model.scores,
                "method": model.method,
                "n_traits": model.specification.n_traits,
                "selected": model.selected or model.n_clusters,
                "items": {e.name: () if e.is_numeric else e.levels for e in model.schema.items},
                "kinds": kinds_of_items(model),
                "ignored": dict(model.schema.ignored),
                "shares": model.mixture.shares,
                "cluster_names": model.listed_names,
                "converged": model.converged,
                "n_iter": model.n_iter,
                "design": model.sampling and vars(model.sampling.design),
                "design_df": model.design_df,
                **{name: _records(analysis, name) for name in names},
                "assessment": assessment_json(model),
                "findings": list(map(finding_as_json, findings)),
                "notes": [worded(each, model.study) for each in notes_among(findings)],
                "warnings": [worded(each, model.study) for each in warnings_among(findings)],
            }
        )
    )


def _records(analysis: Analysis, name: str) -> list[dict[str, Any]] | None:
    return analysis.tables[name].to_dict("records") if name in analysis.tables else None
