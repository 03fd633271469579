"""The scikit-learn estimators."""

from phenon.estimators._latent_class import LatentClassModel
from phenon.estimators._loading import load

__all__ = ["LatentClassModel", "load"]
