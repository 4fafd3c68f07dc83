"""What `panel serve app` runs once, as the server starts."""

import logging


def on_server_loaded(server_context: object) -> None:
    """A fault here must not stop the server, since each tab meets it too, and shows it."""
    try:
        from appd_core.app.page import prepare

        prepare()
    except Exception:
        logging.getLogger("appd").exception("the page cannot start")
