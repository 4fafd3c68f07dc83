"""A change of parameters skips most of the work of a new start. It must still come to the same values."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import appd_core as appd
from app.models import built_in_specs
from appd_core._engine.loop.binding import Binding
from appd_core._model import runnable
from appd_core._model.analysis.features import sharp_features
from appd_core._model.model import spec_of
from appd_core._run.timing.timetable import Timetable

SWITCHED = """
step = 0.01
[parameters]
a = 0
b = 0
at = 0.5
wave = 0
pole = 0
[variables.x]
rate = "-x + (a - b)*(x > at) + pole/(x - 2)"
diffusion = 0.001
scale = 1
view = [-1, 3]
[variables.y]
rate = "-y + sin(wave*y)"
scale = 1
view = [-1, 1]
[starts.one]
centers = [[0, 0]]
"""


def contents(dynamics):
    fields = {each.name: getattr(dynamics, each.name) for each in dataclasses.fields(dynamics)}
    fields["derived"] = [each.constants.tobytes() for each in dynamics.derived]
    return {name: each.tobytes() if isinstance(each, np.ndarray) else each for name, each in fields.items()}


def refusal(check, *arguments):
    try:
        check(*arguments)
    except ValueError as error:
        return str(error)
    return None


@pytest.mark.parametrize("name", built_in_specs())
def test_each_parameter_in_turn_gives_what_a_new_start_would(name):
    spec = built_in_specs()[name]
    for group in spec.groups:
        values = spec.at_node(spec.defaults, 0)
        binding = Binding(group, values, spec.step)
        for parameter in spec.parameters:
            for value in (-abs(values[parameter]) - 0.5, 1.3 * values[parameter] + 0.01):
                new = values | {parameter: value}
                afresh = [refusal(runnable._check_group, each, new) for each in spec.groups]  # noqa: SLF001
                if not spec.network:  # whose refusals name a node, and may be of a link
                    assert refusal(runnable.runnable, spec, new) == next(filter(None, afresh), None)
                if not any(afresh):
                    binding.set_parameters(values := new)
                    assert contents(binding.dynamics) == contents(Binding(group, values, spec.step).dynamics)
                    exact = sharp_features(group, binding.typical_inputs(values))
                    assert np.count_nonzero(binding.dynamics.features[:, 2] > 0) == len(exact)  # a wall's is < 0


def test_a_jump_a_sine_and_a_pole_are_found_when_a_change_switches_them_on(model_from):
    spec = spec_of(model_from(SWITCHED))
    binding = Binding(spec.groups[0], spec.defaults, spec.step)

    def places(**values):
        binding.set_parameters(spec.defaults | values)
        return binding.dynamics.features[:, 1].tolist()

    assert [places(), places(a=1), places(a=1, b=1), places(a=1, at=1.5), places()] == [[], [0.5], [], [1.5], []]
    assert places(pole=1)[0] == pytest.approx(2)
    assert (places(wave=3), binding.dynamics.waves.tolist()) == ([], [[0, 3]])


times, values = st.integers(0, 8), st.fixed_dictionaries({}, optional={"a": st.integers(), "b": st.integers()})
changes = st.builds(appd.Change, times, values) | st.builds(appd.Pulse, times, values, st.integers(1, 4))


@given(st.lists(st.tuples(st.lists(changes, max_size=3), st.booleans(), times), max_size=8))
def test_a_timetable_that_grows_and_takes_back_agrees_with_reading_all_changes_in_order(rounds):
    timetable, kept = Timetable({"a": 0, "b": 0}, 1.0), []
    for new, refused, time in rounds:
        added = timetable.add(new)
        timetable.parameters_at(12)
        if refused:
            timetable.remove(added)
        kept = sorted(kept if refused else kept + new, key=lambda each: each.time)
        begun = [each for each in kept if each.time <= time]
        in_force = [each for each in begun if isinstance(each, appd.Change)]
        in_force += [each for each in begun if time < each.time + getattr(each, "duration", 0)]
        assert timetable.parameters_at(time) == {"a": 0, "b": 0} | {
            name: value for each in in_force for name, value in each.parameters.items()
        }
        assert list(timetable.changes) == kept
        ends = {each.time + share * getattr(each, "duration", 0) for each in kept for share in (0, 1)}
        assert timetable.turning_points(0) == sorted(ends)
