"""Keep a served document's requests on its own server."""

import panel as pn
from panel.io.resources import get_dist_path


def keep_resources_local() -> None:
    """Make the present document load Panel's style sheets from this server.

    Panel does so only as it writes the page's HTML. Under --num-procs the browser's socket may reach another process,
    which builds the document anew and writes no HTML.
    """
    if (document := pn.state.curdoc) and document.session_context:
        document.template_variables.setdefault("dist_url", get_dist_path())
