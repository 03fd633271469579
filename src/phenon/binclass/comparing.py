"""compare, intersection and sortpart."""

from collections.abc import Iterator

import numpy as np

from phenon._arrays import Floats, Ints, Values
from phenon._words import counted
from phenon.analysis import stability
from phenon.analysis.concordance import Concordance, pair_by_id
from phenon.binclass.job import Job
from phenon.binclass.logs import classes_text
from phenon.io.binclass.vectors import Vectors
from phenon.learn.complexity.fitting import ComplexitySettings, search

_COLUMNS_A_BLOCK = 9
_INTERSECTIONS = {"m": "maximal", "s": "minimal", "r": "relative", None: "unique"}


def concordance(first: Vectors, second: Vectors) -> Concordance:
    """Over the first's vectors."""
    partners = pair_by_id(_identities(first), _identities(second))
    return Concordance.of(first.classes, np.append(second.classes, -1)[partners])


def compare(job: Job) -> None:
    first, second = job.partition("partition1"), job.partition("partition2")
    if job.given.at_most_one("MR") == "R":
        data = job.data()
        by_first = data.distances(first.centroids, "codelength").argmin(axis=1)
        by_second = data.distances(second.centroids, "codelength").argmin(axis=1)
        table = Concordance.of(by_first, by_second)
    else:
        table = concordance(first.vectors, second.vectors)
    matrix = np.zeros((first.vectors.n_classes, second.vectors.n_classes))
    matrix[np.ix_(table.first_labels, table.second_labels)] = table.matrix()

    views = set(job.given.all("V"))
    lines = ["COMPARISON RESULTS", "=" * 18, ""]
    if 3 in views:
        lines += ["Transitions from P1 to P2", "", *_transitions(matrix)]
        lines += ["", "Transitions from P2 to P1", "", *_transitions(matrix.T)]
    verdict = [
        f"Overal distance = {table.dissimilarity(1):.4f}",
        f"Affinity = {table.affinity(1):.4f}",
    ]
    blocks = _blocks(matrix.T, counts=1 in views or 2 not in views, shares=2 in views)
    job.write_log("result", [*lines, "", "Matrix", "----", *blocks, "----", *verdict])
    job.say(verdict[0])


def intersect(job: Job) -> None:
    mode = job.given.at_most_one("msraA")
    if mode in ("a", "A"):
        result = _core(job, mode)
    else:
        first, second = job.partition("partition1").vectors, job.partition("partition2").vectors
        result = first.classified(
            concordance(first, second).intersection(_INTERSECTIONS[mode]), by_size=True
        )
    kept = result.without_trash()
    job.write_partition("partition", kept)
    job.say(
        f"{classes_text(kept.n_classes)} with {len(kept):,} of {counted(len(result), 'vector')}"
    )


def sortpart(job: Job) -> None:
    vectors = job.as_found("partition1")
    job.write_partition("partition2", vectors.classified(vectors.classes, by_size=True))


def _identities(vectors: Vectors) -> list[tuple[str, str, bytes]]:
    return list(zip(vectors.ids, vectors.names, map(np.ndarray.tobytes, vectors.bits), strict=True))


def _core(job: Job, mode: str) -> Vectors:
    data = job.data()
    weights = data.dataset.weights
    settings = ComplexitySettings(job.n_classes(mode, data), search="local", operator="cycle")
    job.say(f"Seed: {job.seed}")

    def draw() -> Ints:
        return search(data.dataset, settings, job.rng, job.progress).best.labels

    if mode == "a":
        cores = list(stability.shrinking_core(draw, weights))
    else:
        cores = list(stability.cores_by_order(draw, weights, job.rng))
    for number, core in enumerate(cores, start=1):
        size = counted(weights[core >= 0].sum(), "vector")
        job.say(f"{number:3d}: {classes_text(core.max() + 1)}, {size}")
    return data.classified(cores[-1])


def _transitions(matrix: Floats) -> Iterator[str]:
    for source, row in enumerate(matrix, start=1):
        for target in np.flatnonzero(row):
            share = row[target] / row.sum()
            yield f"{source:3d} -> {target + 1:3d}: {row[target]:4.0f} ({share:.4f})"
        yield from (f"{row.sum():4.0f}", "--")


def _blocks(matrix: Floats, *, counts: bool, shares: bool) -> Iterator[str]:
    def line(cells: Values, form: str) -> str:
        return "".join(form.format(cell) if cell else " " * 7 for cell in cells)

    for first in range(0, matrix.shape[1], _COLUMNS_A_BLOCK):
        block = matrix[:, first : first + _COLUMNS_A_BLOCK]
        heading = "    " + line(np.arange(block.shape[1]) + first + 1.0, "{:7.0f}") + " "
        yield heading
        for number, (row, total) in enumerate(zip(block, matrix.sum(axis=1), strict=True), start=1):
            texts = []
            if shares:
                texts.append(line(row / np.maximum(block.sum(axis=0), 1), "{:7.4f}"))
                texts.append(line(row / max(total, 1), "{:7.4f}"))
            if counts:
                texts.append(line(row, " [{:4.0f}]" if shares else "{:7.0f}"))
            *upper, last = (f"{number:3d} {text} {number:4d}" for text in texts)
            yield from (*upper, f"{last} {total:5.0f}")
        totals = "".join(f"{total:7.0f}" for total in block.sum(axis=0))
        yield from (heading, f"    {totals} ", "--", "")
