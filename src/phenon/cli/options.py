"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable, Sequence
from copy import copy
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

import typer
from typer.models import OptionInfo

from phenon.study.option import Section, options_of
from phenon.study.study import Study


def option(*flags: str, help: str, metavar: str = " ", panel: str | None = None) -> Any:
    return typer.Option(*flags, help=help, metavar=metavar, rich_help_panel=panel)


_column = functools.partial(option, panel="Columns")
DataArgument = Annotated[
    str,
    typer.Argument(
        metavar="DATA",
        help="A table: CSV, Excel, SPSS, Stata, R, Parquet (or a folder)... - is standard input.",
    ),
]
ModelArgument = Annotated[
    str, typer.Argument(metavar="MODEL", help="A model.json, or the folder that a fit wrote.")
]
OutputFile = Annotated[
    Path | None,
    option("-o", "--output", metavar="FILE", help="Write here, not to standard output."),
]
IdColumn = Annotated[
    str | None, _column("--id", metavar="COL", help="The column that names the rows in the output.")
]
WeightsAsInFit = Annotated[
    str | None, _column("--weights", metavar="COL", help="By default as in the fit.")
]
Seed = Annotated[
    int, option("--seed", metavar="N", help="Repeats a result on the same kind of processor.")
]
OutputFolder = Annotated[
    Path | None,
    option(
        "-o", "--output", metavar="DIR", help="The folder for results; named for you by default."
    ),
]
SaveData = Annotated[
    Path | None,
    option(
        "--save-data",
        metavar="FILE",
        help=options_of(Study)["save_data"].help,
        panel=options_of(Study)["save_data"].panel,
    ),
]
AsJson = Annotated[bool, option("--json", help="Print one JSON object as the summary.")]
Jobs = Annotated[
    int | None, option("--jobs", metavar="N", help="How many threads; all cores by default.")
]
Quiet = Annotated[bool, option("-q", "--quiet", help="Show only warnings and errors.")]


def with_option_groups(
    command: Callable[..., None], everyday: Sequence[str] = ()
) -> Callable[..., None]:
    """Show typer each field of a study, or of one of its sections, as an option of its own.

    ``Annotated[Study, FileOptions, "groups"]`` offers only those sections and fields. A parameter
    of the command itself takes the place of a field of the same name. The help lists any
    ``everyday`` parameters first, in a panel by themselves.
    """
    own = inspect.signature(command).parameters
    groups = {name: found for name, each in own.items() if (found := _section(each.annotation))}
    fields = {name: [e for e in offered if e not in own] for name, (_, offered) in groups.items()}

    @functools.wraps(command)
    def expanded(**values: Any) -> None:
        for name, (section, _) in groups.items():
            values[name] = section(**{field: values.pop(field) for field in fields[name]})
        command(**values)

    parameters = []
    for name, each in own.items():
        members = map(_parameter, fields[name]) if name in groups else [each]
        parameters += [member.replace(kind=member.KEYWORD_ONLY) for member in members]
    if everyday:
        parameters = _everyday_first(parameters, everyday)
    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {each.name: each.annotation for each in parameters}
    return expanded


def _section(annotation: Any) -> tuple[type[Section], list[str]] | None:
    """Find the class that a parameter's options make, and the names of those options."""
    kind, *parts = get_args(annotation) if get_origin(annotation) is Annotated else [annotation]
    if not (inspect.isclass(kind) and issubclass(kind, Section)):
        return None
    names = ([part] if isinstance(part, str) else options_of(part) for part in parts or [kind])
    return kind, [name for some in names for name in some]


def _parameter(field: str) -> inspect.Parameter:
    """Declare a field of the study as typer needs it. One that takes words or numbers is text."""
    declared = options_of(Study)[field]
    kind: Any = list[str] if declared.is_list else declared.accepted_types[-1]
    default = None if declared.is_list else declared.default
    shown = option(
        *declared.flags, help=declared.help, metavar=declared.metavar or " ", panel=declared.panel
    )
    kind = kind | None if default is None else kind
    return inspect.Parameter(
        field, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, shown]
    )


def _everyday_first(
    parameters: Sequence[inspect.Parameter], everyday: Sequence[str]
) -> list[inspect.Parameter]:
    def placed(parameter: inspect.Parameter) -> inspect.Parameter:
        kind, declared = get_args(parameter.annotation)
        if isinstance(declared := copy(declared), OptionInfo):
            is_everyday = parameter.name in everyday
            declared.rich_help_panel = (
                None if is_everyday else declared.rich_help_panel or "Running"
            )
        return parameter.replace(annotation=Annotated[kind, declared])

    ranks = {name: rank for rank, name in enumerate(everyday)}
    return sorted(map(placed, parameters), key=lambda each: ranks.get(each.name, len(ranks)))
