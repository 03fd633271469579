"""The scikit-learn estimators."""

from phenon.estimators._agglomerative import AgglomerativeMixture
from phenon.estimators._complexity import MinimumComplexity
from phenon.estimators._cumulative import CumulativeClustering
from phenon.estimators._inbiac import INBIAC
from phenon.estimators._latent_class import LatentClassModel
from phenon.estimators._loading import load
from phenon.estimators._multilevel import MultilevelModel
from phenon.estimators._transitions import TransitionModel

__all__ = [
    "INBIAC",
    "AgglomerativeMixture",
    "CumulativeClustering",
    "LatentClassModel",
    "MinimumComplexity",
    "MultilevelModel",
    "TransitionModel",
    "load",
]
