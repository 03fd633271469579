"""How a long job says where it is."""

from collections.abc import Callable

Progress = Callable[[str, float], None]  # what is being done, and the fraction of it that is done


def silent(task: str, fraction: float) -> None:
    """The progress that nobody watches."""
