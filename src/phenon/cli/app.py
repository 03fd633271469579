"""The table of commands."""

from typing import Annotated

import typer

from phenon import __version__
from phenon.cli import apply, compare, export, fit, inspect, name, report, tree
from phenon.cli.options import with_option_groups

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"phenon {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            callback=_show_version,
            is_eager=True,
            metavar=" ",
            help="Show the version.",
        ),
    ] = False,
) -> None:
    """Find groups in categorical and binary data. Start with: phenon fit DATA"""


for command in (
    fit.fit,
    inspect.inspect,
    report.report,
    name.name,
    apply.predict,
    apply.impute,
    apply.sample,
    tree.tree,
    compare.compare,
    export.export,
):
    app.command()(with_option_groups(command))
