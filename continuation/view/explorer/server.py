"""The explorer's web server. It listens on loopback, and answers only its own page."""

import json
import os
import re
import socket
from collections.abc import Mapping
from importlib.resources import files
from pathlib import PurePath
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response, StreamingResponse
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from continuation.errors import InputError
from continuation.formats.loading import MAX_FILE_SIZE
from continuation.view.explorer import jobs
from continuation.view.explorer.answers import ANSWERS, pace
from continuation.view.explorer.question import Json, Question

LOOPBACK = "127.0.0.1"
#: Any port, since a tunnel may change it. Another name would be a foreign site's that resolves to loopback.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:[0-9]{1,5})?", re.IGNORECASE)
#: Bytes in a question: the longest model, with room for JSON's escapes.
MOST_BYTES = 2 * MAX_FILE_SIZE
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def _is_own(headers: Mapping[str, str], path: str) -> bool:
    host = headers.get("host", "")
    followed_link = path == "/" and headers.get("sec-fetch-dest") == "document"
    return (
        bool(_OWN_HOST.fullmatch(host))
        and headers.get("origin", f"http://{host}") == f"http://{host}"
        and (followed_link or headers.get("sec-fetch-site", "none") in ("none", "same-origin"))
    )


class _OwnPageOnly:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = PlainTextResponse("The explorer answers only its own page, at 127.0.0.1 or localhost.", 403)
        app = self.app if _is_own(Headers(scope=scope), scope["path"]) else refusal
        await app(scope, receive, with_headers)


async def _question(request: Request) -> Question:
    if request.headers.get("content-type", "").partition(";")[0] != "application/json":
        raise HTTPException(415, "A question has the type application/json.")
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MOST_BYTES:
            raise HTTPException(413, "The model is too long for the explorer.")
    try:
        return Question(json.loads(body))
    except (ValueError, RecursionError):
        raise HTTPException(400, "A question is a JSON object.") from None


async def _ask(request: Request) -> Response:
    name = request.path_params["name"]
    if (answer := ANSWERS.get(name)) is None:
        raise HTTPException(404, "The explorer knows no such question.")
    question = await _question(request)
    lines = jobs.stream(lambda: answer(question), pace(name, question), question.text("ticket", ""))
    return StreamingResponse(lines, media_type="application/x-ndjson")


async def _stop(request: Request) -> Response:
    jobs.stop((await _question(request)).text("ticket"))
    return Response(status_code=204)


async def _refusal(request: Request, error: Exception) -> Response:
    return PlainTextResponse(str(error), 400)


def application(opening: Json) -> Starlette:
    """`opening` is what the page starts with: its `models`, the `first` to open, and any `vary` for it."""
    static = ((item, PurePath(item.name).suffix) for item in files(__package__).joinpath("static").iterdir())
    assets = {item.name: (item.read_bytes(), _TYPES[suffix]) for item, suffix in static if suffix in _TYPES}
    assets["opening.json"] = json.dumps(opening).encode(), "application/json"

    async def asset(request: Request) -> Response:
        if found := assets.get(request.path_params.get("name", "index.html")):
            return Response(found[0], media_type=found[1])
        return PlainTextResponse("The explorer has no such page.", 404)

    routes = [Route("/", asset), Route("/{name}", asset)]
    routes += [Route("/ask/{name}", _ask, methods=["POST"]), Route("/stop", _stop, methods=["POST"])]
    return Starlette(
        routes=routes, middleware=[Middleware(_OwnPageOnly)], exception_handlers={InputError: _refusal}
    )


def listen(port: int) -> socket.socket:
    """Port 0 is any free one. A browser may connect at once, and is answered when the server runs."""
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(f"--port {port}: cannot listen there ({cause}). Omit it for a free one.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each answer waits 40 ms for an ACK
    return listener


def server(opening: Json) -> uvicorn.Server:
    """Run it with `run([listen(port)])`."""
    bare: dict[str, Any] = {"lifespan": "off", "ws": "none", "proxy_headers": False}
    options = uvicorn.Config(application(opening), log_level="critical", timeout_graceful_shutdown=1, **bare)
    return uvicorn.Server(options)
