"""What stands between the page and everything else on the computer.

The token is part of the path, not a cookie, since browsers show a cookie to every port of a host.
"""

import secrets
from dataclasses import dataclass

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = {
    "content-security-policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
        "frame-ancestors 'none'; form-action 'none'; base-uri 'none'"
    ),
    "referrer-policy": "no-referrer",
    "x-content-type-options": "nosniff",
    "cache-control": "no-store",  # or results would stay behind in the browser's cache
}


@dataclass(frozen=True)
class Guard:
    app: ASGIApp
    token: str
    port: int
    most_megabytes: int

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                own = [(name.encode(), value.encode()) for name, value in _HEADERS.items()]
                kept = [each for each in message["headers"] if each[0].decode() not in _HEADERS]
                message["headers"] = [*kept, *own]
            await send(message)

        if scope["type"] == "lifespan":
            await self.app(scope, receive, send)
        elif (refusal := self._refusal(scope)) is None:
            await self.app({**scope, "root_path": f"/{self.token}"}, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await refusal(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> PlainTextResponse | None:
        headers, hosts = Headers(scope=scope), (f"127.0.0.1:{self.port}", f"localhost:{self.port}")
        own_origin = f"http://{(host := headers.get('host'))}"
        if host not in hosts or headers.get("origin", own_origin) != own_origin:
            return PlainTextResponse("Phenon answers only its own page.", 403)
        start = f"/{self.token}/".encode()
        if not secrets.compare_digest(scope["path"].encode()[: len(start)], start):
            return PlainTextResponse("Open the whole address that phenon app printed.", 403)
        if "transfer-encoding" in headers:
            return PlainTextResponse("An upload must state its length.", 411)
        if int(headers.get("content-length", 0)) > self.most_megabytes * 10**6:
            return PlainTextResponse(too_large(self.most_megabytes), 413)
        return None


def too_large(most_megabytes: int) -> str:
    return f"The file is over {most_megabytes:,} MB. Use phenon fit, or raise --max-upload."
