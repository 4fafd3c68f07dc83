"""Provide the dashboard as a Panel component."""

import asyncio
import functools
import json
import os
from collections.abc import Mapping
from typing import Any, ClassVar

import panel as pn
import param
from panel.custom import JSComponent
from panel.models.esm import ESMEvent

from appd_core._model.checks import one_of
from appd_core._model.entries import Start
from appd_core._model.model import Model, spec_of
from appd_core._model.runnable import runnable
from appd_core._model.spec import Spec
from appd_core._model.text import parse_number
from appd_core._run.loading import as_model
from appd_core._run.result import Result
from appd_core._run.start import StartGiven, checked_start, start_name
from appd_core._run.stepper import Stepper
from appd_core._view.recording.setup import Setup, default_setup

from .command import command, commands_of
from .live.limits import check_particles
from .live.schedule import before_drives
from .models import FIRST_MODEL
from .parameters import attribute_names, make_parameters
from .session import Session
from .state.edits import own_values, with_model
from .transport import frontend
from .transport.serving import keep_resources_local

TALL_MODES = ("stretch_height", "stretch_both")
HEIGHT, LEAST_HEIGHT = 680, 460  # pixels

_load_notebook_scripts = functools.cache(pn.extension)


class _ModelParameter(param.Parameter):
    def __set__(self, owner: Any, value: Any) -> None:
        super().__set__(owner, as_model(value))


class Dashboard(JSComponent):
    """A dashboard shows a live run with its plots and controls, under `panel serve`, in a layout or in a notebook.

    The run goes on while a browser shows it.

    Args:
        model: A `Model`, a built-in model's name, or a model file's path.
        parameters: The values that differ from the model's, by name.
        start: A `Mixture`, or the name of one of the model's starts. By default its first.
        layout: Panel's own options, such as `height` and `sizing_mode`.

    Attributes:
        model: The `Model` that runs. Setting it, as the argument is given, begins a new run.
        parameters: A `param.Parameterized` with the model's parameters. Setting one moves its slider and acts on the
            run, and a watcher hears the sliders. The object is replaced when the model is, which can be watched too.

    Example:
        >>> dashboard = appd.Dashboard("van_der_pol", parameters={"k": 0.05})
        >>> dashboard.parameters.alpha = 0.2
        >>> traces = dashboard.result().traces
        >>> _ = dashboard.servable()
    """

    model: Any = _ModelParameter(precedence=-1)
    parameters: Any = param.Parameter(constant=True, precedence=-1)

    _shown: Setup  # the setup whose values `parameters` holds
    _attributes: dict[str, str]

    # The names with which Panel asks for a component's parts
    _esm = frontend.ENTRY
    _importmap: ClassVar[Any] = {"imports": frontend.modules()}
    _stylesheets: ClassVar[list[str]] = [frontend.style_sheet()]
    _rename: ClassVar[Mapping[str, str | None]] = {"model": None, "parameters": None}

    def __init__(
        self,
        model: Model | str | os.PathLike[str] = FIRST_MODEL,
        parameters: Mapping[str, float] | None = None,
        start: StartGiven = None,
        **layout: Any,
    ) -> None:
        model = as_model(model)
        setup = _first_setup(spec_of(model), parameters, start)
        super().__init__(model=model, **_default_size(layout) | layout)
        keep_resources_local()
        self._session = self._new_session(setup)
        self._commands = commands_of(self)  # which run without the session's lock, since they call a user's watchers
        self._replace_parameters(setup)
        self.param.watch(self._on_model, "model")

    def result(self) -> Result:
        """Return the run up to the moment shown, with its last 20,000 records. It can be saved and carried on."""
        stepper = Stepper.resumed(self._session.saved())
        stepper.warn()
        return stepper.result()

    def _new_session(self, setup: Setup) -> Session:
        return Session(setup, self._send_msg, self._follow_run)

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        _load_notebook_scripts()
        return super()._repr_mimebundle_(include, exclude)

    def _send_msg(self, data: Any) -> None:
        """Send a message to every view.

        In VS Code, jupyter_bokeh moves a view into a document of its own, and Panel would send on the first one.
        """
        shown = [(model, pn.state._views.get(root)) for root, (model, _) in self._models.copy().items()]  # noqa: SLF001
        super()._send_msg(data)
        for model, view in shown:
            if view and model.document not in (None, view[2]):
                model.document.callbacks.send_event(ESMEvent(model=model, data=data))

    # From the browser

    def _handle_msg(self, data: str) -> None:
        view, serial, name, *arguments = json.loads(data)
        if name == "drawn":
            self._session.note_drawn(int(arguments[0]))
        elif name == "lost":
            self._session.send_whole_frame()
        elif name == "hello":
            self._greet(str(view), str(arguments[0]), any(arguments[1:]))
        else:
            work = self._commands.get(name) or functools.partial(self._session.act, name)
            self._session.execute(view, int(serial), name, functools.partial(work, *map(str, arguments)))

    def _greet(self, view: str, address: str, framed: bool) -> None:
        async def greet() -> None:
            """Greet the view on the event loop. A plain callback might run on a worker thread, which has none."""
            self._session.greet(asyncio.get_running_loop(), view, address, framed)

        if (document := pn.state.curdoc) and document.session_context:
            document.on_event("connection_lost", lambda _: self._session.leave(view))
        pn.state.execute(greet)

    @command
    def _value(self, name: str, text: str, gesture: str = "") -> None:
        """Set a parameter from its slider or box. All the values of one drag come with the same `gesture`."""
        known, controls = self._shown.spec.parameters, self._session.controls
        value = parse_number(text, known[one_of("parameter", name, known)].label)
        controls.gesture = gesture
        try:
            self._set({name: value})
        finally:
            controls.gesture = ""

    @command
    def _reset(self) -> None:
        """Set every parameter to the model's own value."""
        self._set(self._shown.spec.defaults)

    def _set(self, values: Mapping[str, float]) -> None:
        """Set parameters. That ends their drives and nodes' own values, even if `parameters` stays as it was."""
        self.parameters.param.update({self._attributes[name]: value for name, value in values.items()})
        with self._session.locked():
            controls = self._session.controls
            driven = [*before_drives(controls.scenario.setup, controls.scenario.moment)]
            driven += [name for each in own_values(controls.standing) for name in each.parameters]
            if left := {name: value for name, value in values.items() if name in driven}:
                controls.set_parameters(left)

    # From the parameters to the run

    def _on_parameters(self, *events: Any) -> None:
        """Apply changed parameters to the run. This watcher is the first, so no other sees a refused value."""
        if events[0].obj is not self.parameters:
            raise ValueError("these are the parameters of an earlier model; use `dashboard.parameters` again")
        names = {attribute: name for name, attribute in self._attributes.items()}
        try:
            with self._session.locked():
                controls, shown = self._session.controls, self._shown
                values = {names[each.name]: each.new for each in events}
                changed = shown.spec.checked(
                    {name: new for name, new in values.items() if new != shown.parameters[name]}
                )
                if not changed or shown.spec != controls.spec:
                    return
                controls.set_parameters(changed)
                self._shown = shown._replace(parameters=shown.parameters | changed)
        except ValueError:
            with param.parameterized.discard_events(self.parameters):
                self.parameters.param.update({each.name: each.old for each in events})
            raise

    def _on_model(self, event: Any) -> None:
        with self._session.locked():
            controls, spec = self._session.controls, spec_of(event.new)
            if spec != controls.spec:
                controls.act("the choice of model", with_model(controls.scenario, default_setup(spec)))

    # From the run to the parameters

    def _follow_run(self) -> None:
        """Update `parameters` and `model` after a timed change, a link, a file or a choice of model."""
        with self._session.locked():
            before, self._shown = self._shown, (setup := self._session.controls.standing)
        if setup.spec != before.spec:
            with param.parameterized.batch_call_watchers(self):
                self._replace_parameters(setup)
                if spec_of(self.model) != setup.spec:
                    self.model = Model(setup.spec)
        else:
            moved = {name: value for name, value in setup.parameters.items() if value != before.parameters[name]}
            self.parameters.param.update({self._attributes[name]: value for name, value in moved.items()})

    def _replace_parameters(self, setup: Setup) -> None:
        self._shown, self._attributes = setup, attribute_names(setup.spec)
        parameters = make_parameters(setup.spec, setup.parameters)
        parameters.param.watch(self._on_parameters, list(self._attributes.values()))
        with param.parameterized.edit_constant(self):
            self.parameters = parameters


def _first_setup(spec: Spec, parameters: Mapping[str, float] | None, start: StartGiven) -> Setup:
    values = runnable(spec, spec.defaults | spec.checked({} if parameters is None else parameters))
    mixtures = checked_start(spec, start)
    check_particles(sum(map(len, mixtures)))
    name = start if isinstance(start, str) else start_name(spec, mixtures)
    return default_setup(spec)._replace(parameters=values, start=name or Start("Yours", mixtures))


def _default_size(layout: Mapping[str, Any]) -> dict[str, Any]:
    """Return the component's default size. The plots fill whatever room there is, so they have none of their own."""
    mode = layout.get("sizing_mode", "fixed" if "width" in layout else "stretch_width")
    return {"sizing_mode": mode} | ({"min_height": LEAST_HEIGHT} if mode in TALL_MODES else {"height": HEIGHT})
