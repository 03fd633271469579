"""The examples in the README, the manual and the docstrings work as written."""

import doctest
import inspect
import re
import shlex
import sys

import pytest

import phenon
from phenon import binclass
from phenon.datasets import make_survey
from tests.support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"```(python|console|text)\n(.*?)```", re.DOTALL)
SHOWN = re.compile(r"^print\((.*)\)  # (.*)$", re.MULTILINE)
PUBLIC = [
    getattr(module, name)
    for module in (phenon, phenon.datasets, phenon.metrics, phenon.plot, phenon.stability)
    for name in module.__all__
]


@pytest.mark.parametrize(
    "page",
    [each for each in PAGES if BLOCK.search(each.read_text("utf-8"))],
    ids=lambda page: page.name,
)
@pytest.mark.assesses
def test_examples(page, run, capsys):
    """Each stretch of output that a page shows must appear; ``...`` separates stretches."""
    if page.name != "README.md":
        make_survey(random_state=0)[0].to_csv("survey.csv", index=False)
    names = {}
    for language, block in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            capsys.readouterr()
            exec(SHOWN.sub(lambda line: f"assert str({line[1]}) == {line[2]!r}", block), names)
            continue
        if language == "text":
            assert block.split() == capsys.readouterr().out.split()
            continue
        for step in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
            command, _, shown = step.partition("\n")
            program, *arguments = shlex.split(command)
            if program == "python":
                exec(arguments[1], {})
                continue
            if program == "binclass":
                assert binclass.main(arguments) == 0
            output = capsys.readouterr().out if program == "binclass" else run(*arguments).out
            for stretch in shown.split("...\n"):
                assert stretch.removesuffix("\n") in output.replace("\N{NO-BREAK SPACE}", " ")
    if page.name == "coming-from.md":  # its tables' last column has our calls
        calls = re.findall(r"\| `([^`]*)` \|$", page.read_text("utf-8"), re.M)
        assert len(calls) > 30
        for call in calls:
            if call.startswith("-"):
                run("fit", "study.csv", "-k", 2, "--no-report", *call.split())
            else:
                exec(call, names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./-]+)#?([\w-]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(
                r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.MULTILINE
            )
            assert anchor in [
                re.sub(r"[^\w-]", "", each.lower().replace(" ", "-")) for each in headings
            ]


@pytest.mark.parametrize(
    "public",
    [each for each in PUBLIC if callable(each) and ">>>" in each.__doc__],
    ids=lambda each: each.__name__,
)
def test_docstrings(public):
    names = vars(sys.modules[public.__module__])
    example = doctest.DocTestParser().get_doctest(
        public.__doc__, dict(names), public.__name__, None, 0
    )
    assert doctest.DocTestRunner().run(example).failed == 0


def test_every_public_parameter_is_described():
    members = (
        getattr(each, name)
        for each in PUBLIC
        if inspect.isclass(each)
        for name in dir(each)
        if name[0] != "_" and hasattr(each, name)
    )
    functions = [
        each for each in (*PUBLIC, *members) if inspect.isfunction(each) or hasattr(each, "fit")
    ]
    lacking = set()
    for function in (inspect.unwrap(each) for each in functions):
        if function.__module__.startswith("phenon"):
            section = inspect.getdoc(function).partition("Parameters\n---")[2]
            heads = re.findall(r"^[*\w][\w*, ]*", section, re.MULTILINE)
            described = {"self", *re.findall(r"\w+", " ".join(heads))}
            names = set(inspect.signature(function).parameters) - described
            lacking |= {f"{function.__qualname__}({name})" for name in names}
    assert not lacking


def test_the_citation_has_the_version():
    assert f"version: {phenon.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_help_begins_with_the_everyday_options(run):
    flags = re.findall(r"(?m)^\W+ (--[a-z-]+)", run("fit", "--help").out)
    assert flags[:3] == ["--clusters", "--items", "--ignore"]
    assert flags.index("--missing") < flags.index("--separator") < flags.index("--trials")
