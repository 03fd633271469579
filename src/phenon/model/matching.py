"""Which cluster of one mixture is which of another."""

import numpy as np

from phenon._arrays import Ints
from phenon.model.mixture import Mixture


def match_clusters(reference: Mixture, other: Mixture, *, by_shares: bool = True) -> Ints:
    """The order of the other's clusters that is nearest the reference, by the Hungarian method."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    # The sum of squared differences is least where the sum of products is greatest.
    lines = slice(None if by_shares else -1)
    products = reference.values[lines].T @ other.values[lines]
    return np.asarray(linear_sum_assignment(products, maximize=True)[1])
