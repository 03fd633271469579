"""``Study``: everything that was asked."""

import os
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Self

from phenon._checks import one_of
from phenon._paths import absolute
from phenon.errors import PhenonError
from phenon.findings import Remedy
from phenon.study import file as study_file
from phenon.study.option import Texts, given, options_of, split_lists
from phenon.study.sections import (
    ColumnOptions,
    DesignOptions,
    FileOptions,
    InferenceOptions,
    KindOptions,
    MembershipOptions,
    ModelOptions,
    NameOptions,
    OutputOptions,
    PreparationOptions,
    SettingOptions,
)

if TYPE_CHECKING:
    from phenon.running.results import Results

_NO_ITEMS = ("ignore", "describe", "id", "weights", "sampling_weights", "strata", "psu")
_KINDS = ("nominal", "ordinal", "counts", "gaussian")


# A dataclass takes its fields from the last base first, so this order is that of the file reversed.
@dataclass(frozen=True, repr=False)
class Study(
    OutputOptions,
    NameOptions,
    InferenceOptions,
    SettingOptions,
    ModelOptions,
    DesignOptions,
    MembershipOptions,
    KindOptions,
    ColumnOptions,
    PreparationOptions,
    FileOptions,
):
    """A whole analysis: the data file, how to read it, the model, the inference and the outputs.

    A study holds no data and no result, and cannot be changed; ``dataclasses.replace`` makes a
    variant. Each option of ``phenon fit`` is a keyword of the same name, and takes the same
    values. An option that may be repeated takes a list.

    Parameters
    ----------
    file : str or path
        The data file.
    checksum : str, optional
        The checksum that the file had when the study was run. A run notes if it has changed.

    Examples
    --------
    >>> study = Study("survey.csv", clusters="2..5", covariates=["age"], inference=True)
    >>> study.run().tables["coefficients"]  # doctest: +SKIP
    """

    file: str | None = None  # None where an estimator was given the rows themselves
    _: KW_ONLY
    checksum: str | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        for name in ("clusters", "group_clusters"):
            object.__setattr__(self, name, _numbers_as_text(getattr(self, name)))
        super().__post_init__()
        for name in study_file.PATHS:
            if (path := getattr(self, name)) is not None:
                if (
                    not isinstance(path, str | os.PathLike)
                    or not os.fspath(path)
                    or "\0" in str(path)
                ):
                    found = repr(path) if isinstance(path, str | int) else type(path).__name__
                    raise PhenonError(f"{name} must be the path of a file, not {found}.")
                object.__setattr__(self, name, absolute(path))
        if self.save_data and not study_file.is_plain_name(self.save_data):
            raise PhenonError(
                "A study writes only inside its output folder, so save_data must be a file's name "
                f"without a folder, not {self.save_data!r}."
            )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a study file. Nothing in it is executed, and its data are not opened yet.

        Parameters
        ----------
        path : str or path
            The TOML file, or the folder that a fit wrote.
        """
        return study_file.read(cls, path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the study as TOML, with only what differs from the defaults.

        Parameters
        ----------
        path : str or path
            The paths inside the file are relative to its folder.
        """
        from phenon.io.writing.files import text_writer, write_files

        file = Path(path).expanduser()
        inputs = [each for each in (self.file, self.add_to) if each]
        write_files({file: text_writer(study_file.study_text(self, file))}, inputs)

    def run(self, *, n_jobs: int | None = None, verbose: int = 0) -> "Results":
        """Read the data and fit the model. Nothing is written until ``Results.write``.

        Parameters
        ----------
        n_jobs : int, optional
            The number of threads, all cores by default. It never changes a result.
        verbose : int
            Show progress on standard error.
        """
        from phenon.running.results import run_in_python

        return run_in_python(self, n_jobs, verbose)

    def with_remedy(self, remedy: Remedy) -> Self:
        """Return the study as a finding's remedy would have it.

        Parameters
        ----------
        remedy : Remedy
        """
        changes, options = dict(remedy.changes), options_of(type(self))
        for name in changes:
            one_of(name, list(options), "option")
            if options[name].is_list and changes[name] is not None:
                changes[name] = tuple(dict.fromkeys((*getattr(self, name), *changes[name])))
        # A column that the remedy gives one role or kind loses any other.
        for new, old in ((_NO_ITEMS, ("items", "categorical", *_KINDS)), (_KINDS, _KINDS)):
            taken = {each for name in new for each in _as_list(remedy.changes.get(name))}
            for name in set(old).difference(remedy.changes):
                if taken.intersection(columns := split_lists(getattr(self, name))):
                    changes[name] = [each for each in columns if each not in taken]
        return replace(self, **changes)

    @property
    def _asks_for_inference(self) -> bool:
        return bool(given(self, InferenceOptions))

    @property
    def _needs_all_rows(self) -> bool:
        """Whether the rows must be in memory at once, and cannot be taken in batches."""
        return self._asks_for_inference or bool(given(self, DesignOptions))

    def __repr__(self) -> str:
        arguments = [repr(self.file), *(f"{name}={e!r}" for name, e in given(self).items())]
        return f"Study({', '.join(arguments)})"


def _numbers_as_text(numbers: object) -> object:
    """Write several numbers of clusters as the command line takes them: 2..5, or 2,4,8."""
    if isinstance(numbers, range) and numbers.step == 1:
        return f"{numbers.start}..{numbers.stop - 1}"
    return ",".join(map(str, numbers)) if isinstance(numbers, range | list | tuple) else numbers


def _as_list(value: str | Texts | None) -> Texts:
    return (value,) if isinstance(value, str) else value or ()
