"""report and identify."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from phenon._arrays import Floats, Ints
from phenon.analysis.partition_scores import partition_scores
from phenon.analysis.trees import Members
from phenon.binclass.job import Job, Sample
from phenon.binclass.logs import RULE, label, posterior_cells, wrapped_cells
from phenon.errors import PhenonError
from phenon.io.binclass.vectors import TRASH, data_text
from phenon.model.applying import Assignment
from phenon.model.distances import hellinger
from phenon.model.mixture import Mixture
from phenon.model.priors import Prior

NEARNESS, TOTALS, MEMBERS, MATCHES, NEIGHBOURS, NAMES, POSTERIORS = range(1, 8)
_RUNNERS_UP = 4
_COLUMNS_A_BLOCK = 10


def report(job: Job) -> None:
    job.write_log("report", _Report(job).lines())


def identify(job: Job) -> None:
    given, classes, data = job.given, job.partition(), job.data()
    if "P" in given and Path(given["P"]).exists():
        raise PhenonError(f"{given['P']} exists already. Give -P the name of a new file.")
    bits = data.distances(classes.centroids, "codelength", weighted="w" in given)
    labels = np.where(
        ("t" in given) & (bits.min(axis=1) > job.layout.veclen), TRASH, bits.argmin(axis=1)
    )
    rows = range(len(labels) - 1, -1, -1)  # as the original lists them
    lines = list(_matches(data, classes.centroids, bits, labels, rows))
    if "M" in given:
        known = set(zip(classes.vectors.ids, classes.vectors.classes, strict=True))
        there = [row for row in rows if (data.vectors.ids[row], labels[row]) in known]
        lines += ["", f"ALREADY IN THE MATCHED CLASS: {len(there)} of {len(labels)}", RULE]
        lines += [f"{labels[row] + 1:4d}: {label(data.vectors, row)}" for row in there]
    job.write_log("output", lines)
    if "P" in given:
        job.write_partition(Path(given["P"]), replace(data.vectors, classes=labels))


def _matches(
    data: Sample, centroids: Mixture, bits: Floats, labels: Ints, rows: Sequence[int]
) -> Iterator[str]:
    hamming, n_bits = data.distances(centroids, "hamming"), data.vectors.bits.shape[1]
    yield from ("LIST OF MATCHES:", "-" * 15)
    for row in rows:
        best, *others = np.argsort(bits[row], kind="stable")[: _RUNNERS_UP + 1]
        rivals = "".join(
            f"{each + 1:3d} {bits[row, each]:.2f} " for each in others if bits[row, each] < n_bits
        )
        figures = f"{hamming[row, best]:4.0f} {bits[row, best]:5.2f}"
        yield f"{labels[row] + 1:4d}: {label(data.vectors, row)}{figures} [{rivals}]"


class _Report:
    def __init__(self, job: Job) -> None:
        self.job, self.classes = job, job.partition()
        self.vectors = vectors = self.classes.vectors
        self.parts = set(range(8) if 0 in job.given.all("p") else job.given.all("p"))
        self.bits = self.classes.distances(
            self.classes.centroids, "codelength", weighted="w" in job.given
        )
        self.hamming = self.classes.distances(self.classes.centroids, "hamming")
        keys = [
            (name, -job.layout.sort_key(key))
            for name, key in zip(vectors.names, vectors.ids, strict=True)
        ]
        self.order = np.array(sorted(range(len(vectors)), key=keys.__getitem__))
        self.name_totals = Counter(vectors.names)

    @cached_property
    def nearness(self) -> Floats:
        members = Members.of(self.classes.dataset, self.vectors.classes, self.vectors.n_classes)
        return np.array([members.distances(each) for each in range(self.vectors.n_classes)])

    def lines(self) -> Iterator[str]:
        counts, n_bits, everyone = (
            self.classes.counts,
            self.job.layout.veclen,
            range(self.vectors.n_classes),
        )
        scores = partition_scores(counts)
        yield from ("REPORT", "======", "", f"CLASSES:    {counts.n_clusters}")
        yield f"SC:         {scores['complexity']:.4f} ({scores['jeffreys_complexity']:.4f})"
        yield from (
            f"CODELENGTH: {scores['codelength']:.4f}",
            f"{'':12}{scores['two_part_codelength']:.4f}",
        )
        for title, key in (("MSE:", "mean_l2"), ("DISTORTION:", "distortion")):
            yield f"{title:<12}{scores[key]:.4f} ({scores[key] / n_bits:.4f})"
        yield RULE
        if NEARNESS in self.parts:
            yield from _triangle("NEARNESS MATRIX:", self._shown(self.nearness), "{:6.2f} ")
        if "h" in self.job.given:
            yield from _triangle(
                "HELLINGER MATRIX:",
                np.array([hellinger(counts, each) for each in everyone]),
                "{:6.4f} ",
            )
        yield from ("\f", "LIST OF CLASSES:", "-" * 15)
        for number in everyone:
            yield from self._class(number)
        if TOTALS in self.parts:
            yield from ("\f", "TOTAL FREQUENCIES:", "-" * 17, "")
            for name, total in sorted(self.name_totals.items()):
                yield from self._frequencies(
                    f" {name}: {total:4d}   ", self.vectors.bits[self.vectors.names == name], 15
                )
            yield from (
                RULE,
                f"TOTAL:      {len(self.vectors)}",
                f"SPECIES:    {len(self.name_totals)}",
            )
        if MATCHES in self.parts:
            yield "\f"
            yield from _matches(
                self.classes,
                self.classes.centroids,
                self.bits,
                self.bits.argmin(axis=1),
                self.order.tolist(),
            )
        if POSTERIORS in self.parts:
            mixture = Prior.named("uniform", counts).estimate(counts)
            posteriors = Assignment.of(mixture, self.classes.dataset).posteriors
            yield from ("\f", f"P[{len(self.vectors)},{counts.n_clusters}]")
            for row in self.order:
                shown = [self.vectors.classes[row], posteriors[row].argmax()]
                yield label(self.vectors, row) + posterior_cells(shown, posteriors[row])

    def _class(self, number: int) -> Iterator[str]:
        vectors, rows = self.vectors, self.order[self.vectors.classes[self.order] == number]
        names = Counter(vectors.names[rows])
        yield from ("\f" if number else "", f"Class:      {number + 1} / {vectors.n_classes}")
        if self.parts & {NEARNESS, NEIGHBOURS} and vectors.n_classes > 1:
            yield from self._neighbours(number)
        yield from (
            f"Size:       {len(rows)}",
            f"Species:    {len(names)}",
            f"HMO:        {''.join(_majority(vectors.bits[rows]))}",
        )
        yield f"Codelength: {self.bits[rows, number].mean():.4f}"
        yield from (f"Distortion: {self.hamming[rows, number].mean():.4f}", RULE)
        if 0 in self.parts:
            yield from wrapped_cells(
                "Centroid:   ", [f"{p:.3f}" for p in vectors.bits[rows].mean(axis=0)], 12, " "
            )
        for name, count in names.items() if NAMES in self.parts else ():
            total = self.name_totals[name]
            head = f" {name}: {count:4d} / {total:4d} ({100 * count // total:3d})  "
            yield from self._frequencies(head, vectors.bits[rows[vectors.names[rows] == name]], 12)
        if MEMBERS in self.parts:
            yield from ("Partition:", RULE)
            for row, line in zip(
                rows, data_text(vectors.take(rows), self.job.layout).split("\n"), strict=False
            ):
                yield f"{line} {self.hamming[row, number]:3.0f} {self.bits[row, number]:6.2f}"

    def _neighbours(self, number: int) -> Iterator[str]:
        others = [
            each for each in np.argsort(self.nearness[number], kind="stable") if each != number
        ]
        shown = self._shown(self.nearness[number])
        cells = [f"[{each + 1:3d},{shown[each]:5.2f}] " for each in others]
        if NEARNESS in self.parts:
            yield from (f"Nearest:    {cells[0]}", f"Farthest:   {cells[-1]}")
        if NEIGHBOURS in self.parts:
            yield from (
                *wrapped_cells("Neighbors:  ", cells, 5),
                f"Average:    {shown[others].mean():.2f}",
            )

    def _shown(self, distances: Floats) -> Floats:
        return 1 - distances / self.job.layout.veclen if "a" in self.job.given else distances

    def _frequencies(self, head: str, bits: Ints, per_line: int) -> Iterator[str]:
        if "d" in self.job.given:
            return wrapped_cells(head, _majority(bits), 60)
        return wrapped_cells(head, [f"{each:3d}" for each in _percentages(bits)], per_line, ",")


def _majority(bits: Ints) -> list[str]:
    return ["0-1"[side + 1] for side in np.sign(_percentages(bits) - 50)]


def _percentages(bits: Ints) -> Ints:
    """Of ones, truncated."""
    return np.asarray(100 * bits.sum(axis=0) // len(bits))


def _triangle(title: str, matrix: Floats, form: str) -> Iterator[str]:
    yield from ("\f", title, "-" * (len(title) - 1), "")
    for first in range(0, len(matrix), _COLUMNS_A_BLOCK):
        last = min(first + _COLUMNS_A_BLOCK, len(matrix))
        for row in range(first, len(matrix)):
            yield f"{row + 1:3d}: " + "".join(map(form.format, matrix[row, first : min(row, last)]))
        yield from ("k  " + "".join(f"{number + 1:7d}" for number in range(first, last)), "")
    yield RULE
