"""How Sphinx builds the site. The pages are plain Markdown, so this adds what only a site has."""

import inspect
import re
from pathlib import Path
from types import ModuleType
from typing import Any

import typer

import phenon
from phenon.cli.app import COMMANDS, program

project, release, copyright = "Phenon", phenon.__version__, "the Phenon contributors"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", f"Phenon {release}"
html_show_copyright = html_copy_source = False
html_static_path = html_css_files = ["site.css"]
smartquotes = False  # it would make a dash of the two hyphens of an option
myst_heading_anchors = 3
autodoc_typehints = "none"
napoleon_custom_sections = [("Attributes", "params_style")]
strip_signature_backslash = True  # or the underscore that ends an attribute is lost
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

_GENERATED = Path(__file__).with_name("generated")
_MODULES = (phenon.plot, phenon.datasets, phenon.metrics, phenon.stability)
_PUBLIC = [getattr(phenon, name) for name in phenon.__all__]
_ESTIMATORS = sorted(
    (each for each in _PUBLIC if hasattr(each, "fit")),
    key=lambda each: (each is not phenon.LatentClassModel, each.__name__),
)


def setup(app: Any) -> None:
    app.connect("builder-inited", _write_reference)
    app.connect("source-read", _add_contents)


def _write_reference(_: Any) -> None:
    others = [each for each in _PUBLIC if callable(each) and each not in _ESTIMATORS]
    pages = {each.__name__: _entry(each, phenon) for each in _ESTIMATORS}
    pages["phenon"] = "".join(_entry(each, phenon) for each in others)
    for module in _MODULES:
        members = (getattr(module, name) for name in module.__all__)
        pages[module.__name__] = "".join(_entry(each, module) for each in members)
    _GENERATED.mkdir(exist_ok=True)
    for number, (title, text) in enumerate(pages.items()):
        page = f"{title}\n{'=' * len(title)}\n\n{text}"
        (_GENERATED / f"{number:02}-{title}.rst").write_text(page, encoding="utf-8")


def _entry(public: Any, module: ModuleType) -> str:
    """Of a class, the members that are ours and not scikit-learn's."""
    name = f"{module.__name__}.{public.__name__}"
    if not inspect.isclass(public):
        return f".. autofunction:: {name}\n\n"
    ours = [vars(each) for each in public.__mro__ if each.__module__.startswith("phenon")]
    members = sorted(
        {
            member
            for each in ours
            for member, value in each.items()
            if inspect.isfunction(value) or isinstance(value, property)
            if not member.startswith("_")
        }
    )
    return (
        f".. autoclass:: {name}\n" + f"   :members: {', '.join(members)}\n" * bool(members) + "\n"
    )


def _add_contents(_: Any, name: str, source: list[str]) -> None:
    if name == "index":  # its lists of links are the site's menu
        for part in source[0].split("\n## ")[1:]:
            pages = "\n".join(re.findall(r"^- \[.*?\]\((.*?)\.md\)", part, re.MULTILINE))
            source[0] += (
                f"\n```{{toctree}}\n:hidden:\n:caption: {part.splitlines()[0]}\n{pages}\n```\n"
            )
    elif name == "api":
        source[0] += "\n```{toctree}\n:glob:\n:maxdepth: 1\ngenerated/*\n```\n"
    elif name == "options":
        commands = typer.main.get_command(program(COMMANDS)).commands
        source[0] += "".join(_command(name, each) for name, each in commands.items())


def _command(name: str, command: Any) -> str:
    panels: dict[str, list[str]] = {}
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in sorted(command.params, key=lambda each: each not in arguments):
        flags = [] if each in arguments else [*each.opts, *each.secondary_opts]
        typed = f"{', '.join(flags)} {each.metavar or ''}".strip()
        is_worth_saying = each.default and isinstance(each.default, int | str)
        about = re.sub(r"([*_<|])", r"\\\1", each.help) + f" Default: {each.default}." * bool(
            is_worth_saying
        )
        panels.setdefault(each.rich_help_panel or "", []).append(f"| `{typed}` | {about} |\n")
    usage = " ".join(each.metavar if each.required else f"[{each.metavar}]" for each in arguments)
    tables = (
        f"\n| {title or 'Option'} | Meaning |\n|---|---|\n{''.join(rows)}"
        for title, rows in panels.items()
    )
    return f"\n## phenon {name}\n\n{command.help}\n\n    phenon {name} {usage}\n{''.join(tables)}"
