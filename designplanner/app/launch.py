"""Starts the page's server."""

from __future__ import annotations

import ipaddress
import socket
from collections import Counter
from collections.abc import Callable

import uvicorn
from shiny import App

from designplanner.app import limits, page, server
from designplanner.app.guard import LOOPBACK, Guard
from designplanner.app.worker import Workers
from designplanner.core.errors import InputError, reason


def listening(host: str, port: int) -> socket.socket:
    """Port 0 is any that is free."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"Cannot listen at {host}, port {port}: {reason(error)}. Try another --port.",
            code="not-available",
        ) from error


def is_private(listener: socket.socket) -> bool:
    return ipaddress.ip_address(listener.getsockname()[0]).is_loopback


def serve(listener: socket.socket, host: str, on_ready: Callable[[str], None]) -> None:
    """`on_ready` is told the page's address. The listener holds any visitor until it is served."""
    workers, uploaded = Workers(), Counter[str]()
    shiny = App(page.page(), server.serving(workers, uploaded), static_assets=page.STATIC)
    shiny.sanitize_errors = True
    address, port = listener.getsockname()[:2]
    everywhere = ipaddress.ip_address(address).is_unspecified
    names = [*LOOPBACK, host, *[socket.gethostname()] * everywhere]
    config = uvicorn.Config(
        Guard(shiny, names, uploaded),
        log_level="warning",
        ws_max_size=limits.MESSAGE_BYTES,
        proxy_headers=False,
        timeout_graceful_shutdown=5,
    )
    workers.warm_up()
    shown = LOOPBACK[0] if everywhere else f"[{host}]" if ":" in host else host
    on_ready(f"http://{shown}:{port}/")
    uvicorn.Server(config).run([listener])
