"""Writing files so that they appear whole or not at all."""

import os
import secrets
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO

from phenon.errors import PhenonError

Writer = Callable[[IO[bytes]], object]


def check_outputs(outputs: Iterable[Path], inputs: Iterable[str] = ()) -> None:
    """Refuse, before any work is done, outputs that cannot or must not be written."""
    sources = [source for name in inputs if (source := Path(name).expanduser()).is_file()]
    for path in outputs:
        try:
            folder = next(parent for parent in path.absolute().parents if parent.exists())
            if path.is_dir():
                raise _refusal(path, "it is a folder")
            if not folder.is_dir():
                raise _refusal(path, f"{folder} is a file, not a folder")
            if not os.access(path if path.exists() else folder, os.W_OK):
                raise _refusal(path, "permission denied")
            if path.exists() and any(path.samefile(source) for source in sources):
                raise _refusal(path, "it is an input of this command")
        except OSError as error:
            raise _refusal(path, error.strerror or str(error)) from None


def write_files(writers: Mapping[Path, Writer]) -> None:
    """Write every file under a temporary name, and only then give them all their real names."""
    check_outputs(writers)
    pending: dict[Path, Path] = {}
    try:
        for path, write in writers.items():
            if path.exists() and not path.is_file():  # a device or a pipe
                with path.open("wb") as device:
                    write(device)
                continue
            target = path.resolve()
            target.parent.mkdir(parents=True, exist_ok=True)
            temporary = target.with_name(f".phenon-{secrets.token_hex(4)}.tmp")
            pending[temporary] = target
            with temporary.open("xb") as file:
                if target.exists():
                    temporary.chmod(target.stat().st_mode)
                write(file)
                file.flush()
                os.fsync(file.fileno())
        for temporary, path in pending.items():
            temporary.replace(path)
    except OSError as error:
        raise _refusal(path, error.strerror or str(error)) from None
    finally:
        for temporary in pending:
            with suppress(OSError):
                temporary.unlink()


def bytes_writer(content: bytes) -> Writer:
    return lambda file: file.write(content)


def lines_writer(parts: Iterable[bytes]) -> Writer:
    return lambda file: file.writelines(parts)


def text_writer(text: str) -> Writer:
    return bytes_writer(text.encode(errors="backslashreplace"))


def _refusal(path: Path, cause: str) -> PhenonError:
    return PhenonError(f"Cannot write {path}: {cause}. Choose another place for the output.")
