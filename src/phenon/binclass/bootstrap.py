"""The bootstrap command."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from phenon._arrays import Floats
from phenon.analysis.stability import resampled_correlations, trial_figures
from phenon.binclass.job import Job
from phenon.binclass.logs import regression_lines, spread_lines
from phenon.binclass.searching import build_lloyd, chosen_start
from phenon.learn.complexity.trials import Trials


def bootstrap(job: Job) -> None:
    given = job.given
    data = job.data()
    n_classes = job.n_classes("K", data)
    lloyd = replace(build_lloyd(job, data), rule="codelength")
    trials = Trials(lloyd, chosen_start(job, lloyd), progress=job.progress)
    found = [trials.visit(n_classes) for _ in range(given["N"])]
    best = trials.record.best
    figures = trial_figures(found, best, data.dataset.weights, given["E"])
    complexities, distances = figures["complexity"], figures["dissimilarity"]
    codelengths = figures["codelength"]

    lines = [
        "Bootstrap",
        f"  Partitions:        {n_classes}",
        f"  Vectors in set:    {len(data.vectors)}",
        f"  Resamplings:       {given['I']}",
        f"  Size of sample:    {given['N']}",
        f"  Seed:              {job.seed}",
        "",
    ]
    lines += [
        f"Round: {trial + 1:3d}   Distance = {distances[trial]:6.1f}, "
        f"Codelength = {codelengths[trial]:.4f}, SC = {complexities[trial]:.4f}"
        for trial in range(len(found))
    ]
    lines += spread_lines("Stochastic complexity", complexities)
    lines += spread_lines("Codelength", codelengths)
    lines += spread_lines("Distance", distances)
    lines += regression_lines("D", distances, "SC", complexities)
    lines += _histogram(resampled_correlations(distances, complexities, given["I"], job.rng))
    job.write_log("bootstrap", lines)
    if "P" in given:
        job.write_partition("partition", data.classified(best.labels))


def _histogram(correlations: Floats) -> Iterator[str]:
    defined = correlations[~np.isnan(correlations)]
    if len(defined):
        yield from spread_lines("Correlation in the resamples", defined)
        yield "  Histogram:"
        yield f"{'< 0':>25} {(defined < 0).sum():4d}"
        for tenths, count in enumerate(np.histogram(defined, bins=10, range=(0, 1))[0]):
            yield f"{tenths / 10:25.1f} {count:4d}"
