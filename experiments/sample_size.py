"""The size of the agglomerated sample that starts EM"""

from experiments import data, protocol
from experiments.tables import show

_SIZES = (125, 250, 500, 1000, 2000, 4000)
# The paper draws the other sizes in its figure 2, and tabulates only this one.
_PAPER = {2000: "10 -20.52 -20.34 0.68"}


def main() -> None:
    caption = f"SY32K: {len(protocol.NEWS_SEEDS)} seeds."
    show(caption, ["Sample", *protocol.NEWS_COLUMNS], map(_row, _SIZES))


def _row(size: int) -> list[str]:
    models = (
        protocol.plain(protocol.NEWS_RANGE, seed, init="agglomerative", sample_size=size)
        for seed in protocol.NEWS_SEEDS
    )
    cells = protocol.cells(protocol.run(model, data.news_readers()) for model in models)
    return [f"{size:,}", *protocol.beside(cells, _PAPER.get(size, "? ? ? ?"))]
