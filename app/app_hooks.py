"""Define the hooks that `panel serve app` runs as the server starts, and for each request of the page."""

import logging
from typing import Any

from .transport.dealing import deal_tabs
from .transport.origins import check_origins

deal_tabs()  # now, since the processes have forked before any hook runs


def on_server_loaded(server_context: object) -> None:
    """Check origins from now on, and compile ahead. A fault in the latter is left for each tab to meet and show."""
    check_origins()
    try:
        from appd_core.app.page import prepare

        prepare()
    except Exception:
        logging.getLogger("appd").exception("the page cannot start")


def process_request(request: Any) -> dict[str, Any]:
    """Keep the request's cookies, headers and link out of the session's token, since the page needs none of them.

    The token travels in one header of the WebSocket's request and of its answer, where nginx allows 8 and 4 kB.
    """
    return {"cookies": {}, "headers": {"Host": request.host}, "arguments": {}}
