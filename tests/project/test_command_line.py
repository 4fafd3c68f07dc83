"""The `appd` command, as a process of its own."""

import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray
from distributed import LocalCluster
from PIL import Image

import appd_core as appd
from appd_core._command.main import main
from tests.importers import FOLDER
from tests.support.browser import APPD, ROOT, Tab, serve
from tests.support.manual import examples

PROMPTLY = 20  # seconds; the work that is interrupted would take hours


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("warnings.formatwarning", None)  # which the command sets

    def run(line):
        monkeypatch.setattr(sys, "argv", ["appd", *line.split()])
        with pytest.raises(SystemExit) as caught:
            main()
        return caught.value.code, "".join(capsys.readouterr())

    return run


def test_a_run_is_saved_and_carried_on_into_a_table(command):
    code, output = command("run van_der_pol --t-end 2 --set k=0.2 --out run.nc")
    assert (code, "100%" in output) == (0, True)
    assert command("run run.nc --t-end 4 --out run.csv")[0] == 0
    table, whole = (
        np.loadtxt("run.csv", delimiter=",", skiprows=1, usecols=1),
        appd.simulate("van_der_pol", 4, {"k": 0.2}),
    )
    assert table == pytest.approx(whole.traces["mean"][:, 0].values)


@pytest.mark.slow
def test_the_manuals_examples(command, tmp_path):
    for line in "".join(examples("docs/command-line.md", "sh")).splitlines():
        assert command(line.removeprefix("appd "))[0] == 0
    written = (
        "curve.csv curve.json diagram.csv diagram.html fit.csv longer.csv ramp.csv raster.svg run.html run.nc sweep.nc"
    )
    assert sorted(path.name for path in tmp_path.iterdir()) == written.split()
    assert np.loadtxt("curve.csv", delimiter=",", skiprows=1, usecols=0) == pytest.approx(np.arange(6) / 6)


def test_a_recording_drives_a_run_a_saved_run_and_a_sweep(command):
    shutil.copy(ROOT / "tests/reference/recordings/watch.csv", ".")
    assert "give --column with one of" in command("run circadian --t-end 30 --drive lamp=watch.csv")[1]
    given = "--t-end 30 --set lux=0 --drive lamp=watch.csv --column lamp=activity"
    assert command(f"run circadian {given} --out run.nc --recipe run.json")[0] == 0
    drive = appd.Drive(0, {"lamp": appd.load_series("watch.csv", "Activity")})
    expected = appd.simulate("circadian", 30, {"lux": 0}, changes=[drive]).traces["mean"]
    assert appd.load_run("run.nc").result().traces["mean"].equals(expected)
    assert json.loads(Path("run.json").read_text("utf-8"))["changes"][0]["parameters"]["lamp"][0][0] == 21
    assert command(f"sweep circadian {given} --vary c=0 --forcing 6 --out sweep.nc")[0] == 0
    assert np.array_equal((grid := appd.load_sweep("sweep.nc"))["mean"][0], expected)
    assert 0 <= grid["entrainment"].item() < 0.2
    assert command("run run.nc --t-end 31 --drive k=0,1:0.002,0 --repeat 2 --out on.nc")[0] == 0
    assert appd.load_run("on.nc").changes[1] == appd.Drive(30, {"k": ([0, 1], [0.002, 0])}, repeat=2)


def test_a_carried_sweep_writes_its_table(command):
    assert command("sweep kuramoto --t-end 2 --vary K=2,1 --carry --out s.nc --csv s.csv")[0] == 0
    expected = appd.sweep("kuramoto", 2, {"K": [2, 1]}, carry=True)["synchrony"].values
    assert np.loadtxt("s.csv", delimiter=",", skiprows=1, usecols=1) == pytest.approx(expected)


def test_tuning_that_finds_nothing_fails_and_says_so(command):
    code, output = command("tune kuramoto --t-end 5 --between K=2,3 --measure R --target 2")
    assert (code, "No value of K from 2 to 3 gives 2." in output) == (1, True)


def test_a_movie(command):
    assert command("run double_well --t-end 0.5 --out run.gif")[0] == 0
    assert Image.open("run.gif").n_frames > 2


def test_a_sweep_on_a_scheduler_with_a_point_that_fails(command):
    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        vary = "--vary mu=1:2:3 --vary k=-1,0.1"
        code, output = command(f"sweep van_der_pol --t-end 1 {vary} --out s.nc --scheduler {cluster.scheduler_address}")
        assert cluster.scheduler.n_tasks == 6
    assert code == 1
    assert "failed at mu = 1.5, k = -1: " in output
    assert (xarray.load_dataset("s.nc")["status"].sel(k=0.1) == "done").all()


def test_a_blow_up_fails_and_keeps_the_run(command):
    code, output = command("run van_der_pol --t-end 9 --set mu=-2 --out run.nc")
    assert (code, "`x1`" in output) == (1, True)
    assert 0 < appd.load_run("run.nc").time < 9


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run van_der_poll --t-end 1", "did you mean `van_der_pol`"),
        ("run van_der_pol --t-end 1 --set k", "NAME=VALUE"),
        ("run van_der_pol --t-end 1 --out run.xls", "--out must end in"),
        ("run van_der_pol --t-end 1 --out missing/run.nc", "no folder"),
        ("run van_der_pol --t-end 1 --start cells.csv", "cannot read"),
        ("sweep van_der_pol --t-end 1 --vary k=1:2 --out s.nc", "FIRST:LAST:COUNT"),
        ("response van_der_pol --after 1 --pulse k=1", "needs a --duration"),
        ("bifurcation kuramoto --t-end 1 --vary K=1,2 --plot plot.png", "must end in .html"),
        ("serve --port 70000", "--port must be"),
    ],
)
def test_bad_input(command, line, cause):
    code, output = command(line)
    assert (code, cause in output) == (2, True), output


@pytest.mark.parametrize("name", ["", "serve", "run", "sweep"])
def test_help_has_examples(command, name):
    assert f"examples:\n  appd {name}" in command(f"{name} --help")[1]


def interrupt(line, folder, begun):
    with (folder / "log").open("w") as log, subprocess.Popen([*APPD, *line.split()], cwd=folder, stderr=log) as process:
        while process.poll() is None and not begun():
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        try:
            assert process.wait(PROMPTLY) == 130
        finally:
            process.kill()
    assert "Traceback" not in (folder / "log").read_text()


@pytest.mark.slow
def test_ctrl_c_stops_a_run_and_keeps_it(tmp_path):
    line = "run hodgkin_huxley --t-end 1e6 --tolerance 0.02 --record-every 1 --out run.nc"
    interrupt(line, tmp_path, lambda: (tmp_path / "log").read_text().count("%") > 2)
    assert appd.load_run(tmp_path / "run.nc").time > 0


@pytest.mark.slow
def test_ctrl_c_stops_a_sweep_and_keeps_it(tmp_path):
    line = "sweep van_der_pol --t-end 1e6 --record-every 1000 --vary k=-1,0.1,0.2 --out s.nc"
    interrupt(line, tmp_path, (tmp_path / "s.nc").exists)
    assert appd.load_sweep(tmp_path / "s.nc")["status"].values.tolist() == ["failed", "pending", "pending"]


@pytest.mark.slow
def test_ctrl_c_stops_a_busy_server(browser, tmp_path):
    with serve(tmp_path / "log", [*APPD, "serve"]) as server:
        tab = Tab(browser, server.url + "?speed=max&cells=100000")
        tab.wait("clock() > 0")
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(PROMPTLY) == 0
        tab.page.close()
    assert "Traceback" not in server.log.read_text()


@pytest.mark.slow
def test_a_run_and_a_sweep_say_when_they_may_be_wrong(tmp_path):
    def errors(line):
        done = subprocess.run([*APPD, *line.split(), "--quiet"], capture_output=True, text=True, check=True)
        return done.stderr

    loose = "van_der_pol --t-end 60 --tolerance 300"
    assert errors(f"run {loose}").count("appd: warning: this run may be wrong") == 1
    assert errors(f"run {loose} --no-check") == ""
    assert "At k = 0.1, this run may be wrong" in errors(f"sweep {loose} --vary k=0.1 --out {tmp_path}/sweep.nc")


def test_convert_writes_the_model_that_the_file_opens_as(command, tmp_path):
    shutil.copy(FOLDER / "relaxer.ode", tmp_path)
    assert command("convert relaxer.ode --out cell.toml") == (0, "relaxer, of V, w; written to cell.toml\n")
    assert command("convert relaxer.ode") == (0, (tmp_path / "cell.toml").read_text("utf-8"))
    first, second = (command(f"run {name} --t-end 5 --set noise=0.01 --quiet") for name in ("relaxer.ode", "cell.toml"))
    assert first == second
    assert first[0] == 0
    assert command("convert relaxer.ode --out relaxer.ode")[0] == command("convert none.ode --out cell.toml")[0] == 2


def test_the_example_of_converting(command, tmp_path):
    (tmp_path / "cell.ode").write_text(*examples("docs/converting.md", "ode"))
    lines = examples("docs/converting.md", "sh")[0].splitlines()
    assert [command(line.removeprefix("appd "))[0] for line in lines] == [0, 0]
