"""classify, split, join and bootstrap, and the commands on their centroids."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from phenon.analysis.concordance import Concordance
from phenon.analysis.fits import complexity_curves
from phenon.analysis.partition_scores import partition_scores
from phenon.analysis.stability import resampled_correlations
from phenon.analysis.trees import build_tree
from phenon.binclass.job import Job, Sample
from phenon.binclass.logs import label, regression_lines, spread_lines
from phenon.io.binclass.centroids import STACK_TITLE, centroids_text
from phenon.io.binclass.vectors import Vectors
from phenon.learn.choosing import cluster_candidates
from phenon.learn.complexity import split_join
from phenon.learn.complexity.annealing import search_by_annealing
from phenon.learn.complexity.centroids import Geometry
from phenon.learn.complexity.lloyd import REPAIRS, RULES, Lloyd
from phenon.learn.complexity.local import OPERATORS, STRATEGIES
from phenon.learn.complexity.seeding import STARTS
from phenon.learn.complexity.solution import Record, Solution
from phenon.learn.complexity.trials import Trials, Visit
from phenon.model.distances import DEFAULT_EPSILON

_OPERATOR_NAMES = dict(zip(OPERATORS, ("SJ1", "RWO", "RSA", "RSW", "SJ2", "CMO"), strict=True))


def classify(job: Job) -> None:
    given, as_found = job.given, job.as_found("data")
    data, mode = Sample(job.filled(as_found)), given.at_most_one("naA") or "a"
    given.at_most_one("AL")
    trials = Trials(
        _lloyd(job, data),
        start=STARTS[given["c"] - 1],
        strategy=STRATEGIES[given["r"] - 1] if "r" in given else None,
        n_iterations=given["j"],
        n_trials=given["n" if mode == "n" else "a"],
        most_trials=given["F"],
        by_error="C" in given,
        progress=job.progress,
    )
    _search(job, data, trials, mode)

    lloyd = trials.lloyd
    lines = [
        f"Input file: {job.path('data')}",
        f"Size: {len(data.vectors)} ({len(data.dataset)})",
        f"Seed: {job.seed}",
        "Methods:",
        f"  Prior: {'Jeffreys' if 'J' in given else 'uniform'}",
        "  Annealing"
        if mode == "A"
        else f"  Rule: {lloyd.rule}; start: {trials.start}; local search: {trials.strategy}",
        "",
        "Statistical profile:",
        *(
            f"{bit:4d}: {ones:4d}, {ones / len(as_found):.5f}"
            for bit, ones in enumerate(data.vectors.bits.sum(axis=0), 1)
        ),
        *(line for visit in trials.visits for line in _visit_lines(visit, given["E"])),
    ]
    _finish(job, data, trials.record, lines)
    if "l" in given:
        sets = (lloyd.centroids(visit.best.counts) for visit in trials.visits)
        job.write(
            "centroids", STACK_TITLE + "".join(centroids_text(each, given["E"]) for each in sets)
        )
    if "d" in given:
        job.write_data(Path(given["d"]), data.vectors)
    if "m" in given:
        job.write("missing", "".join(_missing_lines(as_found)))


def _search(job: Job, data: Sample, trials: Trials, mode: str) -> None:
    given, first = job.given, job.given["b"]
    if "L" in given:
        sets = job.centroid_sets(Path(given["L"]))
        start = next(
            (each for each in reversed(sets) if each.n_clusters == given.get("b", 0)), sets[-1]
        )
        trials.note(*trials.trial_from(start.select(np.arange(data.possible(start.n_clusters)))))
        return
    is_open = "s" not in given and (mode == "a" or (mode == "A" and "b" not in given))
    last = len(data.dataset) if is_open else given.get("s", first)
    numbers = cluster_candidates(range(data.possible(first), last + 1), len(data.dataset))
    if mode == "n":
        trials.over_range(numbers, given["B"])
    elif mode == "a":
        trials.automatic(first, numbers[-1], given["S"], given.get("B", np.inf))
    else:
        for n_classes in [None] if is_open else numbers:
            found = search_by_annealing(
                data.dataset, n_classes, job.pseudo_count, given["A"], job.rng, job.progress
            )
            trials.note(found.best, Counter())


def split(job: Job) -> None:
    data, exact = job.data(), "A" in job.given
    lloyd, n_runs = _lloyd(job, data), 1 if exact else split_join.N_RUNS
    runs = (
        split_join.split_run(lloyd, len(data.dataset), job.given["S"], exact=exact)
        for _ in range(n_runs)
    )
    _log_runs(job, data, "Split-GLA", runs)


def join(job: Job) -> None:
    if target := job.given.get("j", max(job.given.all("J"), default=0)):
        vectors = job.filled(job.as_found("partition1"))
        groups = build_tree(Sample(vectors).counts, "complexity", job.pseudo_count).cut(target)
        job.write_partition(
            "partition2", vectors.classified(np.append(groups, -1)[vectors.classes], by_size=True)
        )
        return
    data, exact = job.data(), "A" in job.given
    lloyd, n_runs = _lloyd(job, data), 1 if exact else split_join.N_RUNS
    start = split_join.join_close_rows(lloyd.geometry, job.given["T"], fewest=2)
    _log_runs(
        job,
        data,
        "Join-GLA",
        (split_join.join_run(lloyd, start, 2, exact=exact) for _ in range(n_runs)),
    )


def bootstrap(job: Job) -> None:
    given, data = job.given, job.data()
    n_classes, lloyd = (
        data.possible(job.required("K")),
        replace(_lloyd(job, data), rule="codelength"),
    )
    trials = Trials(lloyd, STARTS[given["c"] - 1], progress=job.progress)
    found = [trials.visit(n_classes) for _ in range(given["N"])]
    best, complexities = trials.record.best, np.array([each.complexity for each in found])
    distances = np.array(
        [
            Concordance.of(best.labels, each.labels, data.dataset.weights).dissimilarity(1)
            for each in found
        ]
    )
    codelengths = [partition_scores(each.counts)["codelength"] for each in found]
    lines = [
        *(
            "Bootstrap",
            f"  Partitions:        {n_classes}",
            f"  Vectors in set:    {len(data.vectors)}",
        ),
        *(
            f"  Resamplings:       {given['I']}",
            f"  Size of sample:    {given['N']}",
            f"  Seed:              {job.seed}",
            "",
        ),
        *(
            f"Round: {number:3d}   Distance = {distance:6.1f}, "
            f"Codelength = {bits:.4f}, SC = {sc:.4f}"
            for number, (distance, bits, sc) in enumerate(
                zip(distances, codelengths, complexities, strict=True), 1
            )
        ),
        *spread_lines("Stochastic complexity", complexities),
        *spread_lines("Codelength", codelengths),
        *spread_lines("Distance", distances),
        *regression_lines("D", distances, "SC", complexities),
    ]
    correlations = resampled_correlations(distances, complexities, given["I"], job.rng)
    if len(defined := correlations[~np.isnan(correlations)]):
        tally = np.histogram(defined, bins=10, range=(0, 1))[0]
        lines += [*spread_lines("Correlation in the resamples", defined), "  Histogram:"]
        lines += [
            f"{'< 0':>25} {(defined < 0).sum():4d}",
            *(f"{i / 10:25.1f} {n:4d}" for i, n in enumerate(tally)),
        ]
    job.write_log("bootstrap", lines)
    if "P" in given:
        job.write_partition("partition", data.classified(best.labels))


def centroids(job: Job) -> None:
    job.write("centroids", centroids_text(job.partition().centroids))


def function(job: Job) -> None:
    data = job.data()
    lloyd, keys = (
        _lloyd(job, data),
        ("complexity", "jeffreys_complexity", "two_part_codelength", "codelength"),
    )
    weighted, rows = lloyd.weighted and lloyd.final_distance == "codelength", []
    for each in job.centroid_sets(job.path("centroids")):
        counts = lloyd.geometry.assign(each, lloyd.final_distance, weighted=weighted).counts
        scores = partition_scores(counts, job.given["E"])
        rows.append([each.n_clusters, *(scores[key] for key in keys)])
    table = np.array(rows)
    best = np.array([table[table[:, 0] == k].min(axis=0) for k in np.unique(table[:, 0])])
    listed = [
        [f"{k:4.0f}: " + " ".join(f"{x:.5f}" for x in rest) for k, *rest in part]
        for part in (table, best)
    ]
    lines = ["CALCULATING:", *listed[0], "", "FUNCTION:", "", *listed[1], ""]
    if len(best) < 3:
        job.warn(["No curve was fitted: that needs three or more numbers of classes."])
    else:
        lines += ["LEAST-SQUARES ESTIMATES:", ""]
        for form, (a, b, c, error) in zip(
            ("/x", "lg(x)"), complexity_curves(best[:, 0], best[:, 1]).values(), strict=True
        ):
            lines += [f"F(x)  = {a:.4f}{form} + {b:.4f}x + {c:.4f}", f"Error = {error:.4f}"]
    job.write_log("output", lines)


def _lloyd(job: Job, data: Sample) -> Lloyd:
    given = job.given
    return Lloyd(
        Geometry(data.dataset, given.get("E", DEFAULT_EPSILON)),
        job.rng,
        rule=RULES[given.get("f", 5) - 1],
        weighted="w" in given,
        repair=REPAIRS[given.get("e", 2) - 1],
        rounded="R" in given,
        trash="t" in given,
        pseudo_count=job.pseudo_count,
    )


def _visit_lines(visit: Visit, epsilon: float) -> Iterator[str]:
    best, scores = visit.best, partition_scores(visit.best.counts, epsilon)
    yield from ("", f"Classes: {best.n_clusters}", "Trials:")
    for number, trial in enumerate(visit.trials, start=1):
        steps = f"gla = {trial.n_passes:5d}, d = {trial.error:.5f}, " if trial.n_passes else ""
        yield f"{number:5d}: ak = {best.n_clusters:4d}, {steps}sc = {trial.complexity:.5f}"
        if trial.successes:
            yield "       Successes: " + ", ".join(
                f"{name} {trial.successes[each]}" for each, name in _OPERATOR_NAMES.items()
            )
    if len(visit.trials) > 1:
        yield from spread_lines("SC of the trials", [trial.complexity for trial in visit.trials])
    yield from (f"Results: ak  = {best.n_clusters}", f" sc  = {best.complexity:.5f}")
    yield from (f" cl1 = {scores['codelength']:.5f}", f" cl2 = {scores['two_part_codelength']:.5f}")


def _log_runs(job: Job, data: Sample, title: str, runs: Iterator[Iterator[Solution]]) -> None:
    record, lines = Record(), [f"Algorithm: {title}", f"Seed: {job.seed}"]
    for number, steps in enumerate(runs, start=1):
        lines += ["--", f"run: {number}", ""]
        for found in steps:
            job.progress(
                f"Run {number}, {found.n_clusters} classes", number / (split_join.N_RUNS + 1)
            )
            mark = " B" if record.offer(found) is record.best else ""
            lines.append(
                f"{found.n_clusters:3d}: sc = {found.complexity:.4f}, d = {found.error:.4f}{mark}"
            )
    _finish(job, data, record, lines)


def _finish(job: Job, data: Sample, record: Record, lines: list[str]) -> None:
    outcome = f"Best: {record.best.n_clusters} classes, SC = {record.best.complexity:.5f}"
    if n_trashed := data.dataset.weights[record.best.labels < 0].sum():
        outcome += f" ({n_trashed:.0f} in the trash)"
    by_size = (f"{k:4d}: {record.complexity(k):.5f}" for k in sorted(record.by_size))
    job.write_partition("partition", data.classified(record.best.labels))
    job.write_log("output", [*lines, "", outcome, "", "SC by number of classes:", *by_size])
    job.say(outcome)


def _missing_lines(vectors: Vectors) -> Iterator[str]:
    for row in np.flatnonzero((vectors.bits < 0).any(axis=1)).tolist():
        places = np.flatnonzero(vectors.bits[row] < 0) + 1
        yield f"{label(vectors, row)}: {' '.join(map(str, places))}\n"
