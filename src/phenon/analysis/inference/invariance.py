"""Whether the items mean the same in every group."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from phenon._arrays import Ints
from phenon.analysis.inference.fitted_rows import FittedRows
from phenon.errors import PhenonError
from phenon.model.families import ByGroup
from phenon.model.membership import Groups
from phenon.model.specification import Specification

ALL_ITEMS = "(all)"


def invariance_test(rows: FittedRows) -> pd.DataFrame:
    """All items free, and then each alone, against all the same in every group."""
    model, schema = rows.model, rows.model.schema
    membership, n_clusters = model.specification.membership, model.n_clusters
    if (groups := membership.find(Groups)) is None:
        raise PhenonError("The test of invariance needs a model with groups. Fit it with groups.")
    if model.specification.pairs:
        raise PhenonError("The test of invariance needs a model without dependence between items.")

    if not len(schema.categorical):
        raise PhenonError("The test of invariance frees nominal and ordinal items. There is none.")
    numeric = [family for family, _ in rows.specification.numeric_spans]

    def freeing(items: Ints) -> Specification:
        free = ByGroup(items, schema.n_levels[items], groups.sizes, ordinal=schema.ordinal)
        return Specification.of(schema.level_starts, [*numeric, free], membership, schema.ordinal)

    same, everything = freeing(np.arange(0)), freeing(schema.categorical)
    null = rows.refitted(same, n_clusters)
    tests = [(ALL_ITEMS, everything, rows.refitted(everything, n_clusters).log_likelihood)]
    for position in schema.categorical.tolist():
        rows.progress("Testing invariance", position / len(schema.items))
        # From the invariant solution, so that each cluster stays itself in every group.
        free, item = freeing(np.array([position])), schema.items[position]
        em = replace(rows.em(rows.dataset, rows.n_threads, free), tol=1e-11)
        start = free.lifted(
            null.mixture.like(0.999 * null.mixture.values + 0.001 * em.prior.overall[:, None])
        )
        start.below_tables[:] = null.parameters.below_tables
        tests.append((item.name, free, next(em.run([start])).log_likelihood))

    names, specifications, log_likelihoods = zip(*tests, strict=True)
    statistics = 2 * np.maximum(np.array(log_likelihoods) - null.log_likelihood, 0.0)
    df = [each.n_parameters(n_clusters) - same.n_parameters(n_clusters) for each in specifications]
    return pd.DataFrame(
        {"item": names, "statistic": statistics, "df": df, "p_value": chdtrc(df, statistics)}
    )
