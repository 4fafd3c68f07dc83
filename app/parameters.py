"""Expose a model's parameters as `param` parameters."""

from collections.abc import Mapping

import param

from appd_core._model.spec import Spec


def attribute_names(spec: Spec) -> dict[str, str]:
    """Map each parameter to its attribute's name.

    A name that `param` or Python reserves, such as `name`, gets a trailing underscore.
    """
    attributes: dict[str, str] = {}
    for name in spec.parameters:
        attribute = name
        if hasattr(param.Parameterized, name) or name.startswith(("__", "_param_")):
            while attribute in spec.parameters or attribute in attributes.values():
                attribute += "_"
        attributes[name] = attribute
    return attributes


def make_parameters(spec: Spec, values: Mapping[str, float]) -> param.Parameterized:
    """Return an object with the model's parameters at these values.

    A slider's range is only a soft bound. The model's free text is left out, as widgets would show it as HTML.
    """
    attributes = attribute_names(spec)
    numbers = {
        attributes[name]: param.Number(each.value, softbounds=each.range, label=name)
        for name, each in spec.parameters.items()
    }
    parameters: param.Parameterized = type("Parameters", (param.Parameterized,), numbers)()
    parameters.param.update({attributes[name]: value for name, value in values.items()})
    return parameters
