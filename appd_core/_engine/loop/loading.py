"""Compile or load all that a run of a model needs."""

from collections.abc import Callable

from ..._compile.kernel import compile_kernel
from ..._compile.units import Stage, helped, stage_of
from ..._model.spec import Spec
from ..coupling.derived import settle_numbers, update_numbers
from ..data.settings import Settings
from ..methods import direct, published, tuned
from ..observers.self_check import compare_witnesses, move_witnesses
from ..terms.thresholds import fire_cells, fire_particles, narrow_near_edge, note_approaches
from .driver import load_loop


def method_stages(method: str, d: int) -> dict[str, Stage]:
    """By the fields of `RuleSet`."""
    if method == "direct":
        return {"advance": stage_of(direct.advance)}
    if method == "published":
        return {"advance": stage_of(published.advance), "sort_keys": stage_of(published.sort_keys)}
    return {"advance": tuned.advance_in(d), "sort_keys": stage_of(tuned.sort_keys)}


def needed_stages(spec: Spec, settings: Settings) -> list[Stage]:
    """Those that have code in common stand together."""
    methods = [method_stages(settings.method, group.state.dimension) for group in spec.groups]
    fires, cells = any(group.firing for group in spec.groups), settings.checked or settings.method == "direct"
    others = [
        *[fire_particles, narrow_near_edge, note_approaches] * (fires and settings.method == "tuned"),
        *[fire_cells] * (fires and cells),
        *[move_witnesses, compare_witnesses] * settings.checked,
        *[update_numbers, settle_numbers] * bool(spec.shared or spec.delays or spec.formulas),
    ]
    return [*dict.fromkeys(stage for each in methods for stage in each.values()), *map(stage_of, others)]


def load_engine(spec: Spec, settings: Settings, report: Callable[[float], None] = lambda share: None) -> None:
    """This process works from the stages' other end than its helpers. `report` is told the share that is done."""
    stages = needed_stages(spec, settings)
    with helped(stages):
        for group in spec.groups:
            compile_kernel(group)
        report(1 / (2 + len(stages)))
        load_loop()
        for stage in reversed(stages):
            report((2 + sum(each.is_ready for each in stages)) / (2 + len(stages)))
            stage.load()
