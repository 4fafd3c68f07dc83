"""The controls around the plots: the transport, the side bar, and the plane's switches."""

from typing import Any

import panel as pn

from .controls import Controls, specs
from .sliders import Sliders


def _button(label: str, action: Any, **options: Any) -> Any:
    return pn.widgets.Button(label=label, on_click=lambda _: action(), margin=(0, 3), align="center", **options)


def _caption(text: str) -> Any:
    return pn.pane.HTML(text, css_classes=["caption"], margin=(8, 0, 0, 0))


def transport(controls: Controls) -> Any:
    def single_step() -> None:
        controls.playing = False
        controls.param.trigger("step")

    play = _button("Pause", lambda: controls.param.update(playing=not controls.playing), color="primary", width=84)
    controls.param.watch(lambda event: play.param.update(label="Pause" if event.new else "Play"), "playing")
    speed = pn.widgets.Select.from_param(
        controls.param.speed, label="Speed", width=220, margin=(0, 0, 0, 12), align="center", css_classes=["inline"]
    )
    restart = _button("Restart", lambda: controls.param.trigger("restart"))
    return pn.Row(play, _button("Step", single_step), restart, speed, align="center", margin=0)


def side_bar(controls: Controls) -> Any:
    wide: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": (3, 0)}
    choice = {**wide, "css_classes": ["inline"]}
    model = pn.widgets.Select(label="Model", options={spec.name: name for name, spec in specs().items()}, **choice)
    model.param.watch(lambda event: controls.choose_model(event.new), "value")
    start = pn.widgets.Select(label="Start", **choice)

    def list_starts(*_: Any) -> None:
        options = {each.label: name for name, each in controls.spec.starts.items()}
        start.param.update(options=options, value=controls.start)

    list_starts()
    controls.param.watch(list_starts, "model")
    start.param.watch(lambda event: controls.param.update(start=event.new), "value")
    sliders = Sliders(controls)
    return pn.Column(
        model,
        start,
        pn.widgets.Select.from_param(controls.param.method, **choice),
        pn.Spacer(height=8),
        sliders.layout,
        _caption("Changing a parameter"),
        pn.widgets.RadioButtonGroup.from_param(controls.param.on_change, **wide),
        pn.Spacer(height=6),
        pn.widgets.Button(label="Reset the parameters", on_click=lambda _: controls.reset_values(), **wide),
        sliders.more,
        css_classes=["side-bar"],
        width=290,
        sizing_mode="stretch_height",
    )


def plane_switches(controls: Controls) -> Any:
    small: dict[str, Any] = {"margin": (2, 10, 2, 0), "align": "center"}
    axes = [pn.widgets.Select(label=label, width=78, css_classes=["inline", "axis"], **small) for label in "xy"]

    def list_variables(*_: Any) -> None:
        options = {variable.label: index for index, variable in enumerate(controls.spec.variables.values())}
        for select, index in zip(axes, controls.axes, strict=True):
            select.param.update(options=options, value=index, visible=len(options) > 2)

    list_variables()
    controls.param.watch(list_variables, ["model", "axes"])
    for side, select in enumerate(axes):
        select.param.watch(lambda event, side=side: controls.choose_axis(side, event.new), "value")
    return pn.FlexBox(
        pn.widgets.CheckButtonGroup.from_param(controls.param.layers, css_classes=["small"], **small),
        pn.widgets.RadioButtonGroup.from_param(controls.param.log_scale, css_classes=["small"], **small),
        *axes,
        align_items="center",
        sizing_mode="stretch_width",
        margin=(0, 0, 2, 10),
    )
