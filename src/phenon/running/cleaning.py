"""Cleaning: applying, one after another, the remedies that need none of the user's knowledge."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain

from phenon._words import quoted
from phenon.findings import Finding, note
from phenon.io.reader import Reader, TableFile
from phenon.running import inputs
from phenon.running.screening import screened
from phenon.study.option import options_of
from phenon.study.sections import FileOptions, PreparationOptions
from phenon.study.study import Study

# What each safe remedy does, by its finding's code. Each can change what the later ones find.
_SAFE = {
    "blank-weights": "left out the rows with no weight, by the condition {}",
    "missing-codes": "read as missing the codes for no answer: {}",
    "background-columns": "described the clusters by these background columns, and did not "
    "model them: {}",
    "background-column": "described the clusters by {}, and did not model it",
    "screened-out": "left out the rows that were screened out, by the condition {}",
    "broke-off": "left out the rows that broke off, by the condition {}",
    "nearly-empty-rows": "left out the rows that answered almost nothing, by the condition {}",
    "copies": "left out these copies of other items: {}",
}
_MOST_STEPS = 20
_OF_READING = {*options_of(FileOptions), *options_of(PreparationOptions)} - {"describe"}


def cleaned(
    study: Study, reader: Reader, read: Callable[[Study, Reader], TableFile]
) -> tuple[Study, Reader, list[Finding]]:
    """Return the study with every safe remedy, its reader, and a note for each change."""
    study, notes = replace(study, clean=False), []
    file = read(study, reader)
    for _ in range(_MOST_STEPS):
        with inputs.naming(file):
            finding = _first_safe(screened(file.table, study).findings, study)
        if finding is None:
            break
        changes = finding.remedies[0].changes
        study = study.with_remedy(finding.remedies[0])
        if not _OF_READING.isdisjoint(changes):
            reader = inputs.for_changed_study(reader, study)
            file = read(study, reader)
        values = list(chain(*changes.values()))
        what = f"[{values[0]}]" if "where" in changes else quoted(values, 12)
        what = "all that an automatic search finds" if values == ["auto"] else what
        notes.append(
            note("cleaned", f"Cleaning {_SAFE[finding.code].format(what)}.", finding.columns)
        )
    return study, reader, notes or [note("nothing-to-clean", "Cleaning found nothing to change.")]


def _first_safe(findings: Sequence[Finding], study: Study) -> Finding | None:
    useful = [e for e in findings if e.remedies and study.with_remedy(e.remedies[0]) != study]
    return next((each for code in _SAFE for each in useful if each.code == code), None)
