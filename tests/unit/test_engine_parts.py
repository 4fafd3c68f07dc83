"""What the engine's parts declare: their units fit their callers, are cached safely, and a new one just works."""

import ast
import dataclasses
import importlib.util
import math
import sys

import numpy as np
import pytest

import appd_core as appd
from appd_core._compile.cache import COMPILED_SOURCES
from appd_core._compile.simd.lanes import LANES, span
from appd_core._compile.structs import Matrix, StructType, Vector
from appd_core._compile.units import Unit, signature_of
from appd_core._engine.coupling.kind import (
    call_advance_numbers,
    call_judge,
    call_prepare,
    call_settle,
    call_within_step,
)
from appd_core._engine.coupling.registry import NUMBER_KINDS
from appd_core._engine.data.dynamics import Dynamics
from appd_core._engine.data.integrator import call_equation, call_integrator
from appd_core._engine.data.layout import CENTER
from appd_core._engine.data.rule_set import call_advance, call_sort_keys
from appd_core._engine.data.scratch import Scratch, TermContext
from appd_core._engine.data.step import Batch, Step
from appd_core._engine.integrators import registry as integrators
from appd_core._engine.loop import starting
from appd_core._engine.loop.loading import needed_units
from appd_core._engine.methods import method
from appd_core._engine.methods.registry import METHODS
from appd_core._engine.methods.settings import checked_settings
from appd_core._engine.terms import registry as terms
from appd_core._engine.terms.term import (
    Resolution,
    Term,
    call_on_cells,
    call_on_jumped,
    call_on_kicks,
    call_on_particles,
    call_to_judge,
)
from appd_core._model.model import spec_of
from appd_core._system.folders import PACKAGE
from tests.support.browser import ROOT

DECORATORS = {"compiled", "inlined", "also_compiled", "kernel", "intrinsic", "Unit", "by_address"}
LEAK = """
step = 0.01
variables.x = { rate = "-x", diffusion = 0.01, scale = 1, view = [-1, 3] }
starts.one.centers = [[0]]
"""


def test_every_declared_unit_has_the_signature_with_which_it_is_called():
    for_numbers = {"advance": call_advance_numbers, "settle": call_settle, "within_step": call_within_step}
    for_both = {"slowed_slopes": call_equation, "judge": call_to_judge}
    on_cells = {"after_cells": call_on_cells, "after_kicks": call_on_kicks, "after_cell_jumps": call_on_jumped}
    slots = [
        *(
            (each.units(2), {"advance": call_advance, "sort_keys": call_sort_keys, "equation": call_equation})
            for each in METHODS.values()
        ),
        *(
            (each.for_particles, dict.fromkeys(each.for_particles, call_on_particles) | for_both)
            for each in terms.TERMS
        ),
        *((each.for_cells, on_cells | for_both) for each in terms.TERMS),
        *(({"unit": each.unit}, {"unit": call_integrator}) for each in integrators.INTEGRATORS),
        *((each.units, for_numbers | {"prepare": call_prepare, "judge": call_judge}) for each in NUMBER_KINDS),
    ]
    pairs = [(unit, callers[key]) for units, callers in slots for key, unit in units.items()]
    assert len(pairs) > 15
    for unit, caller in pairs:
        own, wanted = signature_of(unit.function), signature_of(caller.prototype)
        for one, other in zip((own.return_type, *own.args), (wanted.return_type, *wanted.args), strict=True):
            fits = isinstance(one, StructType) and issubclass(one.instance_class, other.instance_class)
            assert fits or one == other, unit.name


def test_units_of_modules_with_the_same_last_name_stay_apart(tmp_path, monkeypatch):
    units = []
    for folder, factor in (("a", 2), ("b", 3)):
        (path := tmp_path / f"{folder}.py").write_text(f"def scaled(x: int) -> int:\n    return x * {factor}\n")
        spec = importlib.util.spec_from_file_location(f"{folder}.step", path)
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        monkeypatch.setitem(sys.modules, spec.name, module)  # where cached code looks for it
        units.append(Unit(module.scaled))
    assert [each.name for each in units] == ["a.step.scaled", "b.step.scaled"]
    assert units[0].load() != units[1].load()


@pytest.mark.parametrize(
    ("model", "name"),
    [("gamma", "tuned"), ("van_der_pol", "published"), ("quorum", "direct"), ("delayed_coupling", "tuned")],
)
def test_a_run_loads_the_listed_units_and_needs_none_to_be_listed(monkeypatch, model, name):
    expected = appd.simulate(model, 0.5, method=name).traces
    loaded, load = set(), Unit.load
    monkeypatch.setattr(starting, "load_engine", lambda *_: None)
    monkeypatch.setattr(Unit, "load", lambda unit: loaded.add(unit) or load(unit))
    assert appd.simulate(model, 0.5, method=name).traces.identical(expected)
    assert loaded == set(needed_units(spec_of(appd.load_model(model)), checked_settings(name)))


def test_the_caches_key_covers_every_compiled_function_and_all_that_one_reads():
    covered = {path for pattern in COMPILED_SOURCES for path in PACKAGE.glob(pattern)}
    needed = set()
    for path in [*PACKAGE.glob("**/*.py"), *ROOT.glob("app/**/*.py")]:
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        functions = [each for each in nodes if isinstance(each, ast.FunctionDef)]
        functions = [each for each in functions if DECORATORS & set(map(ast.unparse, each.decorator_list))]
        bodies = [node for each in functions for statement in each.body for node in ast.walk(statement)]
        read = {each.id for each in bodies if isinstance(each, ast.Name)}
        needed |= {path} if functions else set()
        for each in nodes:
            if isinstance(each, ast.ImportFrom) and each.level and read & {alias.name for alias in each.names}:
                folder = path.parents[each.level - 1]
                names = [each.module] if each.module else [alias.name for alias in each.names]
                needed |= {folder.joinpath(*name.split(".")).with_suffix(".py") for name in names}
    assert len(needed) > 40
    assert needed - covered == set()


@Unit
def push_particles(
    term: TermContext,
    resolution: Resolution,
    dynamics: Dynamics,
    step: Step,
    table: Matrix,
    count: int,
    scratch: Scratch,
    accumulator: Vector,
) -> int:
    for column in range(count):
        table[CENTER, column] += 2 * step.length
    return count


@Unit
def push_cells(
    term: TermContext,
    dynamics: Dynamics,
    step: Step,
    table: Matrix,
    batch: Batch,
    scratch: Scratch,
    accumulator: Vector,
) -> None:
    for block in range(batch.blocks):
        table[CENTER, span(batch.first + block * LANES)] += 2 * step.length


def test_a_new_term_needs_only_its_record(monkeypatch, model_from):
    model = model_from(LEAK)
    push = Term("a push", lambda group: True, {"after_flow": push_particles}, {"after_cells": push_cells})
    for module in (terms, method):
        monkeypatch.setattr(module, "TERMS", (*module.TERMS, push))
    for name in ("tuned", "direct"):  # and the self-check's cells feel it too, or they would warn
        mean = appd.simulate(model, 2, method=name).traces["mean"][-1].item()
        assert mean == pytest.approx(2 * (1 - math.exp(-2)), rel=0.01)
    with pytest.raises(ValueError, match="cannot follow a model with a push; use the tuned or the direct method"):
        appd.simulate(model, 2, method="published")


def test_a_new_method_needs_only_its_record(monkeypatch, model_from, tmp_path):
    direct, model = METHODS["direct"], model_from(LEAK)
    monkeypatch.setitem(METHODS, "fine", direct._replace(name="fine", step=lambda spec, tolerance: spec.step / 10))
    appd.simulate(model, 0.5, method="fine", cells=50).save(tmp_path / "run.nc")
    (run := appd.load_run(tmp_path / "run.nc")).run_until(1)
    expected = appd.simulate(model, 1, method="direct", cells=50, step=0.001)
    assert np.array_equal(run.result().traces["mean"], expected.traces["mean"])


def test_a_model_loads_only_the_integrator_that_suits_it(monkeypatch):
    spec, other = spec_of(appd.load_model("van_der_pol")), Unit(dataclasses.replace)  # which would not compile
    unsuited = integrators.INTEGRATORS[0]._replace(suits=lambda group: False, unit=other)
    monkeypatch.setattr(integrators, "INTEGRATORS", (unsuited, *integrators.INTEGRATORS))
    assert other not in needed_units(spec, checked_settings())
    assert appd.simulate("van_der_pol", 0.1).traces["mass"][-1] == pytest.approx(1)
