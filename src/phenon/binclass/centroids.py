"""The centroids and function commands."""

from collections.abc import Iterator

import numpy as np

from phenon._arrays import Floats
from phenon.analysis.least_squares import complexity_curves
from phenon.analysis.partition_scores import partition_scores
from phenon.binclass.job import Job
from phenon.binclass.searching import build_lloyd
from phenon.io.binclass.centroids import centroids_text

_SCORES = ("complexity", "jeffreys_complexity", "two_part_codelength", "codelength")


def centroids(job: Job) -> None:
    job.write("centroids", centroids_text(job.partition().centroids))


def function(job: Job) -> None:
    lloyd = build_lloyd(job, job.data())
    weighted = lloyd.weighted and lloyd.final_distance == "codelength"
    rows = []
    for each in job.centroid_sets(job.path("centroids")):
        counts = lloyd.geometry.assign(each, lloyd.final_distance, weighted=weighted).counts
        scores = partition_scores(counts, job.given["E"])
        rows.append([each.n_clusters, *(scores[key] for key in _SCORES)])
    table = np.array(rows)
    best = np.array([table[table[:, 0] == k].min(axis=0) for k in np.unique(table[:, 0])])
    lines = ["CALCULATING:", *_score_lines(table), "", "FUNCTION:", "", *_score_lines(best), ""]
    if len(best) < 3:
        job.warn(["No curve was fitted: that needs three or more numbers of classes."])
    else:
        lines += ["LEAST-SQUARES ESTIMATES:", ""]
        curves = complexity_curves(best[:, 0], best[:, 1]).values()
        for form, (a, b, c, error) in zip(("/x", "lg(x)"), curves, strict=True):
            lines += [f"F(x)  = {a:.4f}{form} + {b:.4f}x + {c:.4f}", f"Error = {error:.4f}"]
    job.write_log("output", lines)


def _score_lines(table: Floats) -> Iterator[str]:
    for n_classes, *scores in table:
        yield f"{n_classes:4.0f}: " + " ".join(f"{score:.5f}" for score in scores)
