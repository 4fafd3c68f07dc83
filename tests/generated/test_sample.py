"""A quick sample of the generated models, and that the judge of them can fail."""

import json
import warnings

import numpy as np
import pytest

import appd_core as appd
from appd_core._compile.kernel import compile_kernel, evaluated
from appd_core._model.analysis.equations import simplified
from appd_core._model.model import spec_of

from .__main__ import main
from .circuits import KINDS, draw_circuit
from .verdicts import SOUND, Case, judge

pytestmark = pytest.mark.slow

SAMPLE = {
    "square-root noise and a delayed bump": (16, 19),
    "a wall, a delayed box and a shift": (44, 47),
    "exponential cells that inhibit themselves": (80, 83),
    "a fast variable and brief inputs": (180, 183),
    "an upstroke under the short pieces of a delayed bump": (217,),
    "a fast variable that follows cells at a wall": (304,),
    "a fast variable at zero beside a wall": (738,),
    "quadratic cells that leave their refractory time far below the vertex": (549,),
    "a fast variable with noise, whose mean is almost zero": (212, 810),
    "quadratic cells that are held far below a narrow vertex": (742,),
    "a spread and a strong delayed feedback": (260, 263),
    "quadratic cells that drive leaky ones": (436, 439),
    "common noise, a threshold and a spread": (1006,),
    "both kinds of noise, square-root noise and a spread": (1018,),
    "jumps at a rate that another group drives": (1030, 1031),
    "a network of two groups": (2030, 2031),
    "a network of firing cells": (2024,),
}
MENDED = (212, 217, 304, 549, 742, 810)  # for which a warning will not do
PLAIN = 0  # a seed whose cells are linear, and get a shift and a pulse


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, id=f"{seed}: {name}") for name, seeds in SAMPLE.items() for seed in seeds]
)
def test_a_generated_run_is_right_or_says_so(seed):
    verdict = judge(Case(seed))
    assert verdict.outcome in (["right"] if seed in MENDED else SOUND), f"{verdict}\n\n{Case(seed).script()}"


def test_every_kind_of_cell_meets_every_feature_in_a_thousand_seeds():
    met, units = set(), set()
    for circuit in map(draw_circuit, range(250)):
        units |= {circuit.time_unit, *(group.unit for group in circuit.groups)}
        for group in circuit.groups:
            inward = [link for link in circuit.links if link.target is group]
            features = {
                "spread": group.spread,
                "fast": group.fast,
                "delay": any("lag" in link.values for link in inward),
                "brief": any(link.shape for link in inward),
                "feedback": any(link.feeds_back for link in inward),
                "spikes": any(link.source and link.source.fires for link in inward),
                "groups": len(circuit.groups) > 1,
            }
            met |= {(group.kind, name) for name, present in features.items() if present}
    assert met == {(kind, name) for kind in KINDS for name in features}
    assert (min(units), max(units)) == (1e-6, 1e6)


@pytest.mark.parametrize("seed", [PLAIN, PLAIN + 1], ids=["tuned", "direct"])
def test_a_planted_error_is_caught(seed):
    case = Case(seed)
    assert judge(case).outcome == "right"
    shift, *others = case.arguments["changes"]
    case.arguments["changes"] = [appd.Shift(shift.time, {"x": 0.85 * shift.offsets["x"]}), *others]
    assert judge(case).outcome == "wrong"


@pytest.mark.parametrize(
    ("warning", "outcome"), [(appd.AccuracyWarning("this may be wrong"), "warned"), (UserWarning("try cells"), "wrong")]
)
def test_only_a_warning_about_accuracy_excuses_a_wrong_result(monkeypatch, warning, outcome):
    def spoilt(*arguments, simulate=appd.simulate, **options):
        result = simulate(*arguments, **options)
        result.traces["mean"] = result.traces["mean"] * np.nan
        warnings.warn(warning, stacklevel=1)
        return result

    monkeypatch.setattr(appd, "simulate", spoilt)
    assert judge(Case(PLAIN)).outcome == outcome


@pytest.mark.parametrize(
    ("error", "outcome"),
    [
        (ValueError("`tau_A` is too short"), "refused"),
        (ValueError("math domain error"), "crashed"),
        (KeyError("`x`"), "crashed"),
        (appd.BlowUpError("`x` changes too fast"), "blew up"),
    ],
)
def test_an_error_is_a_refusal_only_if_it_names_a_part_of_the_model(monkeypatch, error, outcome):
    def failing(*arguments, **options):
        raise error

    monkeypatch.setattr(appd, "simulate", failing)
    assert judge(Case(PLAIN)).outcome == outcome


def test_the_printed_program_repeats_the_run(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    main(["--show", str(PLAIN)])
    exec(capsys.readouterr().out, names := {})
    assert names["result"].traces["mean"].equals(Case(PLAIN).run()[0]["mean"])


def test_the_command_stops_a_seed_at_its_limit_and_carries_a_log_on(capsys, tmp_path):
    log = tmp_path / "seeds.jsonl"
    log.write_text('{"seed": 0, "outcome": "right"}\n')
    assert main(["0", "2", "--limit", "0", "--log", str(log)]) == 1
    assert [json.loads(line)["outcome"] for line in log.read_text().splitlines()] == ["right", "too slow"]
    assert "Of 2 runs, 1 are right, 0 warn (0 of them needlessly), 0 are refused by name, and 1 fail" in (
        capsys.readouterr().out
    )


@pytest.mark.parametrize("seed", [108, 128, 188], ids=["small units", "a spread in an upstroke", "a small parabola"])
def test_ordinary_cells_do_not_need_the_slow_fallback(seed):
    group = spec_of(Case(seed).model).groups[-1]
    states = np.zeros((group.state.dimension, 16))
    states[0] = np.linspace(*group.views[0], 16) / group.scales[0]
    inputs = group.inputs(0, np.zeros(len(group.population_names)), group.defaults)
    kernel, equations = compile_kernel(group), simplified(group)
    for routine, outputs in ((kernel.velocity, equations.rates), (kernel.edge, equations.edge)):
        assert np.isfinite(evaluated(routine._replace(fallback=routine.fast), len(outputs), states, inputs)).all()


@pytest.mark.parametrize(
    ("seed", "least"), [(272, 5e-4), (748, 1e-4)], ids=["a brief stimulus", "a trial within the refractory time"]
)
def test_what_is_soon_over_does_not_set_the_step(seed, least):
    case = Case(seed)
    assert spec_of(case.model).step >= least * case.circuit.time_unit


@pytest.mark.parametrize("seed", [472, 480])
def test_cells_that_die_out_keep_their_start_in_view(seed):
    case = Case(seed)
    group = case.circuit.groups[0]
    assert spec_of(case.model).views[0, 1] > group.start[0] * group.unit
