"""From counts to mixtures, and from three mixtures to a leap along their path.

Each array is a stack, with a line for each level and a last line for the shares.
"""

import math

from phenon._arrays import Floats, Ints
from phenon.kernels.compiling import kernel, subroutine

# Smaller probabilities become zero: they change no sum, and subnormal numbers are slow.
_NEGLIGIBLE = 1e-200
# A leap may shrink a probability by this factor at most, since EM cannot come back from zero.
MOST_SHRINKAGE = 0.01
_SMALLEST_PENDING = 1e-100


@subroutine
def _normalise(mixture: Floats, level_starts: Ints, fallback: Floats) -> None:
    n_clusters = mixture.shape[1]
    for item in range(len(level_starts) - 1):
        levels = range(level_starts[item], level_starts[item + 1])
        for cluster in range(n_clusters):
            observed = 0.0
            for level in levels:
                observed += mixture[level, cluster]
            if observed > _NEGLIGIBLE:
                for level in levels:
                    probability = mixture[level, cluster] / observed
                    mixture[level, cluster] = probability if probability > _NEGLIGIBLE else 0.0
            else:
                for level in levels:
                    mixture[level, cluster] = fallback[level]
    everyone = 0.0
    for cluster in range(n_clusters):
        everyone += mixture[-1, cluster]
    for cluster in range(n_clusters):
        mixture[-1, cluster] /= everyone


@kernel
def maximise(
    counts: Floats, pseudo_counts: Floats, level_starts: Ints, fallback: Floats, mixtures: Floats
) -> None:
    """The M-step. A cluster with no count at all for an item gets ``fallback``."""
    for index in range(len(counts)):
        for line in range(counts.shape[1]):
            for cluster in range(counts.shape[2]):
                mixtures[index, line, cluster] = counts[index, line, cluster] + pseudo_counts[line]
        _normalise(mixtures[index], level_starts, fallback)


@kernel
def log_prior(mixtures: Floats, pseudo_counts: Floats, log_priors: Floats) -> None:
    """The sum of pseudo-count times log probability: what the M-step adds to the likelihood."""
    for index in range(len(mixtures)):
        log_sum = 0.0
        for line in range(mixtures.shape[1]):
            if pseudo_counts[line] > 0:
                pending = 1.0  # a line's clusters share a logarithm
                for cluster in range(mixtures.shape[2]):
                    pending *= mixtures[index, line, cluster]
                    if pending < _SMALLEST_PENDING or cluster == mixtures.shape[2] - 1:
                        log_sum += pseudo_counts[line] * math.log(pending)
                        pending = 1.0
        log_priors[index] = log_sum


@kernel
def extrapolate(
    start: Floats,
    once: Floats,
    twice: Floats,
    level_starts: Ints,
    n_item_lines: int,
    fallback: Floats,
    strides: Floats,
    leaps: Floats,
) -> None:
    """SQUAREM's scheme 3 (Varadhan and Roland 2008) from two EM steps.

    ``strides`` comes in as the longest stride allowed, and goes out as the one taken. Any lines
    between the items' and the shares follow the same path, but have no say in the stride.
    """
    n_lines, n_clusters = start.shape[1], start.shape[2]
    for index in range(len(start)):
        a, b, c = start[index], once[index], twice[index]
        speed = bend = 0.0
        for line in range(n_lines):
            for k in range(0 if n_item_lines <= line < n_lines - 1 else n_clusters):
                speed += (b[line, k] - a[line, k]) ** 2
                bend += (c[line, k] - 2 * b[line, k] + a[line, k]) ** 2
        stride = min(max(math.sqrt(speed / bend), 1.0), strides[index]) if bend > 0 else 1.0
        strides[index] = stride
        on_a, on_b, on_c = (1 - stride) ** 2, 2 * stride * (1 - stride), stride**2
        for line in range(n_lines):
            is_free = level_starts[-1] <= line < n_lines - 1
            for k in range(n_clusters):
                leap = on_a * a[line, k] + on_b * b[line, k] + on_c * c[line, k]
                leaps[index, line, k] = leap if is_free else max(leap, MOST_SHRINKAGE * c[line, k])
        _normalise(leaps[index], level_starts, fallback)
