"""Data with latent traits, and their likelihood in plain NumPy by Gauss-Hermite quadrature."""

import json
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit, gammaln

from phenon.io.model_file import model_text

KINDS = {"o": "ordinal", "n": "count", "g": "gaussian", "h": "gaussian"}


def draw(rng, logits):
    return (logits + rng.gumbel(size=logits.shape)).argmax(axis=-1)


def mixed_rows(n_rows=400, seed=0, missing=0.06):
    """Draw items of every kind from two clusters with one trait, and the variables x and site."""
    rng = np.random.default_rng(seed)
    x, site, z = (
        rng.normal(size=n_rows).round(1),
        rng.integers(2, size=n_rows),
        rng.normal(size=n_rows),
    )
    k = 1 * (rng.random(n_rows) < expit(x - site))
    a = draw(rng, np.outer(2 * k - 1 + 0.8 * z, [0, 1]))
    items = pd.DataFrame(
        {
            "a": a,
            "b": draw(rng, np.outer(1 - 2 * k + 0.8 * z, [0, 1])),
            "c": draw(rng, np.outer(2 * k - 1 + 0.7 * z + site / 2, [0, 1])),
            "o": draw(rng, np.outer(k - 0.7 + 0.5 * z + 0.4 * a, [0, 1, 2, 3])),
            "m": draw(rng, np.outer(z, [0, 0.8, -0.6]) + np.outer(k, [0, -1, 1])),
            "n": rng.poisson(np.exp(0.5 + 0.6 * k + 0.3 * z)),
            "g": 50 + 3 * (3 * k + 0.6 * z + rng.normal(size=n_rows)),
            "h": 0.5 * (-2 * k + 0.6 * z + rng.normal(size=n_rows)),
        }
    )
    return items.mask(rng.random(items.shape) < missing).assign(x=x, site=site, truth=k)


def binary_rows(rng, n_rows, loadings, intercepts=0.0):
    """Draw yes-or-no answers. ``loadings`` is ``(traits, items)``."""
    loadings = np.atleast_2d(loadings)
    chances = expit(intercepts + rng.normal(size=(n_rows, len(loadings))) @ loadings)
    return pd.DataFrame(1 * (rng.random(chances.shape) < chances)).add_prefix("q")


def log_sum(logs, axis):
    top = logs.max(axis, keepdims=True)
    return top + np.log(np.exp(logs - top).sum(axis, keepdims=True))


def derivatives(function, at, size=1e-4):
    steps = size * np.eye(len(at))
    return np.array([(function(at + step) - function(at - step)) / (2 * size) for step in steps])


def hessian(function, at, size=5e-4):
    steps, found = size * np.eye(len(at)), np.zeros((len(at), len(at)))
    for i, j in zip(*np.triu_indices(len(at)), strict=True):
        found[i, j] = found[j, i] = function(at + steps[i] + steps[j]) + function(
            at - steps[i] - steps[j]
        )
    alone = np.array([function(at + step) + function(at - step) for step in steps])
    return (found - alone - alone[:, None] + 2 * function(at)) / (2 * size**2)


class Naive:
    """A fitted model as a function of its free parameters, which are read from its file.

    ``at`` holds the fitted parameters. Each part of the model is linear in its own, and they are
    found by least squares, so a fit that broke a restriction would not have this likelihood.
    Levels are numbered from 0, and an item may have only a parent that has none itself.
    """

    def __init__(self, model, rows, n_nodes=31):
        self.file, self.rows = json.loads(model_text(model._model)), rows
        self.kinds, self.n_clusters = model.kinds_, model.n_clusters_
        self.at, self.parts, self.parents, self.free = np.empty(0), {}, {}, []
        self.sizes = {each["name"]: len(each["levels"]) for each in self.file["items"]}
        self._read_loadings(model.loadings_)
        self._read_membership(model)
        nominal = {"kind": "nominal", "items": list(self.kinds), **self.file["traits"]}
        for family in self.file.get("families") or []:
            nominal["items"] = [each for each in nominal["items"] if each not in family["items"]]
            (self._read_tables if "tables" in family else self._read_numbers)(family)
        if nominal["items"]:
            self._read_tables(nominal)
        nodes, weights = np.polynomial.hermite_e.hermegauss(n_nodes)
        self.nodes = np.array(list(product(nodes, repeat=model.n_traits)))
        self.weights = np.prod(
            list(product(weights / weights.sum(), repeat=model.n_traits)), axis=1
        )
        self.cells = {name: rows[name].to_numpy(float) for name in rows}

    def part(self, at, *key):
        span, design = self.parts[key]
        return design @ at[span]

    def loadings(self, at):
        """``(loadings, traits)``, in the order of ``loadings_``."""
        return self.part(at, "loadings")

    def naturals(self, at, item):
        """Compute a number's mean or log mean: ``(clusters, nodes)``."""
        slopes = self.loadings(at)[self.owners == item]
        return self.part(at, "centre", item)[:, None] + slopes @ self.nodes.T

    def log_tables(self, at, item):
        """Compute an item's log-probabilities: ``(tables, levels, clusters, nodes)``."""
        slopes = self.loadings(at)[self.owners == item]
        if len(slopes) == 1:
            slopes = np.arange(1, self.sizes[item])[:, None] * slopes
        shifts = np.vstack((0 * slopes[:1], slopes)) @ self.nodes.T
        logits = self.part(at, "centre", item)[..., None] + shifts[:, None]
        return logits - log_sum(logits, 1)

    def log_joint(self, at, **changed):
        """``(rows, clusters, nodes)``. The keywords replace some items' cells."""
        cells, logits = self.cells | changed, self.terms @ self.part(at, "membership")
        total = (logits - log_sum(logits, 1))[..., None] + np.log(self.weights)
        for item, kind in self.kinds.items():
            is_given = ~np.isnan(cells[item])
            if kind in ("count", "gaussian"):
                own = cells[item][is_given, None, None]
                total[is_given] += self._log_density(at, item, own, own**2)
                total[is_given] -= gammaln(own + 1) if kind == "count" else 0
            elif item not in self.parents.values():
                total += self._log_chances(at, item, cells)
        return total

    def log_likelihood(self, at):
        return log_sum(self.log_joint(at), (1, 2)).sum()

    def log_posterior(self, at):
        """Add the weak prior: one average row, spread over the clusters and over the traits."""
        logits, total = self.part(at, "membership")[0], 0.0
        if self.terms.shape[1] == 1:
            total += (logits - log_sum(logits, 0)).sum()
        for item, kind in self.kinds.items():
            cells = self.rows[item].dropna()
            if kind in ("count", "gaussian"):
                logs = self._log_density(at, item, cells.mean(), (cells**2).mean())
            else:
                overall = np.bincount(cells.astype(int)) / len(cells)
                logs = np.tensordot(overall, self.log_tables(at, item).mean(axis=0), 1)
                logs = logs * min(6 / len(self.kinds), 1)  # more than six items share the prior
            total += (logs @ self.weights).sum()
        return self.log_likelihood(at) + total / self.n_clusters

    def posteriors(self):
        joint = self.log_joint(self.at)
        return np.exp(joint - log_sum(joint, (1, 2)))

    def profile(self, at, item):
        """Compute the chances of an item that is not free by group: ``(levels, clusters)``."""
        chances = np.exp(self.log_tables(at, item))
        if item in self.parents:
            chances = chances * np.exp(self.log_tables(at, self.parents[item]))[0, :, None]
        return chances.sum(axis=0) @ self.weights

    def moments(self, at, item):
        """Compute a number's mean and deviation in each cluster, over the traits."""
        means = self.naturals(at, item)
        if self.kinds[item] == "count":
            means = within = np.exp(means)
        else:
            within = np.exp(self.part(at, "log variance", item))[:, None]
        mean = means @ self.weights
        return np.array([mean, np.sqrt((within + means**2) @ self.weights - mean**2)])

    def _log_density(self, at, item, cells, squares):
        naturals = self.naturals(at, item)
        if self.kinds[item] == "count":
            return cells * naturals - np.exp(naturals)
        variances = np.exp(self.part(at, "log variance", item))[:, None]
        deviations = squares - 2 * cells * naturals + naturals**2
        return -(np.log(2 * np.pi * variances) + deviations / variances) / 2

    def _log_chances(self, at, item, cells):
        """Look up an item, with its parent if it has one. A missing cell looks up a sum."""
        tables, first = np.exp(self.log_tables(at, item)), np.zeros(len(self.rows))
        if item in self.parents:
            tables = tables * np.exp(self.log_tables(at, self.parents[item]))[0, :, None]
            first = cells[self.parents[item]]
        elif item in self.free:
            first = cells["site"]
        for axis in (0, 1):
            tables = np.concatenate((tables, tables.sum(axis, keepdims=True)), axis)
        places = np.nan_to_num([first, cells[item]], nan=-1).astype(int)
        return np.log(tables)[tuple(places)]

    def _add(self, key, values, columns=None):
        """Add a part, whose values are a combination of some arrays of their own shape."""
        if columns is None:
            columns = np.eye(values.size).reshape(-1, *values.shape)
        design = np.moveaxis(np.array(columns, float).reshape(-1, *values.shape), 0, -1)
        found = np.linalg.lstsq(design.reshape(values.size, -1), values.ravel())[0]
        self.parts[key] = slice(len(self.at), len(self.at) + len(found)), design
        self.at = np.append(self.at, found)

    def _read_loadings(self, table):
        self.owners = np.array([name.partition("=")[0] for name in table.index])
        is_equal = self.file["traits"]["equal"]
        self._add(("loadings",), table.to_numpy(), [np.ones(table.shape)] if is_equal else None)

    def _read_membership(self, model):
        terms = [np.ones(len(self.rows)), *(self.rows[e] for e in ("site", "x") if e in self.rows)]
        self.terms = np.column_stack(terms)
        if "x" in self.rows:
            logits = np.array(self.file["regression"]["coefficients"]).T
        else:
            logs = np.log(model.group_shares_ if "site" in self.rows else [model.weights_])
            logits = np.diff(logs, axis=0, prepend=0)
        cells = np.eye(logits.size).reshape(-1, *logits.shape)
        self._add(("membership",), logits - logits[:, :1], [e for e in cells if not e[:, 0].any()])

    def _read_numbers(self, family):
        for position, item in enumerate(family["items"]):
            if family["kind"] == "count":
                self._add(("centre", item), np.log(family["rates"])[:, position])
                continue
            centre, scale, varies = (family[e][position] for e in ("centres", "scales", "varies"))
            self._add(("centre", item), centre + scale * np.array(family["means"])[:, position])
            logs = np.log(scale**2 * np.array(family["variances"])[:, position])
            self._add(("log variance", item), logs, None if varies else [np.ones_like(logs)])

    def _read_tables(self, family):
        lines, items = np.log(family["tables"]).T, family["items"]
        for item, parent in zip(items, family.get("parents", [None] * len(items)), strict=True):
            n_tables, size = len(family.get("group_sizes", [0])), self.sizes[item]
            self.free += [item] * (n_tables > 1)
            if parent is not None:
                self.parents[item], n_tables = items[parent], self.sizes[items[parent]]
            own, lines = np.split(lines, [n_tables * size])
            own = own.reshape(n_tables, size, self.n_clusters)
            table, level, cluster = np.indices(own.shape)
            at_levels = [level == each for each in range(1, size)]
            # The tables of a child whose association differs by cluster are free.
            is_free = parent is not None and family["association"] == "by_cluster"
            scores = [level] if self.kinds[item] == "ordinal" and not is_free else at_levels
            leanings = [(cluster == k) * e for k in range(1, self.n_clusters) for e in scores]
            columns = [(table == t) * each for t in range(n_tables) for each in at_levels]
            if family.get("association") != "shared":
                leanings = [(table == t) * each for t in range(n_tables) for each in leanings]
            self._add(("centre", item), own - own[:, :1], columns + leanings)
