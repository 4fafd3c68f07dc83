"""Notice a rate of jumps that has turned negative, which a run takes as zero."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from ..._engine.data.layout import CENTER, WEIGHT
from ..._engine.data.summary import Summary
from ..._engine.loop.driver import Driver
from ..._model.arrays import Array
from ..._model.entries import Jump
from ..._model.group import Group
from ..._model.language.expressions import evaluate
from ..._model.spec import Spec
from .cells import Cause, Moment, cell_values

NEGLIGIBLE = 1e-4  # jumps in a second at the model's pace
NOTABLE = 0.01  # of the positive rates' sum over the cells
LOOKED_AT = 2000  # particles or cells


def _rates(group: Group, jump: Jump, moment: Moment, states: Array) -> Array:
    """Return a jump's rate at states in scaled coordinates, which have a column each."""
    values = cell_values(group, moment, states * group.state.scales[:, None])
    return np.nan_to_num(evaluate(jump.rate, values) + np.zeros(states.shape[1]))


@np.errstate(all="ignore")
def negative_rate(
    spec: Spec, parameters: Sequence[Mapping[str, float]], driver: Driver, positions: Array, logs: list[Array]
) -> Cause | None:
    """Look at the rates that vary: at the mean state in these records, and now over the population."""
    varying = {group: [each for each in group.jumps if not group.is_constant(each.rate)] for group in spec.groups}
    summaries, tables = driver.summaries(), functools.cache(driver.tables)
    for index, group in enumerate(spec.members):
        for jump in varying[group]:
            values = spec.at_node(parameters[node := index // len(spec.groups)], node)
            summary = Summary.of(np.vstack([logs[index], summaries[index]]), group.state.dimension)
            times = np.append(positions, driver.position) * driver.step
            numbers = dict(zip(group.population_names, summary.population.T, strict=True))
            rates = _rates(group, jump, Moment(times, values, numbers), summary.mean.T)
            if group.dependencies(jump.rate) & {*group.variables, *group.spreads}:
                table, now = tables()[index][:, :LOOKED_AT], {name: each[-1] for name, each in numbers.items()}
                centers = table[CENTER : CENTER + group.state.dimension]
                own = table[WEIGHT] * _rates(group, jump, Moment(times[-1], values, now), centers)
                if -own[own < 0].sum() > NOTABLE * own[own > 0].sum():
                    rates[-1] = own[own < 0].sum() / table[WEIGHT].sum()
            if (negative := rates * spec.pace < -NEGLIGIBLE).any():
                return Cause(
                    f"at t = {times[negative.argmax()]:.4g}, the rate of the jumps of `{group.prefix}{jump.variable}` "
                    f"(entry {jump.number}) is negative, and was taken as 0",
                    "If that is meant, write it as max(rate, 0)",
                ).at(spec, node)
    return None
