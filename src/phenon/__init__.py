"""Phenon finds groups in categorical and binary data."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from phenon.errors import PhenonError, PhenonWarning

if TYPE_CHECKING:
    from phenon import datasets
    from phenon.estimators import LatentClassModel, load
    from phenon.io.reading import read_table

__version__ = "0.1.0"
__all__ = ["LatentClassModel", "PhenonError", "PhenonWarning", "datasets", "load", "read_table"]

# Names load on first use, so that the command line never imports scikit-learn.
_HOMES = {
    "LatentClassModel": "phenon.estimators",
    "load": "phenon.estimators",
    "read_table": "phenon.io.reading",
}
_MODULES = {"datasets"}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"phenon.{name}")
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'phenon' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
