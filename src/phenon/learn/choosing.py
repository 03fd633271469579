"""Which numbers of clusters to try, given any way to score one."""

from collections.abc import Callable

_PATIENCE = 3  # steps in a row without a better score
_GROWTH = 6  # a step is one cluster, or this fraction of the clusters so far


def scan(first: int, last: int, loss: Callable[[int], float]) -> None:
    """Call ``loss`` on numbers from ``first`` up while it falls, then close in on the lowest."""
    losses = {first: loss(first)}
    latest = best = first
    while latest < last and sum(tried > best for tried in losses) < _PATIENCE:
        latest = min(latest + max(1, latest // _GROWTH), last)
        losses[latest] = loss(latest)
        best = lowest(losses)

    while True:
        best = lowest(losses)
        below = max((tried for tried in losses if tried < best), default=best)
        above = min((tried for tried in losses if tried > best), default=best)
        farther = max(below, above, key=lambda tried: abs(tried - best))
        if abs(farther - best) <= 1:
            return
        middle = (best + farther) // 2
        losses[middle] = loss(middle)


def lowest(losses: dict[int, float]) -> int:
    """The number with the lowest loss; of equals, the smallest."""
    return min(sorted(losses), key=losses.__getitem__)
