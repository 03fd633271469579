"""The ``binclass`` command, a replacement for BinClass 2.2.3.

It keeps that program's words: a *vector* is a row, and a *class* a cluster.
"""

import sys
from collections.abc import Sequence

from phenon._words import without_control_codes
from phenon.errors import PhenonError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 1 for any error, as the original does."""
    try:
        from phenon.binclass.commands import run  # here, so that an early Ctrl-C is handled too

        run(list(sys.argv[1:] if arguments is None else arguments))
    except KeyboardInterrupt:
        return 130
    except (PhenonError, OSError, MemoryError) as error:
        print(f"Error: {without_control_codes(str(error)) or 'out of memory.'}", file=sys.stderr)
        return 1
    return 0
