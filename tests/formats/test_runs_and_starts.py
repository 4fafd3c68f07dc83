"""Saved runs, and starts from the files that people bring."""

import io
import json
import subprocess
import sys

import h5py
import holoviews as hv
import numpy as np
import openpyxl
import pytest
import xarray
from scipy.cluster.vq import kmeans2
from scipy.io import savemat

import appd_core as appd
from appd_core._io.clusters import k_means
from appd_core._io.matlab import read_arrays
from appd_core._model.mixture import same_mixture

CHANGES = [appd.Change(1, {"c": 0.3}), appd.Pulse(4, {"i_app": 30}, 2), appd.Shift(7, {"V": 5})]
CELLS = np.random.default_rng(0).normal([-1, 0.5], [0.8, 0.3], (300, 2)).round(4)
CSV = "x1,x2\n" + "".join(f"{x1},{x2}\n" for x1, x2 in CELLS)


@pytest.fixture
def saved(tmp_path):
    appd.simulate("van_der_pol", 1).save(tmp_path / "run.nc")
    return tmp_path / "run.nc"


@pytest.fixture
def start_from(tmp_path):
    def load(content, model="van_der_pol"):
        (tmp_path / "cells.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return appd.load_start(model, tmp_path / "cells.csv")

    return load


@pytest.mark.slow
@pytest.mark.parametrize("method", ["tuned", "published", "direct"])
def test_a_run_saved_in_a_pulse_and_between_steps_carries_on_to_the_same_bits(tmp_path, method):
    options = {"parameters": {"k": 2e-5}, "method": method, "seed": 3, "changes": CHANGES}
    appd.simulate("hodgkin_huxley", 5.013, **options).save(tmp_path / "run.nc")
    run, whole = appd.load_run(tmp_path / "run.nc"), appd.simulate("hodgkin_huxley", 9, **options)
    run.run_until(9)
    xarray.testing.assert_identical(run.result().traces, whole.traces)
    assert np.array_equal(run.result().final.covariances, whole.final.covariances)


def test_plain_xarray_opens_a_saved_run(saved):
    dataset = xarray.load_dataset(saved)
    assert dataset.attrs["format_version"] == 3
    assert "x1/mu" in dataset.attrs["model_text"]
    assert json.loads(dataset.attrs["settings"])["method"] == "tuned"
    assert np.array_equal(dataset["mean"], appd.simulate("van_der_pol", 1).traces["mean"])


def test_a_failed_write_leaves_the_old_file(saved, monkeypatch):
    def fill_the_disk(file):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr("os.fsync", fill_the_disk)
    with pytest.raises(ValueError, match="No space left"):
        appd.simulate("van_der_pol", 2).save(saved)
    assert [path.read_bytes() for path in saved.parent.iterdir()] == [before]


@pytest.mark.slow
@pytest.mark.parametrize("share", [0, 0.0001, 0.1, 0.5, 0.999])
def test_a_truncated_run_is_named_as_such(saved, share):
    saved.write_bytes(saved.read_bytes()[: int(share * saved.stat().st_size)])
    with pytest.raises(ValueError, match=r"run\.nc is truncated"):
        appd.load_run(saved)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("attributes", "cause"),
    [
        ({"format_version": 4}, "newer format 4"),
        ({"kind": "sweep"}, "a saved sweep, not a saved run"),
        ({"settings": "{"}, "damaged"),
        ({"model_text": '[variables.x]\nrate = "-x"\n[parameters]\nmu = 1\nalpha = 1\nk = 1'}, "dimension"),
    ],
)
@pytest.mark.filterwarnings("ignore:run.nc has changed")
def test_a_run_that_cannot_be_carried_on(saved, attributes, cause):
    xarray.load_dataset(saved).assign_attrs(attributes).to_netcdf(saved, engine="h5netcdf")
    with pytest.raises(ValueError, match=cause):
        appd.load_run(saved)


def test_a_fitted_start_keeps_the_cells_moments_and_their_future(start_from):
    start = start_from(CSV)
    assert len(start) < len(CELLS) / 5
    assert start.mean() == pytest.approx(CELLS.mean(axis=0))
    assert start.covariance() == pytest.approx(np.cov(CELLS.T, bias=True))
    points = appd.Mixture(np.ones(len(CELLS)), CELLS, np.zeros((len(CELLS), 2, 2)))
    fitted, exact = (appd.simulate("van_der_pol", 10, start=each).traces["mean"] for each in (start, points))
    assert abs(fitted - exact).max() < 0.02


def saved_by_numpy(**options):
    np.savetxt(text := io.StringIO(), np.c_[CELLS, np.arange(len(CELLS))], **options)
    return text.getvalue()


def named_rows(name, delimiter):
    return "".join(delimiter.join([name.format(row + 1), *map(str, cell)]) + "\n" for row, cell in enumerate(CELLS))


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


SPELLINGS = {
    "byte-order mark": CSV.encode("utf-8-sig"),
    "UTF-16": CSV.replace(",", "\t").encode("utf-16"),
    "Windows": CSV.replace("\n", "\r\n"),
    "decimal commas": CSV.replace(",", ";").replace(".", ","),
    "empty rows": CSV.replace("\n", "\n,\n\n"),
    "title": "Cells of x1, day 3\n\n" + CSV,
    "letter case": CSV.replace("x1,x2", "X1, X2 (a.u.)"),
    "pasted signs": CSV.replace("-", "−").replace("5\n", "5×10^0\n"),
    "other columns": "id,x2,x1\n" + "".join(f"cell,{x2},{x1}\n" for x1, x2 in CELLS[::-1]),
    "savetxt": saved_by_numpy(header="x1 x2 cell"),
    "savetxt with commas": saved_by_numpy(header="x1,x2,cell", delimiter=","),
    "savetxt with commas in the header only": saved_by_numpy(header="x1, x2, cell"),
    "savetxt with commas in the rows only": saved_by_numpy(header="x1 x2 cell", delimiter=","),
    "savetxt with a title": saved_by_numpy(header="Cells in x1 and x2 on day 3\nx1 x2 cell", footer="the end"),
    "savetxt for MATLAB": saved_by_numpy(header="x1 x2 cell", comments="% "),
    "units among spaces": saved_by_numpy(header="x1 (a.u.) x2 (a.u.) cell", comments=""),
    "write.table": '"x1" "x2"\n' + named_rows('"{}"', " "),
    "write.table with tabs": '"x1"\t"x2"\n' + named_rows('"cell {}"', "\t"),
    "write.table without quotes": "x1 x2\n" + named_rows("{}", " "),
    "write.csv": '"","x1","x2"\n' + named_rows('"{}"', ","),
    "totals": CSV + "{:.3f},{:.3f}\n".format(*CELLS.sum(axis=0)),
    "labelled totals": "id,x1,x2\n"
    + named_rows("{}", ",")
    + ",,\nTotal,{:.2f},{:.2f}\n,,\n".format(*CELLS.sum(axis=0)),
    "mean and sd": "id,x1,x2\n"
    + named_rows("{}", ",")
    + "Mean,{:.3f},{:.3f}\nSD,{:.3f},{:.3f}\n".format(*CELLS.mean(axis=0), *CELLS.std(axis=0, ddof=1)),
    "a strain called SD": "strain,x1,x2\n" + named_rows("SD", ","),
    "workbook": workbook(
        Notes=[["day", 3]], Cells=[["Day 3"], [], [None, "x1", "x2"], *([None, *each] for each in CELLS)]
    ),
    "workbook with totals": workbook(
        Cells=[["id", "x1", "x2"], *([7, *each] for each in CELLS), ["Sum", *CELLS.sum(0)]]
    ),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_cells_as_people_save_them(start_from, spelling):
    assert same_mixture(start_from(SPELLINGS[spelling]), start_from(CSV))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("x1,x2\n", "no cell"),
        ("1,2\n3,4\n", "no column is headed `x1`"),
        ("x1,x2,x1\n1,2,3\n", "not clear which column is `x1`"),
        ("x1,x2\n1,5,2,5\n", "line 2 has more values"),
        ("x1,x2\n1,2\n1,\n", "line 3 has “” for `x2`"),
        ("x1,x2\n1,2\n#DIV/0!,2\n", "line 3 begins with “#DIV/0!”"),
        ("x1;x2\n1,5;2.5\n", "one decimal mark"),
        ("x1;x2\n1.500;2\n", "could be for thousands"),
        (b"x1,x2\n\xb51,2\n", "not UTF-8"),
        (b"PK\3\4", "save the sheet as CSV"),
        ("x1,x2\n1,5,2\n", "line 2 has more values"),
        ("x1 x2\n0.5 1 2\n0.7 1 2\n", "line 2 has more values"),
        ("cell id x1 x2\n1 0.5 0.7\n", "line 2 has 3 value.s. under 4 headings"),
        ("x1,x2\n1,0.5\n2,0.25\n3,0.75\n", "line 4 is the sum of the rows above"),
        ("id,x1,x2\na,1.00,0.50\nb,2.00,0.25\nTotal,9.00,9.00\n", "line 4 is marked “Total”"),
        (workbook(A=[["x1", "x2"], [1, 2]], B=[["x1", "x2"], [3, 4]]), "the sheets “A” and “B” each hold cells"),
        (workbook(A=[["x1", "x2"], [1, 2], [1, "=A2"]]), "line 3 has “” for `x2`"),
        (workbook(A=[], B=[["x1", "y"], [1, 2]]), "no column is headed `x2`"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_ambiguous_cells(start_from, content, cause):
    with pytest.raises(ValueError, match=cause):
        start_from(content)


@pytest.mark.slow
@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (" ", "."), (";", ",")])
def test_a_long_table_is_read_as_strictly_as_a_short_one(start_from, delimiter, mark):
    cells = np.random.default_rng(0).normal(1, 2, (30_000, 2)).round(4)
    lines = [delimiter.join(map(str, row)).replace(".", mark) for row in [("x1", "x2"), *cells, cells.sum(axis=0)]]
    start = start_from("\n".join(lines))
    assert start.mean() == pytest.approx(cells.mean(axis=0), 1e-12)
    assert start.covariance() == pytest.approx(np.cov(cells.T, bias=True))
    for bad in ("nan", "1_0", "1e999", '"1,5"' if mark == "." else "1.5", f"1{delimiter}2"):
        with pytest.raises(ValueError, match="line 20001 "):
            start_from("\n".join([*lines[:20_000], f"1{delimiter}{bad}", *lines[20_000:-1]]))


def test_cells_in_another_unit_or_out_of_bounds(start_from):
    with pytest.raises(ValueError, match="is in V, and the model wants mV"):
        start_from("V (V),m,n,h\n0,0.1,0.3,0.6\n", "hodgkin_huxley")
    with pytest.raises(ValueError, match="for `m`, outside its bounds"):
        start_from("V,m,n,h\n0,1.1,0.3,0.6\n", "hodgkin_huxley")


@pytest.mark.parametrize("count", [1, 3, 4])
@pytest.mark.parametrize("ending", [".mat", ".h5"])
def test_the_papers_particle_files(tmp_path, ending, count):
    random, path = np.random.default_rng(0), tmp_path / f"particles{ending}"
    centers, roots = random.uniform(0.1, 0.9, (count, 4)), random.normal(0, 0.01, (count, 4, 4))
    weights, covariances = np.arange(1, count + 1)[:, None], roots @ roots.swapaxes(1, 2)
    arrays = {"x_array": centers, "w_array": weights, "sigma_array": covariances.squeeze()}
    if ending == ".mat":
        savemat(path, {name: values.T for name, values in arrays.items()})
    else:
        with h5py.File(path, "w") as file:
            file.update(arrays)
    start, scales = appd.load_start("hodgkin_huxley", path), np.array([100, 1, 1, 1])
    assert start.weights == pytest.approx(weights[:, 0] / weights.sum())
    assert start.centers == pytest.approx(centers * scales)
    assert start.covariances == pytest.approx(covariances * np.outer(scales, scales))
    with pytest.raises(ValueError, match="the model's 2 variable"):
        appd.load_start("van_der_pol", path)


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
@pytest.mark.parametrize("kind", ["f8", "f4", "u1", "i2", "i4"])
def test_the_mat_reader_agrees_with_scipy(tmp_path, options, kind):
    shape = (2, 3) if "format" in options else (2, 3, 5)
    arrays = {"a": np.arange(np.prod(shape), dtype=kind).reshape(shape), "longer_name": np.full((1, 1), 7, kind)}
    others = {"text": "words", "wave": np.array([[1j]])} | ({} if "format" in options else {"record": {"field": 1}})
    savemat(tmp_path / "arrays.mat", {"unwanted": np.ones((3, 3))} | others | arrays, **options)
    data = (tmp_path / "arrays.mat").read_bytes()
    found = read_arrays(data, [*arrays, *others])
    assert {name: each.tolist() for name, each in found.items()} == dict.fromkeys(others) | {
        name: each.tolist() for name, each in arrays.items()
    }
    (tmp_path / "arrays.mat").write_bytes(data[:-9])
    with pytest.raises(ValueError, match="truncated or damaged"):
        appd.load_start("van_der_pol", tmp_path / "arrays.mat")


@pytest.mark.parametrize(("count", "d"), [(50, 1), (300, 2), (3000, 6)])
def test_k_means_agrees_with_scipy(count, d):
    points = np.random.default_rng(d).normal(size=(count, d))
    theirs = kmeans2(points, count // 30, minit="++", seed=np.random.default_rng(0))[1]  # SciPy 1.13 has no `rng`
    assert np.array_equal(k_means(points, count // 30), theirs)


def test_means_and_sds_carry_their_units(model_from, tmp_path):
    text = '[parameters]\na = 1\n[variables.x]\nrate = "-x"\nunit = "mV"\n[variables.y]\nrate = "-y"\nunit = "{}"'
    for unit, expected in {"mV": "mV", "µM": "x: mV, y: µM", "": "x: mV"}.items():
        result = appd.simulate(model := model_from(text.format(unit)), 1)
        result.save(tmp_path / "run.nc")
        for dataset in (result.traces, xarray.load_dataset(tmp_path / "run.nc"), appd.sweep(model, 1, {"a": [1]})):
            assert dataset["mean"].attrs == dataset["sd"].attrs == {"units": expected}
    assert result.synchrony(0.5).attrs == {}


def test_a_result_a_mixture_and_a_sweep_plot_themselves():
    result, sweep = appd.simulate("van_der_pol", 2), appd.sweep("van_der_pol", 2, {"k": [0.2, 0.1], "mu": [1, 2, 3]})
    assert np.array_equal(result.plot().traverse(specs=hv.Curve)[0]["mean x1"], result.traces["mean"][:, 0])
    image = result.final.plot()
    assert image["Density"].mean() * np.ptp(image.range(0)) * np.ptp(image.range(1)) == pytest.approx(1, abs=0.01)
    heat_map, multiples = sweep.appd.plot("amplitude")
    cells = {(float(k), float(mu)): value for k, mu, value in heat_map.dframe().values}
    assert cells[0.2, 3] == sweep["amplitude"].sel(k=0.2, mu=3)
    assert np.array_equal(multiples[0.2, 3]["mean x1"], sweep["mean"].sel(k=0.2, mu=3)[:, 0])


@pytest.mark.slow
def test_a_notebook_shows_them():
    cell = """
import appd_core as appd
result = appd.simulate("van_der_pol", 1)
for each in (result, result.final, appd.sweep("van_der_pol", 1, {"k": [0.1, 0.2]}).appd.plot()):
    assert "docs_json" in get_ipython().display_formatter.format(each)[0]["text/html"]
"""
    subprocess.run([sys.executable, "-m", "IPython", "--HistoryManager.enabled=False", "-c", cell], check=True)
