"""Build the served page: a dashboard that fills the window, with lessons, links and a limit on tabs."""

import functools
import weakref
from collections.abc import Callable
from typing import Any

import panel as pn
from panel.io.resources import get_env

from appd_core._model.model import Model
from appd_core._view.recording.setup import Setup, default_setup
from appd_core._view.scene.palette import THEMES
from appd_core._view.scripts import FOLDER, data_address

from . import hosting
from .command import commands_of
from .commands.navigation import Navigation
from .dashboard import Dashboard
from .links.address import address_parts
from .links.lessons import lessons
from .live.compiling import compile_ahead
from .live.run import preload
from .models import FIRST_MODEL, built_in_specs
from .session import Session
from .transport.accelerator import ACCELERATED_IN_FLIGHT, accelerate

ICON = data_address((FOLDER / "icon.svg").read_text("utf-8"), "image/svg+xml")
TEMPLATE = get_env().from_string((FOLDER / "page.html").read_text("utf-8"), globals={"themes": THEMES})

_admitted: weakref.WeakSet[Session] = weakref.WeakSet()


class PageSession(Session):
    def __init__(
        self,
        setup: Setup,
        send: Callable[[list[Any]], None],
        on_change: Callable[[], None],
        receive: Callable[[str], None],
    ) -> None:
        super().__init__(setup, send, on_change)
        self._accelerate = functools.partial(accelerate, pn.state.curdoc, receive)

    def admit(self, address: str, framed: bool) -> bool:
        if self not in _admitted and len(_admitted) >= hosting.MOST_TABS:
            self.wire.reply(full=hosting.MOST_TABS)
            return False
        _admitted.add(self)
        if send := self._accelerate():
            self.send, self.wire.most_in_flight = send, ACCELERATED_IN_FLIGHT
        self.controls.framed = framed
        navigation = Navigation(self.controls, self.wire)
        self.commands |= commands_of(navigation)
        self.wire.reply(lessons=[(name, each.title, each.summary) for name, each in lessons().items()])
        self.attempt(lambda: navigation.open(address))
        self.controls.acts = ()
        return True

    def leave(self, view: str) -> None:
        """Free a closed tab's place at once, although Bokeh keeps its document a while."""
        _admitted.discard(self)
        super().leave(view)

    def describe(self) -> dict[str, Any]:
        return super().describe() | address_parts(self.run.scenario, self.run.serial)


class Page(Dashboard):
    def _new_session(self, setup: Setup) -> Session:
        return PageSession(setup, self._send_msg, self._follow_run, self._handle_msg)


def page() -> pn.Template:
    pn.extension()  # or the page loads the scripts of every widget that is imported
    template = pn.Template(TEMPLATE)
    template.add_variable("app_favicon", ICON)
    template.add_panel(
        "dashboard", Page(Model(built_in_specs()[FIRST_MODEL]), sizing_mode="stretch_both", min_height=0, margin=0)
    )
    return template


def prepare() -> None:
    specs = built_in_specs()
    preload(default_setup(specs[FIRST_MODEL]))
    compile_ahead(specs[FIRST_MODEL], specs.values())
