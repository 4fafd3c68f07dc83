"""The wheel, away from the checkout, for a user who has no cache and cannot write to a home."""

import io
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

import appd_core as appd
from appd_core._compile.cache import cache_folder
from tests.support.browser import APPD, COMPILE_MS, ROOT, Tab, serve


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("install")
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=ROOT, check=True)
    shutil.unpack_archive(*folder.glob("*.whl"), folder / "site", "zip")
    return folder / "site"


def test_a_first_start_says_that_it_is_compiling_and_then_runs_a_lesson(site, browser, tmp_path):
    (tmp_path / "file").touch()  # under which nobody can make a folder
    homeless = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "APPD_CACHE_DIR"], str(tmp_path / "file" / "home"))
    environment = homeless | {"PYTHONPATH": str(site), "NUMBA_THREADING_LAYER": "workqueue", "TMPDIR": str(tmp_path)}
    with serve(tmp_path / "log", [*APPD, "serve"], folder=tmp_path, **environment) as server:
        tab = Tab(browser, server.url + "?lesson=clusters")
        expect(tab.page.get_by_role("status")).to_contain_text("Compiling")
        start = Image.open(io.BytesIO(tab.page.get_by_label("The start of the run").screenshot())).convert("RGB")
        red, _, blue = np.moveaxis(np.asarray(start, int), 2, 0)
        assert np.mean(red > blue + 100) > 0.01  # the density's glow
        expect(tab.page.get_by_label("Compiled so far")).to_have_attribute(
            "value", re.compile(r"0\.\d+"), timeout=COMPILE_MS
        )
        tab.wait("clock() > 0 && state.lesson")
        expect(tab.page.get_by_role("status")).to_be_hidden()
        expect(tab.page.get_by_label("The start of the run")).to_have_count(0)
        assert tab.page.locator("#lessons button").count() == 24
        tab.page.close()
    assert tab.faults == []


def test_the_wheel_has_its_types_and_the_component_beside_a_users_own_app(site, tmp_path):
    (tmp_path / "app.py").write_text("raise SystemExit('this is not the dashboard')")
    code = "import appd_core as appd, inspect; print(inspect.getfile(appd.Dashboard))"
    found = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(site)}
    )
    assert found.decode().startswith(str(site))
    assert (site / "appd_core" / "py.typed").exists()


def test_a_run_on_a_console_without_greek(site, tmp_path):
    (tmp_path / "phase.toml").write_text('step = 0.1\nvariables."θ".rate = "1"\nstarts.one.centers = [[0]]', "utf-8")
    environment = {"PYTHONPATH": str(site), "PYTHONIOENCODING": "cp1252", "APPD_CACHE_DIR": str(cache_folder().parent)}
    command = [*APPD, "run", "phase.toml", "--t-end", "1", "--out", "run.nc"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | environment, check=True)
    assert appd.load_run(tmp_path / "run.nc").result().final.mean() == pytest.approx([1])
