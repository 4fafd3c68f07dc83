"""Build the page for each tab of `panel serve app`. The package is imported where an error in it can be shown."""

import html
import logging

import panel as pn

from .transport.serving import keep_resources_local

FAILURE = """<div role="alert" style="font: 1.1rem system-ui; max-width: 40rem; margin: 20vh auto; padding: 1rem">
<h1>APPD cannot start</h1><p>{}</p><p>The server's log has the details.</p></div>"""

try:
    from appd_core.app.page import page

    page().servable(title="APPD", location=False)
except Exception as error:
    logging.getLogger("appd").exception("the page cannot start")
    keep_resources_local()
    cause = html.escape(f"{type(error).__name__}: {error}")
    pn.pane.HTML(FAILURE.format(cause), sizing_mode="stretch_width").servable(title="APPD", location=False)
