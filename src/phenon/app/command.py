"""Starting and ending the server."""

import os
import secrets
import socket
import tempfile
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from phenon._checks import whole_number
from phenon.cli.options import option
from phenon.errors import PhenonError

_LOOPBACK = "127.0.0.1"


def app(
    port: Annotated[int, option("--port", metavar="N", help="0 takes any that is free.")] = 0,
    no_browser: Annotated[bool, option("--no-browser", help="Only print the address.")] = False,
    max_upload: Annotated[
        int, option("--max-upload", metavar="MB", help="The largest file that it takes.")
    ] = 200,
) -> None:
    whole_number(max_upload, "The largest upload")
    if find_spec("shiny") is None:
        raise PhenonError("The app needs the extra 'app'. Install Shiny with: pip install shiny")
    import uvicorn

    from phenon.app.guard import Guard
    from phenon.app.session import shiny_app

    with _listening(port) as listener, _private_folder() as folder:
        token, port = secrets.token_urlsafe(24), listener.getsockname()[1]
        guarded = Guard(shiny_app(folder, max_upload), token, port, max_upload)
        address = f"http://{_LOOPBACK}:{port}/{token}/"
        print(f"Phenon is at {address}\nPress Ctrl-C here to end it.", flush=True)
        if not no_browser:
            webbrowser.open(address)
        config = uvicorn.Config(
            guarded, log_level="error", access_log=False, timeout_graceful_shutdown=2
        )
        uvicorn.Server(config).run([listener])


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, port))
    except (OSError, OverflowError) as error:
        raise PhenonError(f"Cannot listen on port {port} ({error}). Drop --port.") from None


@contextmanager
def _private_folder() -> Iterator[Path]:
    """Uploads, results and all that libraries put aside go there, and go with it."""
    earlier = tempfile.tempdir, os.environ.copy()
    with tempfile.TemporaryDirectory(prefix="phenon-", ignore_cleanup_errors=True) as name:
        tempfile.tempdir = os.environ["TMPDIR"] = os.path.realpath(name)
        try:
            yield Path(tempfile.tempdir)
        finally:
            tempfile.tempdir = earlier[0]
            os.environ.pop("TMPDIR")
            os.environ.update(earlier[1])
