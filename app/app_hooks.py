"""What `panel serve app` runs once, as the server starts."""

from appd_core.app.controls import Controls
from appd_core.app.live.runner import preload


def on_server_loaded(server_context: object) -> None:
    preload(Controls().setup)
