"""What programs may rely on. ``python -m tests.test_public_surface`` prints the lines to add."""

import inspect
import json
import warnings
from contextlib import chdir, redirect_stdout
from io import BytesIO, TextIOWrapper
from pathlib import Path
from tempfile import TemporaryDirectory

import typer
from sklearn.base import BaseEstimator

import phenon
from phenon.cli import main
from phenon.cli.app import COMMANDS, program
from phenon.datasets import make_survey

RECORD = Path(__file__).with_name("public_surface.txt")
SURVEY = make_survey(100, random_state=0)[0]
LINKS = {
    phenon.MultilevelModel: {"groups": SURVEY.index % 2},
    phenon.TransitionModel: {"waves": [SURVEY.columns[:4], SURVEY.columns[4:]]},
}


def parameters(name, function):
    yield name
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        place = "keyword" if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD) else position
        default = "" if each.default is each.empty else f" = {each.default!r}"
        if each.name != "self":
            yield f"{name}({place}: {each.name}{default})"


def members(name, kind):
    ours = [each for each in kind.__mro__ if each.__module__.startswith("phenon")]
    names = {member for each in ours for member in (*vars(each), *inspect.get_annotations(each))}
    if issubclass(kind, BaseEstimator):
        quick = {"effort": 0.01} if kind is phenon.MinimumComplexity else {}
        quick |= {} if kind is phenon.CumulativeClustering else {"n_clusters": 2}
        names = {each for each in names if not each.startswith("set_")} - {*kind().get_params()}
        given = LINKS.get(kind, {})
        names |= {each for each in vars(kind(**quick).fit(SURVEY, **given)) if each.endswith("_")}
    for member in (each for each in names if not each.startswith("_")):
        value = getattr(kind, member, None)
        yield from (
            parameters(f"{name}.{member}", value)
            if inspect.isfunction(value)
            else [f"{name}.{member}"]
        )


def python_names():
    for module in (phenon, phenon.datasets, phenon.metrics, phenon.plot, phenon.stability):
        for name in module.__all__:
            value, name = getattr(module, name), f"{module.__name__}.{name}"
            is_function = inspect.isfunction(value) or hasattr(value, "fit")
            yield from parameters(name, value) if is_function else [name]
            yield from members(name, value) if inspect.isclass(value) else ()


def options_and_keys():
    for name, command in typer.main.get_command(program(COMMANDS)).commands.items():
        for each in command.params:
            yield from (f"phenon {name} {flag}" for flag in (*each.opts, *each.secondary_opts))
    with TemporaryDirectory() as folder, chdir(folder):
        SURVEY.to_csv("a.csv", index=False)
        for line in (
            "fit a.csv -k 2 -o b --no-report -q",
            "inspect a.csv",
            "tree b",
            "compare b b",
        ):
            with redirect_stdout(TextIOWrapper(BytesIO(), write_through=True)) as output:
                main([*line.split(), "--json"])
            yield from (
                f"phenon {line.split()[0]} --json: {key}"
                for key in json.loads(output.buffer.getvalue())
            )


def surface():
    with warnings.catch_warnings(action="ignore"):
        return {*python_names(), *options_and_keys()}


def test_nothing_public_is_lost_or_added_by_accident():
    recorded, found = set(RECORD.read_text().splitlines()), surface()
    assert sorted(recorded - found) == [], "released, and so must keep working"
    assert sorted(found - recorded) == [], "new: record it, or make it private"


if __name__ == "__main__":
    print(*sorted(surface() - set(RECORD.read_text().splitlines())), sep="\n")
