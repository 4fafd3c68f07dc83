"""Run XPPAUT and SBML files that are easy to misread, and compare them with known values."""

import math
import tomllib
import warnings

import pytest

import appd_core as appd
from tests.importers import FOLDER

CASES = tomllib.loads((FOLDER / "imports.toml").read_text("utf-8"))
CAUTIONS = {
    "ode_par_formula": "only a leading number",
    "ode_option": "is not read",
    "ode_init_name": "only a leading number",
    "ode_par_start": "passed over",
    "sbml_volume": "the start of `A` is worked out once from `weight`",
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_file_ends_at_its_known_value(name, tmp_path):
    case = CASES[name]
    kind = "ode" if "ode" in case else "sbml"
    (path := tmp_path / f"cell.{kind}").write_text(case[kind])
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = appd.load_model(path)
    assert len(caught) == (name in CAUTIONS)
    assert all(CAUTIONS[name] in str(each.message) for each in caught)
    # Do as the caution says: an amount of 10 in the new volume of 4.
    options = {"start": appd.Mixture([1], [[2.5]], [[[0]]])} if name == "sbml_volume" else {}
    means = appd.simulate(model, case["t_end"], case.get("parameters", {}), **options).traces["mean"]
    assert float(means.sel(variable=case["observe"]["variable"])[-1]) == pytest.approx(case["right"], rel=1e-4)


def test_events_at_fixed_times_set_variables_once_each(tmp_path):
    events = ["t-1.5 {x=x*a}", "t-0.5 {x=x+5;a=2}", "t-0.5 {y=x}"]
    (path := tmp_path / "cell.ode").write_text("par a=1\nx'=-x\ny'=0\n" + "".join(f"g 1 {each}\n" for each in events))
    means = appd.simulate(path, 6).traces["mean"].values[-1]
    assert means[:2] == pytest.approx([10 * math.exp(-5.5), 5], rel=1e-3)


@pytest.mark.parametrize("method", ["tuned", "direct"])
@pytest.mark.parametrize(
    ("first", "second", "right"), [(1, 2, 10), (0.5, 3, 10), (0, 2, 9), (-1, 2, 9), (-1, 0, 4), (1, 5, 5)]
)
def test_an_event_whose_time_is_moved_to_the_start_or_before_does_not_happen(tmp_path, method, first, second, right):
    (path := tmp_path / "cell.ode").write_text("par t1=1,t2=2\nx'=1\nglobal 1 t-t1 {x=x+1}\nglobal 1 t-t2 {x=x+5}\n")
    with pytest.warns(UserWarning, match="only for a new run, and the events that set variables must keep their order"):
        model = appd.load_model(path)
    means = appd.simulate(model, 4, {"t1": first, "t2": second}, method=method).traces["mean"]
    assert float(means.sel(variable="x")[-1]) == pytest.approx(right, abs=1e-3)
