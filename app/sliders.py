"""A control for each of the model's parameters."""

import math
from typing import Any

import panel as pn

from .controls import Controls
from .style import number_text

SLIDER_STEPS = 200


def _number(text: str, label: str) -> float:
    try:
        return float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        raise ValueError(f"{label} must be a number such as 0.25 or 4e-5, not “{text[:40]}”") from None


class ParameterControl:
    """A box to type in, with a slider where there is a range; or buttons where there are choices."""

    def __init__(self, controls: Controls, name: str) -> None:
        self._controls, self._name = controls, name
        self._parameter = parameter = controls.spec.parameters[name]
        self._box: Any = None
        self._slider: Any = None
        self._choices: Any = None
        caption = f"{parameter.description} {parameter.label}".strip()
        if parameter.choices:
            self._choices = pn.widgets.RadioButtonGroup(options=parameter.choices, sizing_mode="stretch_width")
            self._choices.param.watch(lambda event: self._set(event.new), "value")
        else:
            label = f"{caption} ({parameter.unit})" if parameter.unit else caption
            self._box = pn.widgets.TextInput(label=label, css_classes=["value-box"], sizing_mode="stretch_width")
            self._box.param.watch(lambda event: self._set(event.new), "value")
        if parameter.range and not parameter.choices:
            low, high = map(self._position, parameter.range)
            step = 10.0 ** math.floor(math.log10(2 * (high - low) / SLIDER_STEPS))
            self._slider = pn.widgets.FloatSlider(
                start=low, end=high, value=low, step=step, show_value=False, sizing_mode="stretch_width"
            )
            self._slider.param.watch(lambda event: self._set(self._value_at(event.new)), "value")
        widgets = [each for each in (self._box, self._slider, self._choices) if each is not None]
        for widget in widgets:
            widget.margin = (2, 0)
        self.layout = pn.Column(*widgets, css_classes=[f"parameter-{name}"], sizing_mode="stretch_width", margin=(3, 0))
        self.show()

    def show(self) -> None:
        value = self._controls.values[self._name]
        self._showing = True
        try:
            if self._box is not None:
                self._box.value = number_text(value, 12)
            if self._choices is not None and value in self._parameter.choices.values():
                self._choices.value = value
            # A slider that already stands for the value is left alone: it may be under the user's hand.
            if self._slider is not None and self._parameter.range and self._value_at(self._slider.value) != value:
                low, high = self._parameter.range
                self._slider.value = self._position(min(max(value, low), high))
        finally:
            self._showing = False

    def _position(self, value: float) -> float:
        return math.log10(value) if self._parameter.log else value

    def _value_at(self, position: float) -> float:
        return float(f"{10**position:.2g}") if self._parameter.log else round(position, 12)

    def _set(self, value: float | str) -> None:
        if self._showing:
            return
        try:
            number = _number(value, self._parameter.label) if isinstance(value, str) else value
            self._controls.set_value(self._name, number)
        except ValueError as error:
            self._controls.problem = f"Not changed: {error}."
            self.show()


class Sliders:
    def __init__(self, controls: Controls) -> None:
        self._controls = controls
        self.layout = pn.Column(sizing_mode="stretch_width", margin=0)
        self.more = pn.Card(
            title="More parameters", collapsed=True, sizing_mode="stretch_width", margin=(6, 0), css_classes=["more"]
        )
        self._build()
        controls.param.watch(self._follow, ["model", "values"])

    def _follow(self, *events: Any) -> None:
        if any(event.name == "model" for event in events):
            self._build()
        for row in self._rows.values():
            row.show()

    def _build(self) -> None:
        parameters = self._controls.spec.parameters
        self._rows = {name: ParameterControl(self._controls, name) for name in parameters}
        in_sight = [name for name, parameter in parameters.items() if parameter.range or parameter.choices]
        self.layout.objects = [self._rows[name].layout for name in in_sight]
        self.more.objects = [row.layout for name, row in self._rows.items() if name not in in_sight]
        self.more.visible = bool(self.more.objects)
