"""``SurveyDesign``: the columns that say how a survey's rows were sampled."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from phenon._arrays import Bools, Floats, Ints, with_ints
from phenon._words import counted, quoted
from phenon.data.encoding.rows import rank
from phenon.data.left_out import keep_only
from phenon.data.linked.links import (
    case_parts,
    first_apart,
    require_one_weight,
    unit_codes,
    unit_column,
)
from phenon.data.preparing.expressions import name_text
from phenon.data.survey.variance import SampleStructure
from phenon.data.survey.weights import weights_in
from phenon.data.tables.selectors import named_columns
from phenon.data.tables.table import MISSING, Table
from phenon.data.variables.schema import Link, Role
from phenon.errors import PhenonError
from phenon.findings import Finding, caution

JACKKNIFE = "jackknife"
_MOST_JACKKNIFED = 10_000
_MANY_ZEROS = 0.05


@dataclass(frozen=True)
class SurveyDesign:
    """How the rows were sampled. Each field names a column, which is then no item.

    Parameters
    ----------
    weights : str, optional
        The sampling weights. They are rescaled to sum to the rows, so their unit changes nothing.
    strata, psu : str, optional
        The strata and the primary sampling units. One number in two strata is two PSUs.
    replicates : list of str, a pattern such as ``"repwt*"``, or ``"jackknife"``, optional
        Replicate weights on the scale of ``weights``: jackknife, BRR, Fay or bootstrap. They may
        be negative. The word ``"jackknife"`` makes them, each without one PSU.
    replicate_scale : float or list of float, optional
        What each replicate's squared deviation is multiplied by, as the survey's manual gives it.
        By default it is inferred from the replicate weights.

    Examples
    --------
    >>> SurveyDesign(weights="wt", strata="region", psu="school")
    SurveyDesign(weights='wt', strata='region', psu='school')
    """

    weights: str | int | None = None
    strata: str | int | None = None
    psu: str | int | None = None
    replicates: str | Sequence[str | int] | None = None
    replicate_scale: float | Sequence[float] | None = None

    def __post_init__(self) -> None:
        for name in ("weights", "strata", "psu", "replicates"):  # they may be positions
            object.__setattr__(self, name, with_ints(getattr(self, name)))
        for name in ("weights", "strata", "psu"):
            if not isinstance(getattr(self, name), str | int | np.integer | None):
                raise PhenonError(f"The design's {name} must be the name of a column of the data.")
        if all(each is None for each in (self.weights, self.strata, self.psu, self.replicates)):
            raise PhenonError("A survey design needs weights, strata, PSUs or replicate weights.")
        if self.replicate_scale is not None and (self.replicates is None or self.is_jackknifed):
            raise PhenonError("A replicate scale belongs to columns of replicate weights.")

    def __repr__(self) -> str:
        given = (f"{name}={each!r}" for name, each in vars(self).items() if each is not None)
        return f"SurveyDesign({', '.join(given)})"

    @property
    def is_jackknifed(self) -> bool:
        return isinstance(self.replicates, str) and self.replicates == JACKKNIFE


class Weighted(NamedTuple):
    """The sampling weights and the sample's structure, for every row of a table."""

    weights: Floats
    sample: SampleStructure
    parts: Callable[[Bools], Floats]  # of N that each row is, if these count

    def among(self, is_analysed: Bools) -> Floats:
        """The weights of those rows, scaled so that N is their number, and 0 for the others."""
        if not (weights := self.weights * is_analysed).any():
            raise PhenonError("No row counts: each is empty, has no weight or lacks a covariate.")
        parts = self.parts(is_analysed)
        return np.asarray(weights * (round(parts.sum()) / (weights * parts).sum()))


def resolved(
    design: SurveyDesign, table: Table, name_of: Callable[[Any], str] = str
) -> SurveyDesign:
    """Return the design with its columns named as the table names them, in plain lists."""
    if not isinstance(design, SurveyDesign):
        raise PhenonError(f"The design must be a phenon.SurveyDesign, not {type(design).__name__}.")
    weights, strata, psu = (
        None if each is None else table[name_of(each)].name
        for each in (design.weights, design.strata, design.psu)
    )
    found = replace(design, weights=weights, strata=strata, psu=psu)
    if weights is not None and weights in (strata, psu):
        raise PhenonError(f"{weights!r} can have only one role in the design.")
    if (given := design.replicates) is None or design.is_jackknifed:
        return found
    words = [given] if isinstance(given, str) else list(map(name_of, given))
    names = [name for name in named_columns(table, words) if name != weights]
    if len(names) < 2:
        raise PhenonError(f"Replicate weights are two or more columns, not {len(names)}.")
    return replace(
        found, replicates=names, replicate_scale=_scale(design.replicate_scale, len(names))
    )


def roles_of(design: SurveyDesign) -> dict[str, Role]:
    named = {
        design.psu: Role.PSU,
        design.strata: Role.STRATA,
        design.weights: Role.SAMPLING_WEIGHTS,
    }
    roles = {str(name): role for name, role in named.items() if name is not None}
    return roles | dict.fromkeys(_replicate_names(design), Role.REPLICATE_WEIGHTS)


def weighted(design: SurveyDesign, table: Table, link: Link | None = None) -> Weighted:
    """Read a table's weights and the structure of its sample.

    If the table was chosen from a larger one, its rows are a subpopulation: the strata and PSUs of
    the other rows are part of the sample too.
    """
    if absent := [name for name in roles_of(design) if name not in table]:
        raise PhenonError(
            f"The model has a survey design. Give {quoted(absent)} too, as in the fit."
        )
    weights = np.ones(table.n_rows)
    if design.weights is not None:
        weights = weights_in(table, str(design.weights), remedy=" Give 0 to a row that has none.")
    if not weights.any():
        raise PhenonError("All sampling weights are zero.")
    units = unit_codes(link, table) if link else None
    if link and link.time and units is not None:
        require_one_weight(table, units, weights)
    sample = replace(
        _drawn(design, table, weights > 0, units, link), is_jackknifed=design.is_jackknifed
    )
    if (
        link
        and units is not None
        and first_apart(units[weights > 0], sample.psus[weights > 0]) is not None
    ):
        raise PhenonError(
            f"Some rows with the same {link.unit!r} are in different PSUs or strata. Rows that "
            "belong together must have been sampled together."
        )
    if design.is_jackknifed and sample.psus.max() >= _MOST_JACKKNIFED:
        raise PhenonError(
            f"A jackknife of over {_MOST_JACKKNIFED:,} PSUs would take as many fits. Leave it out."
        )
    if names := _replicate_names(design):
        factors = np.array([_factors(table, name, weights) for name in names])
        scales = _inferred_scales(
            np.hstack((factors[:, weights > 0], _other_factors(design, table)))
        )
        if design.replicate_scale is not None:
            scales[:] = design.replicate_scale
        sample = replace(sample, factors=factors, scales=scales)
    return Weighted(weights / weights.max(), sample, partial(case_parts, link, table))


def design_findings(design: SurveyDesign, weights: Floats) -> list[Finding]:
    """Warn if many of the rows that count in N, whose ``weights`` are given, have a weight of 0."""
    if (n_zero := int((weights == 0).sum())) <= _MANY_ZEROS * len(weights):
        return []
    message = (
        f"{n_zero:,} of the {len(weights):,} rows have a weight of 0, and count in N as in "
        "Mplus. The errors are right, but the criteria, residuals, sizes and Mplus's forms of "
        "the Vuong test are those of all N."
    )
    name = str(design.weights)
    leaving = keep_only(f"{name_text(name)} > 0", "Analyse the other rows as a subpopulation")
    return [caution("zero-weights", message, [name], leaving)]


def _replicate_names(design: SurveyDesign) -> list[str]:
    given = design.replicates
    return [] if given is None or isinstance(given, str) else list(map(str, given))


def _scale(given: Any, n_replicates: int) -> float | list[float] | None:
    try:
        scales = np.array(1.0 if given is None else given, dtype=np.float64)
    except (TypeError, ValueError):
        scales = np.array(np.nan)
    if scales.shape not in ((), (n_replicates,)) or not (np.isfinite(scales) & (scales > 0)).all():
        raise PhenonError(
            "The replicate scale must be a number above 0, or one for each replicate."
        )
    return None if given is None else scales.tolist()


def _drawn(
    design: SurveyDesign, table: Table, counts: Bools, units: Ints | None, link: Link | None
) -> SampleStructure:
    """Find a sample's PSUs and strata. Without PSUs, the ``units`` were sampled one by one."""
    rows = np.arange(table.n_rows) if units is None else units
    if design.strata is None and design.psu is None and units is None:
        return SampleStructure(rows)
    if (others := _other_rows(table)) is not None:
        own_units: Ints = table.n_rows + np.arange(others.n_rows)
        if link and not link.waves:
            own_units = unit_column(link, others).all_codes(others.n_rows)
        rows = np.concatenate((rows, own_units))

    def codes(name: str | int) -> Ints:
        own = _codes(table, name, counts)
        return own if others is None else np.append(own, others[str(name)].all_codes(others.n_rows))

    strata = np.zeros_like(rows) if design.strata is None else codes(design.strata)
    psus = rows if design.psu is None else codes(design.psu)
    is_placed = (strata != MISSING) & (psus != MISSING)
    digits = [(each[is_placed], int(each.max()) + 1) for each in (strata, psus)]
    examples, numbers = rank(digits, int(is_placed.sum()))
    psus = np.zeros_like(rows)
    psus[is_placed] = numbers
    of_psus = np.unique(strata[is_placed][examples], return_inverse=True)[1]
    sample = SampleStructure(psus[: table.n_rows], of_psus)
    if sample.n_lone_psus == len(examples):
        raise PhenonError(
            "No stratum has two PSUs, so the design gives no errors. Check that the strata and the "
            "PSUs are not swapped, and with phenon inspect how they are read."
        )
    return sample


def _other_rows(table: Table) -> Table | None:
    """Give the rows that were left out when a table was chosen from another."""
    if (origin := table.origin) is None or origin.exclusions is None:
        return None
    return origin.keep_rows(~origin.exclusions.is_kept)


def _other_factors(design: SurveyDesign, table: Table) -> Floats:
    """Compute the replicates' factors in the rows that were left out: ``(replicates, rows)``."""
    names = _replicate_names(design)
    if (others := _other_rows(table)) is None:
        return np.empty((len(names), 0))

    def cells(name: str) -> Floats:
        return np.asarray(
            np.append(others[name].numbers(), np.nan)[others[name].all_codes(others.n_rows)]
        )

    with np.errstate(divide="ignore", invalid="ignore"):
        factors = np.array(list(map(cells, names)))
        factors /= 1 if design.weights is None else cells(str(design.weights))
    return np.asarray(factors[:, np.isfinite(factors).all(axis=0)])


def _codes(table: Table, name: str | int, counts: Bools) -> Ints:
    column = table[str(name)]
    codes = column.all_codes(table.n_rows).astype(np.int64)
    if len(lacking := np.flatnonzero(column.is_blank(table.n_rows) & counts)):
        raise PhenonError(
            f"The design's column {name!r} is missing in {counted(len(lacking), 'row')}, first in "
            f"row {table.row_number(lacking[0])} of the data. Fill it in, or leave those rows out "
            f"with the condition answered({name_text(str(name))}). "
            "If NA is a label, use --keep-na."
        )
    return codes


def _factors(table: Table, name: str, weights: Floats) -> Floats:
    counts, factors = weights > 0, np.ones(table.n_rows)
    own = weights_in(table, name, among=counts, signed=True)[counts]
    if not 0.25 < (ratio := own.sum() / weights.sum()) < 4:
        raise PhenonError(
            f"The replicate weights {name!r} add up to {ratio:.3g} times the sampling weights. "
            "Name the sampling weights too, and give whole weights on their scale, not factors."
        )
    factors[counts] = own / weights[counts]
    return factors


def _inferred_scales(factors: Floats) -> Floats:
    """Infer each replicate's scale from the factors on the weights, ``(replicates, rows)``.

    Every scheme is built so that a row's squared changes, each times its scale, sum to 1.
    """
    changes = (factors - 1) ** 2
    if not changes.any():
        raise PhenonError("The replicate weights all equal the sampling weights.")
    return np.asarray(changes.sum(axis=1) / np.maximum(changes @ changes.sum(axis=0), 1e-300))
