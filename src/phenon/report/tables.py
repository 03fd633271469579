"""A fitted model's results as frames."""

import math

import pandas as pd
from scipy.special import softmax

from phenon.analysis.associations import Association, associations
from phenon.analysis.inference.coefficients import logit_table
from phenon.analysis.relevance import item_relevance
from phenon.learn.choosing import criterion_loss, lowest
from phenon.model.families import Correlated
from phenon.model.fitted import FittedModel, Start
from phenon.model.membership import Groups, Logit
from phenon.model.moments import covariance_frame, mean_frame
from phenon.model.profiles import group_profile_frame, profile_frame
from phenon.model.scores import CRITERIA


def with_names(model: FittedModel, table: pd.DataFrame) -> pd.DataFrame:
    """With ``cluster_name`` after ``cluster``, where there is that column and any name."""
    if not model.cluster_names or "cluster" not in table or "cluster_name" in table:
        return table
    named = table.copy()
    position = table.columns.get_loc("cluster") + 1
    named.insert(position, "cluster_name", table["cluster"].map(model.cluster_names))
    return named


def profiles(model: FittedModel) -> pd.DataFrame:
    return with_names(model, profile_frame(model))


def kinds(model: FittedModel) -> dict[str, str]:
    return {item.name: str(item.kind) for item in model.schema.items}


def means(model: FittedModel) -> pd.DataFrame:
    return with_names(model, mean_frame(model))


def covariances(model: FittedModel) -> pd.DataFrame:
    return with_names(model, covariance_frame(model))


def wide_profiles(model: FittedModel) -> pd.DataFrame:
    model = model.by_levels
    pairs = [(item.name, level) for item in model.schema.items for level in item.levels]
    clusters = [model.cluster_names.get(each, each) for each in range(model.n_clusters)]
    return pd.DataFrame(
        model.mixture.probabilities.copy(),
        pd.MultiIndex.from_tuples(pairs, names=["item", "level"]),
        pd.Index(clusters, name="cluster"),
    )


def relevance(model: FittedModel) -> pd.DataFrame:
    names = [item.name for item in model.schema.items]
    return pd.DataFrame({"item": names, **item_relevance(model)._asdict()})


def selection(model: FittedModel) -> pd.DataFrame:
    frame = pd.DataFrame(model.selection)
    numbers, bic, best = frame["n_clusters"], frame["bic"], favourites(model)
    penalty = frame["n_parameters"] * (2 * math.log(model.n_rows_used) + 3)
    return frame.assign(
        chosen=numbers == model.n_clusters,
        awe=penalty - 2 * frame["log_likelihood"],
        bic_probability=softmax(-bic.to_numpy() / 2),
        smallest_size=frame["smallest_share"] * model.n_rows_used,
        best_by=[" ".join(name for name in best if best[name] == each) for each in numbers],
    )


def favourites(model: FittedModel) -> dict[str, int]:
    """The number of clusters that each criterion prefers, among those tried."""
    rows = {int(row["n_clusters"]): row for row in model.selection}
    return {
        name: lowest({number: criterion_loss(row, name) for number, row in rows.items()})
        for name in CRITERIA
        if name in model.chosen_row and len(rows) > 1
    }


def starts(model: FittedModel) -> pd.DataFrame:
    return pd.DataFrame(model.starts, columns=Start._fields).rename_axis("start").reset_index()


def coefficients(model: FittedModel) -> pd.DataFrame:
    logit = model.membership.find(Logit)
    assert logit is not None
    return with_names(model, logit_table(model, logit))


def group_shares(model: FittedModel) -> pd.DataFrame:
    variable = model.schema.outside[0]
    clusters = pd.RangeIndex(model.n_clusters, name="cluster")
    return pd.DataFrame(
        model.membership_lines.copy(), pd.Index(variable.levels, name=variable.name), clusters
    )


def dependence(model: FittedModel) -> pd.DataFrame:
    items = model.schema.items
    rows = [
        (
            items[item].name,
            items[other].name,
            gain,
            strength,
            items[item].levels[a],
            items[other].levels[b],
        )
        for item, other, gain, strength, a, b in associations(model)
    ]
    return pd.DataFrame(rows, columns=Association._fields, dtype=object).infer_objects()


def beyond_classical(model: FittedModel) -> dict[str, pd.DataFrame]:
    """By the names of their files, the tables that numbers, covariates, groups and pairs add."""
    added = {}
    if len(model.schema.numeric):
        added["means"] = means(model)
    if model.specification.find(Correlated):
        added["covariances"] = covariances(model)
    if model.membership.find(Logit):
        added["coefficients"] = coefficients(model)
    if model.membership.find(Groups):
        added["groups"] = with_names(model, group_profile_frame(model))
    if model.settings.get("dependence") is not None:
        added["dependence"] = dependence(model)
    return added
