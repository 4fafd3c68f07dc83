"""Decide which pages may open the server's WebSocket, in the same way under every version of Tornado.

From version 6.6, Tornado does not ask Bokeh about an origin that equals the request's host. A foreign site could then
point its own name at this server (DNS rebinding), and use it through a visitor's browser.
"""

import ipaddress
import logging
from collections.abc import Iterable
from typing import Any
from urllib.parse import urlsplit

from bokeh.server.util import check_allowlist
from bokeh.server.views.ws import WSHandler
from bokeh.settings import settings
from tornado.web import HTTPError


def is_allowed(origin: str, host: str, listed: Iterable[str]) -> bool:
    """Say whether a page at this origin may connect to this host. Letter case does not count.

    A page that was served under `localhost` or an IP address is the server's own, since no foreign site has those.
    """
    try:
        parts = urlsplit(origin.lower())
        own = parts.netloc == host.lower() and (parts.hostname == "localhost" or _is_address(parts.hostname or ""))
    except ValueError:
        return False
    return own or check_allowlist(parts.netloc, [each.lower() for each in listed])


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def _check_origin(handler: Any, origin: str) -> bool:
    listed = settings.allowed_ws_origin() or handler.application.websocket_origins
    if not (allowed := is_allowed(origin, handler.request.host, listed)):
        logging.getLogger("appd").error("refused a page at %r; the allowed origins are %s", origin, sorted(listed))
    return allowed


_prepare_as_usual = WSHandler.prepare


def _prepare(handler: Any) -> Any:
    origin = handler.request.headers.get("Origin")  # a browser always sends it
    if origin is not None and not handler.check_origin(origin):
        raise HTTPError(403)
    return _prepare_as_usual(handler)


def check_origins() -> None:
    """Make Bokeh's server check the origin of every WebSocket by `is_allowed`."""
    WSHandler.check_origin, WSHandler.prepare = _check_origin, _prepare
