"""Fonts for scripts that matplotlib's own lacks, such as Japanese."""

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.text import Text

_WIDE_COVERAGE = (
    *("Noto Sans CJK JP", "Source Han Sans", "Hiragino Sans", "PingFang SC", "Yu Gothic"),
    *("Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS", "WenQuanYi Zen Hei", "IPAGothic"),
)


def use_fallback_fonts(ax: Axes) -> None:
    """Let each text beyond ASCII borrow from whichever of those fonts are installed."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    fallbacks = [name for name in _WIDE_COVERAGE if name in installed]
    for text in ax.findobj(Text):
        if not text.get_text().isascii():
            text.set_fontfamily([*text.get_fontfamily(), *fallbacks])
