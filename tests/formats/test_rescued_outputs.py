"""What a command has computed reaches some file, if one disk is full or the user interrupts it."""

import os
import re
import subprocess
import sys
import warnings

import h5py
import pytest

import appd_core as appd
from tests.support.browser import ROOT

FULL_FOLDER = """if True:
    import errno, pathlib
    from appd_core._command.main import main
    def replace(draft, path, replace=pathlib.Path.replace):
        if path.parent.name == "full":
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(draft, path)
    pathlib.Path.replace = replace
    main()
"""
INTERRUPTED_AFTER_TWO = """if True:
    import tqdm
    from appd_core._command.main import main
    def update(bar, more, update=tqdm.tqdm.update):
        if bar.n + more >= 2:
            raise KeyboardInterrupt
        update(bar, more)
    tqdm.tqdm.update = update
    main()
"""
BIFURCATION = "bifurcation van_der_pol --t-end 2 --vary alpha=0,0.2,0.4"


def run(program, line, folder):
    (folder / "full").mkdir()
    environment = os.environ | {"PYTHONPATH": str(ROOT), "TMPDIR": str(folder)}
    command = [sys.executable, "-c", program, *line.split()]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "other"),
    [
        ("run van_der_pol --t-end 0.2 --out full/out.html", ""),
        ("sweep van_der_pol --t-end 1 --vary k=0.1 --out full/out.nc --csv other.csv", "other.csv"),
        (f"{BIFURCATION} --out full/out.csv --plot other.html", "other.html"),
    ],
    ids=["a player", "a sweep", "an instrument"],
)
def test_what_a_full_disk_refuses_goes_to_the_temporary_folder_and_the_rest_is_written(tmp_path, line, other):
    done = run(FULL_FOLDER, f"{line} --quiet", tmp_path)
    spare = re.search("No space left on device; the result is in `(.*)` instead", done.stderr)[1]
    assert (done.returncode, os.listdir(tmp_path / "full")) == (1, [])
    assert os.path.getsize(spare) > 100
    assert not other or (tmp_path / other).stat().st_size > 100
    if spare.endswith(".nc"):
        assert appd.load_sweep(spare)["status"].values.tolist() == ["done"]


@pytest.mark.slow
def test_an_interrupted_instrument_writes_its_points_so_far(tmp_path):
    done = run(INTERRUPTED_AFTER_TWO, f"{BIFURCATION} --out out.csv", tmp_path)
    assert (done.returncode, done.stderr.splitlines()[-1]) == (130, "appd: interrupted")
    header, *rows = (line.split(",") for line in (tmp_path / "out.csv").read_text("utf-8-sig").splitlines())
    assert sum(row[header.index("measured")] != "" for row in rows) == 2


def test_a_changed_sweep_still_says_so_after_it_is_carried_on(tmp_path):
    def stop_at_one(done, total):
        if done:
            raise KeyboardInterrupt

    arguments, out = ("van_der_pol", 1, {"k": [0.1, 0.2, 0.3, 0.4]}), tmp_path / "s.nc"
    with pytest.raises(KeyboardInterrupt):
        appd.sweep(*arguments, out=out, progress=stop_at_one)
    with h5py.File(out, "r+") as file:
        file["synchrony"][0] = 0.5
    with warnings.catch_warnings(action="ignore"):
        appd.sweep(*arguments, out=out)
    with pytest.warns(UserWarning, match="has changed since it was written"):
        assert set(appd.load_sweep(out)["status"].values) == {"done"}
