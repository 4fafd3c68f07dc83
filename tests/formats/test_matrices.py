"""A network's numbers, as people save them and as they get them wrong."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import appd_core as appd
from appd_core._model.model import spec_of

W = np.array([[0, 0.5, 2], [1.5, 0, 0], [0, -3, 0.25]])
TEXT = """
step = 0.1
pace = 1
[parameters]
speed = 1
[network]
nodes = ["V1", "V2", "MT"]
matrices.W = { file = "weights.txt" }
[population]
M = "mean(x)"
M_in = "weighted_sum(W, M, 1/speed)"
[variables.x]
rate = "M_in - x"
scale = 1
view = [-3, 3]
[starts.apart]
centers = [["node"]]
sd = [0.1]
"""
LAYOUTS = {
    "spaces": "0 0.5 2\n1.5 0 0\n0 -3 .25\n",
    "a comment and exponents": "# weights\n0e0,5e-1,2\r\n1.5,0,0\r\n0,-3,2.5E-1\r\n",
    "decimal commas": "0;0,5;2\n1,5;0;0\n0;-3;0,25",
    "labels on top, in small letters": "v1\tv2\tmt\n0\t0.5\t2\n1.5\t0\t0\n0\t-3\t0.25",
    "labels in another order": ',"MT","V1","V2"\n"V2",0,1.5,0\n"MT",0.25,0,-3\n"V1",2,0,0.5',
    "counted by pandas": pd.DataFrame(W).to_csv(),
    "a header of NumPy's": "# MT V1 V2\n0.25 0 -3\n2 0 0.5\n0 1.5 0",
    "printed by NumPy": str(W),
}


@pytest.fixture
def load(tmp_path):
    def load_with(content, text=TEXT):
        (tmp_path / "weights.txt").write_text(content, "utf-8")
        (tmp_path / "model.toml").write_text(text, "utf-8")
        return appd.load_model(tmp_path / "model.toml")

    return load_with


def weights(model):
    return spec_of(model).network.matrices["W"].tolist()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_matrix(load, layout):
    assert weights(load(LAYOUTS[layout])) == W.tolist()


def test_arrays_frames_and_npy_files_stand_in_for_the_file(tmp_path):
    np.save(tmp_path / "w.npy", W)
    names = ["V1", "V2", "MT"]
    for given in (W, pd.DataFrame(W, names, names).iloc[::-1], pd.DataFrame(W).iloc[[2, 0, 1]], tmp_path / "w.npy"):
        assert weights(appd.load_model(text=TEXT, data={"W": given})) == W.tolist()


@pytest.mark.parametrize(
    ("content", "old", "new", "cause"),
    [
        ("0 1\n1 0", "", "", "needs 3 rows of 3 numbers, and it has 2 × 2"),
        ("0 1 1\n1 0\n1 1 1", "", "", "line 2 has 2 numbers"),
        ("0,1,1\n1,,0\n1,1,1", "", "", "line 2 has an empty field"),
        ("0;1.500;2,5\n1;0;0\n1;1;1", "", "", "both 2,5 and 1.500"),
        ("0;1,500;2\n1;0;0\n1;1;1", "", "", "could be for thousands"),
        ("0 1 1\n1 nan 0\n1 1 1", "", "", "row 1, column 1 is nan"),
        ("V1 V2 V4\n" + LAYOUTS["spaces"], "", "", "“V4” is none of V1, V2, MT"),
        (LAYOUTS["spaces"], "weights.txt", "absent.txt", "absent.txt`: there is no such file"),
        (LAYOUTS["spaces"], "weights.txt", "../weights.txt", "must lie in the model file's folder"),
        (LAYOUTS["spaces"], "1/speed", "W", "is -3"),
        (LAYOUTS["spaces"], '"M_in - x"', '"W - x"', "`W`"),
        (LAYOUTS["spaces"], '"V2", "MT"', '"V2", "V2"', "two nodes are called `V2`"),
    ],
)
def test_a_mistake_is_named(load, content, old, new, cause):
    with pytest.raises(appd.ModelError, match=re.escape(cause)):
        load(content, TEXT.replace(old, new))


def test_names_that_are_numbers(load):
    text, frame = TEXT.replace('"V1", "V2", "MT"', '"10", "20", "30"'), pd.DataFrame(W, *[[10, 20, 30]] * 2)
    mixed = frame.iloc[[2, 0, 1], [1, 0, 2]]
    assert weights(load(mixed.to_csv(), text)) == weights(appd.load_model(text=text, data={"W": mixed})) == W.tolist()


def test_values_with_decimal_commas(load):
    text = TEXT.replace(
        'matrices.W = { file = "weights.txt" }', 'matrices.W = "v"\nvalues.v = { file = "weights.txt" }'
    )
    for content, right in (
        ("7,5\n2\n-3,25", [7.5, 2, -3.25]),
        ("v\n1,5\n2,5\n3,25", [1.5, 2.5, 3.25]),
        (",v\n0,5\n1,6\n2,7", [5, 6, 7]),
    ):
        assert spec_of(load(content, text)).network.constants["v"].tolist() == right
    with pytest.raises(appd.ModelError, match="may be one number, or a node and its value"):
        load("1,5\n2,5\n3,25", text)


def test_the_command_keeps_a_file_that_the_model_reads(tmp_path):
    (tmp_path / "w.csv").write_text(LAYOUTS["spaces"])
    (tmp_path / "model.toml").write_text(TEXT.replace("weights.txt", "w.csv"))
    command = [sys.executable, "-m", "appd_core", "run", "model.toml", "--t-end", "1", "--out", "w.csv"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, (tmp_path / "w.csv").read_text()) == (2, LAYOUTS["spaces"])
    assert "which this run reads" in done.stderr


def test_a_text_reads_no_file(load, tmp_path, monkeypatch):
    load(LAYOUTS["spaces"])
    monkeypatch.chdir(tmp_path)
    with pytest.raises(appd.ModelError, match=r"needs the file `weights\.txt`"):
        appd.load_model(text=TEXT)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"changes": [appd.Shift(1, {"x": 1}, nodes=[3])]}, "there is no node 3"),
        ({"changes": [appd.Change(1, {"speed": 2}, nodes=["V3"])]}, "V3"),
        ({"changes": [appd.Change(1, {"speed": -1}, nodes=["V1"])]}, "delay"),
        ({"method": "published"}, "network"),
    ],
)
def test_a_run_that_cannot_be_is_refused(load, options, cause):
    with pytest.raises(ValueError, match=cause):
        appd.simulate(load(LAYOUTS["spaces"]), 2, **options)


def test_a_model_without_a_network_keeps_its_own_names():
    model = appd.load_model(text="[parameters]\nnodes = 2\nsender = 3\n[variables.node]\nrate = 'sender - nodes*node'")
    assert appd.simulate(model, 10, start={"node": 0}).final.mean()[0] == pytest.approx(1.5, abs=1e-3)


@pytest.mark.parametrize(
    ("kept", "words"),
    [
        ("cells.csv", "run van_der_pol --t-end 1 --start cells.csv --out cells.csv"),
        ("model.toml", "sweep model.toml --t-end 1 --vary a=1,2 --out sweep.nc --csv model.toml"),
    ],
)
def test_the_command_keeps_its_start_and_its_model(tmp_path, kept, words):
    texts = {"cells.csv": "x1,x2\n1,0\n0,1\n", "model.toml": "[parameters]\na = 1\n[variables.x]\nrate = '-a*x'"}
    (tmp_path / kept).write_text(texts[kept])
    done = subprocess.run([sys.executable, "-m", "appd_core", *words.split()], cwd=tmp_path, capture_output=True)
    assert (done.returncode, (tmp_path / kept).read_text()) == (2, texts[kept])
