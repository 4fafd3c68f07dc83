"""Write a run's recipe: its model, parameters, start and changes, as JSON."""

import json
from typing import Any

import numpy as np

from ..._run.saved import changes_json
from ..._run.start import start_name
from ..._studies.point import Plan

FORMAT = 1


def recipe(plan: Plan, **more: Any) -> bytes:
    """Return a plan as JSON, whose keys are the arguments of `simulate` as far as possible."""
    spec = plan.spec
    mixtures = [{name: values.tolist() for name, values in vars(each).items()} for each in plan.start]
    content = {
        "format": FORMAT,
        "model": spec.name,
        "t_end": plan.t_end,
        "parameters": plan.parameters,
        **({"vary": plan.vary} if plan.vary else {}),
        **({"forcing": plan.forcing} if plan.forcing else {}),
        "changes": json.loads(changes_json(plan.changes)),
        "settings": plan.settings.stored | {"record_every": plan.record_every},
        **more,
        "start": start_name(spec, plan.start) or mixtures,
        "model_text": spec.text,
        "model_estimates": spec.estimates,
        **({"model_data": json.loads(spec.data)} if spec.data else {}),
    }
    return json.dumps(content, ensure_ascii=False, indent=1, default=np.ndarray.tolist).encode()
