"""What `panel serve app` runs once, as the server starts."""

from appd_core._live.runner import preload

from .controls import Controls


def on_server_loaded(server_context: object) -> None:
    preload(Controls().setup)
