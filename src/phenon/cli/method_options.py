"""The options of ``phenon fit`` that belong to a method. Each sets the setting of its own name."""

import re
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import partial
from typing import Annotated, Any, get_type_hints

from phenon._words import listed
from phenon.cli.options import option
from phenon.errors import PhenonError
from phenon.learn.methods import METHODS

_common = partial(option, panel="Model")
_em = partial(option, panel="EM, CEM and EMA")
_inbiac = partial(option, panel="INBIAC")

Text = str | None
Whole = int | None
Real = float | None
Flag = bool | None


@dataclass(frozen=True)
class MethodOptions:
    n_clusters: Annotated[
        Text,
        _common(
            "-k",
            "--clusters",
            metavar="K",
            help="A number, a range such as 2..8, or auto (default).",
        ),
    ] = None
    prior: Annotated[
        Text,
        _common(
            "--prior", metavar="P", help="weak (default), none, uniform, jeffreys or a number."
        ),
    ] = None
    criterion: Annotated[
        Text,
        _common("--criterion", metavar="C", help="bic (default), aic, sabic, caic, icl, cs or cv."),
    ] = None
    n_init: Annotated[
        Text,
        _common("--starts", metavar="N", help="This many plain starts, in place of the search."),
    ] = None
    sample_size: Annotated[
        Whole, _common("--sample-size", metavar="N", help="The most rows to agglomerate.")
    ] = None
    init: Annotated[
        Text, _em("--init", metavar="NAME", help="marginal (default), random or agglomerative.")
    ] = None
    max_iter: Annotated[
        Whole, _em("--max-iter", metavar="N", help="The most iterations of one run.")
    ] = None
    tol: Annotated[Real, _em("--tol", metavar="X", help="The change at which a run stops.")] = None
    combine: Annotated[
        Text,
        _em("--combine", metavar="HOW", help="EMA's starts: weighted (default), uniform or best."),
    ] = None
    relevance_log_odds: Annotated[
        Real,
        _em("--relevance-log-odds", metavar="X", help="EMA's prior log-odds that an item matters."),
    ] = None
    n_trials: Annotated[
        Whole, _inbiac("--trials", metavar="N", help="How many sets of seed rows to draw.")
    ] = None
    seed_distance: Annotated[
        Text, _inbiac("--seed-distance", metavar="NAME", help="hamming (default) or ordinal.")
    ] = None
    equal_priors: Annotated[
        Flag, _inbiac("--equal-priors/--unequal-priors", help="Ignore clusters' sizes (default).")
    ] = None
    smoothing: Annotated[
        Text, _inbiac("--smoothing", metavar="NAME", help="laplace (default) or article.")
    ] = None
    shuffle: Annotated[Flag, _inbiac("--shuffle", help="Take the rows in random order.")] = None
    n_refine: Annotated[
        Whole, _inbiac("--refine", metavar="N", help="Reassign this many random rows afterwards.")
    ] = None

    def settings(self, method: str, stored: dict[str, Any]) -> Any:
        """The method's settings: its defaults, then ``stored``, then the options given."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        for name in given:
            if name not in _setting_names(method):
                flag = get_type_hints(type(self), include_extras=True)[name].__metadata__[0]
                owners = [each for each in METHODS if name in _setting_names(each)]
                raise PhenonError(
                    f"{flag.default} does not apply to the method {method}. "
                    f"Drop it, or use --method {listed(owners, last='or')}."
                )
        for name, parse in (("n_clusters", _clusters), ("prior", _number), ("n_init", _number)):
            if name in given:
                given[name] = parse(given[name])
        values = {**stored, "algorithm": method, **given}
        known = _setting_names(method)
        return METHODS[method].settings(**{name: values[name] for name in known if name in values})


def _setting_names(method: str) -> list[str]:
    return [each.name for each in fields(METHODS[method].settings)]


def _clusters(text: str) -> int | range | list[int] | str:
    if text == "auto":
        return text
    if bounds := re.fullmatch(r"([0-9]{1,9})(?:\.\.|-|:)([0-9]{1,9})", text):
        return range(int(bounds[1]), int(bounds[2]) + 1)
    if re.fullmatch(r"-?[0-9]{1,18}(,[0-9]{1,18})*", text):
        numbers = [int(part) for part in text.split(",")]
        return numbers if len(numbers) > 1 else numbers[0]
    raise PhenonError(f"-k takes a number, a range such as 2..8, or auto; not {text!r}.")


def _number(text: str) -> Any:
    """The number that the text spells, or else the text."""
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return text
