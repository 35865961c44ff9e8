"""What Shiny leaves to its host: whom to answer, how much to take, and what a page may load."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from designplanner.app import limits

LOOPBACK = ("127.0.0.1", "localhost", "::1")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; style-src 'self' "
    "'unsafe-inline'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}
_TOO_LARGE = PlainTextResponse("That is more than the page takes. Use the command line.", 413)


class _TooLargeError(Exception):
    pass


class Guard:
    def __init__(self, app: ASGIApp, hosts: Collection[str], uploaded: Counter[str]) -> None:
        """`uploaded` has each visitor's bytes so far. Only those who are in it may upload."""
        self.app, self.hosts, self.uploaded = app, {each.lower() for each in hosts}, uploaded
        self.visitors = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self.app(scope, receive, send)
        elif scope["type"] == "websocket":
            await self._socket(scope, receive, send)
        elif self._is_own(scope):
            await self._request(scope, receive, send)
        else:
            refusal = PlainTextResponse("This page answers only at its own address.", 403)
            await refusal(scope, receive, send)

    def _is_own(self, scope: Scope) -> bool:
        """Another site may point its own name at this address, or send requests from its page."""
        headers = Headers(scope=scope)
        host, origin = headers.get("host", ""), headers.get("origin")
        try:
            name = urlsplit(f"//{host}").hostname
        except ValueError:
            return False
        address = (scope.get("server") or ("",))[0]
        return name in (*self.hosts, address) and origin in (None, f"http://{host}")

    async def _socket(self, scope: Scope, receive: Receive, send: Send) -> None:
        if not self._is_own(scope) or self.visitors >= limits.VISITORS:
            await send({"type": "websocket.close", "code": 1008})
            return
        self.visitors += 1
        try:
            await self.app(scope, receive, send)
        finally:
            self.visitors -= 1

    async def _request(self, scope: Scope, receive: Receive, send: Send) -> None:
        visitor, taken = scope["path"].removeprefix("/session/").partition("/")[0], 0
        left = limits.VISITOR_BYTES - self.uploaded[visitor] if visitor in self.uploaded else 0
        room = min(left, limits.UPLOAD_BYTES)

        async def counted() -> Message:
            """A body may declare no size."""
            nonlocal taken
            message = await receive()
            taken += (size := len(message.get("body", b"")))
            if taken > room:
                raise _TooLargeError
            if visitor in self.uploaded:
                self.uploaded[visitor] += size
            return message

        async def answering(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            if taken <= room:  # or else Starlette would call it a fault of its own
                await send(message)

        try:
            if int(Headers(scope=scope).get("content-length", 0)) > room:
                raise _TooLargeError
            await self.app(scope, counted, answering)
        except _TooLargeError:
            await _TOO_LARGE(scope, receive, send)
