"""No work is lost to an interrupt, a full disk, a busy file or a second writer, and damage does not go unnoticed."""

import base64
import contextlib
import csv
import itertools
import math
import os
import signal
import subprocess
import sys
import time
import traceback
import types
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

import appd_core as appd
from appd_core._compile.cache import cache_folder
from appd_core._io import digest
from appd_core._system import atomic
from appd_core._system.interrupts import held_interrupts
from tests.support.browser import APPD, ROOT
from tests.support.runs import assert_same_bits

CHANGES = (appd.Pulse(0.31, {"alpha": 2}, 0.2), appd.Shift(0.7, {"x1": 0.5}))
GRID = {"k": [0.1, 0.2, 0.3]}
on_windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows forbids replacing an open file")


TRACED = ("stepper.py", "driver.py", "store.py", "simulation.py", "schedule.py")


def is_in_a_repeat(frame):
    """The step's check holds Ctrl-C back around all its repeats, so one of their lines is like any other."""
    return any(each.f_code.co_filename.endswith("comparison.py") for each, _ in traceback.walk_stack(frame))


@contextlib.contextmanager
def interrupt_at(line):
    """Press Ctrl-C when this many lines of the engine's Python have run. The list that it gives tells if they did."""
    lines, pressed = itertools.count(), []

    def trace(frame, event, _):
        if event == "line" and next(lines) == line:
            pressed.append(True)
            signal.raise_signal(signal.SIGINT)
        is_ours = frame.f_code.co_filename.endswith(TRACED)
        return trace if is_ours and (event != "call" or not is_in_a_repeat(frame)) else None

    sys.settrace(trace)
    try:
        yield pressed
    finally:
        sys.settrace(None)


@contextlib.contextmanager
def held_by_another_program(path, holder="open(path)"):
    """Keep a context manager open in another process. The function that this gives ends that process sooner."""
    code = "import pathlib, sys; from appd_core._system.atomic import sole_writer; path = pathlib.Path(sys.argv[1])\n"
    code += f"with {holder}: print('held', flush=True); sys.stdin.read()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code, path], cwd=ROOT, **pipes) as process:
        assert process.stdout.readline() == "held\n"
        yield lambda: (process.kill(), process.wait())


def limited(line, folder, most_bytes):
    """Run Python with a limit on the size of a file, at which a write fails as on a full disk."""
    resource = pytest.importorskip("resource")
    return subprocess.run(
        line,
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT), "TMPDIR": str(folder)},
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, resource.RLIM_INFINITY)),
    )


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"method": "direct", "cells": 100}], ids=["particles", "cells"])
def test_after_an_interrupt_at_any_line_a_run_carries_on_and_saves_to_the_same_bits(tmp_path, options):
    def work(run):
        run.run_until(max(0.51, run.time))
        if len(run.changes) == len(CHANGES):
            run.set_parameters({"k": 0.2})
        run.result()
        run.run_until(1)
        return run.result()

    whole = work(appd.Simulation("van_der_pol", record_every=0.07, changes=CHANGES, **options))
    for line in itertools.count(0, 13):
        run = appd.Simulation("van_der_pol", record_every=0.07, changes=CHANGES, **options)
        with contextlib.suppress(KeyboardInterrupt), interrupt_at(line) as pressed:
            work(run)
            assert not pressed
            break
        if line % 7 == 0:
            run.save(tmp_path / "run.nc")
            assert_same_bits(work(appd.load_run(tmp_path / "run.nc")), whole)
        assert_same_bits(work(run), whole)
    assert line > 500
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_an_interrupt_of_simulate_carries_the_result_so_far():
    with pytest.raises(KeyboardInterrupt) as caught, interrupt_at(1500):
        appd.simulate("van_der_pol", 50, changes=(shifts := [appd.Shift(t, {"x1": 0.01}) for t in range(1, 50)]))
    end = float(caught.value.result.traces["time"][-1])
    assert 0 < end < 50
    assert_same_bits(caught.value.result, appd.simulate("van_der_pol", end, changes=shifts))


@pytest.mark.slow
def test_a_full_disk_names_the_file_and_leaves_the_old_one_and_the_result(tmp_path):
    code = """if True:
        import resource, appd_core as appd
        result = appd.simulate("van_der_pol", 5)
        try:
            result.save("run.nc")
        except OSError as error:
            print(error)
        try:
            appd.sweep("van_der_pol", 500, {"k": [0.1]}, start="together", out="sweep.nc")
        except ValueError as error:
            print(error, error.result["status"].item())
        resource.setrlimit(resource.RLIMIT_FSIZE, (-1, -1))
        result.save("elsewhere.nc")
    """
    (tmp_path / "run.nc").write_text("old")
    done = limited([sys.executable, "-c", code], tmp_path, 30_000)
    assert done.stdout == "cannot write `run.nc`: File too large\ncannot write `sweep.nc`: File too large done\n"
    assert (done.returncode, (tmp_path / "run.nc").read_text()) == (0, "old")
    assert appd.load_run(tmp_path / "elsewhere.nc").time == 5
    assert sorted(os.listdir(tmp_path)) == ["elsewhere.nc", "run.nc"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["run.gif", "run.mp4"])
def test_a_movie_that_cannot_be_finished_leaves_the_old_one(tmp_path, name):
    (tmp_path / name).write_text("old")
    done = limited([*APPD, "run", "van_der_pol", "--t-end", "0.5", "--quiet", "--out", name], tmp_path, 30_000)
    assert (done.returncode, done.stdout, (tmp_path / name).read_text()) == (1, "", "old")
    assert f"cannot write `{name}`: ffmpeg did not finish" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(("stop", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_during_the_last_save_waits_for_it(tmp_path, stop, code):
    program = f"""if True:
        import os, signal
        from appd_core._command.main import main
        sync, os.fsync = os.fsync, lambda file: (signal.raise_signal({stop:d}), sync(file))
        main()
    """
    line = [sys.executable, "-c", program, "run", "van_der_pol", "--t-end", "2", "--out", tmp_path / "run.nc"]
    appd.simulate("van_der_pol", 0.1)  # so that the cache needs no write
    assert subprocess.run(line, cwd=ROOT, capture_output=True).returncode == code
    assert appd.load_run(tmp_path / "run.nc").time == 2


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGBREAK", "SIGALRM"])
def test_a_held_signal_reaches_its_handler_when_the_block_ends(name):
    if not hasattr(signal, name):
        pytest.skip(f"this system has no {name}")
    number, events = getattr(signal, name), []
    usual = signal.signal(number, lambda *_: events.append("handled"))
    try:
        with held_interrupts():
            signal.raise_signal(number)
            events.append("finished")
        signal.raise_signal(number)
    finally:
        signal.signal(number, usual)
    assert events == ["finished", "handled", "handled"]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="on Windows, `terminate` kills a process without a signal")
def test_sigterm_keeps_a_sweep_and_a_second_process_is_refused_meanwhile(tmp_path):
    out, vary = tmp_path / "s.nc", {"k": [-1, 0.1]}
    line = "sweep van_der_pol --t-end 1e6 --record-every 1000 --vary k=-1,0.1 --quiet --out"
    with subprocess.Popen([*APPD, *line.split(), out], cwd=ROOT) as process:
        try:
            while process.poll() is None and not out.exists():
                time.sleep(0.05)
            with pytest.raises(ValueError, match="another sweep is writing"):
                appd.sweep("van_der_pol", 1e6, vary, record_every=1000, out=out)
            process.terminate()
            assert process.wait(20) == 143
        finally:
            process.kill()
    assert appd.load_sweep(out)["status"].values.tolist() == ["failed", "pending"]
    assert os.listdir(tmp_path) == ["s.nc"]


def test_a_second_writer_of_a_sweep_is_refused_until_the_first_is_killed(tmp_path):
    with held_by_another_program(out := tmp_path / "s.nc", "sole_writer(path)") as kill:
        for _ in range(2):  # a refusal must leave the lock in place
            with pytest.raises(ValueError, match="another sweep is writing"):
                appd.sweep("van_der_pol", 1, GRID, out=out)
        kill()
        appd.sweep("van_der_pol", 1, GRID, out=out)
    assert os.listdir(tmp_path) == ["s.nc"]


@pytest.mark.slow
@pytest.mark.parametrize("place", ["absent/t.csv", "s.nc", "t" * 300 + ".csv"], ids=["no folder", "taken", "too long"])
def test_a_sweeps_table_is_checked_before_the_work(tmp_path, place):
    line = ["sweep", "van_der_pol", "--t-end", "1", "--vary", "k=0.1", "--out", tmp_path / "s.nc", "--csv"]
    done = subprocess.run([*APPD, *line, tmp_path / place], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode > 0, "Traceback" in done.stderr, os.listdir(tmp_path)) == (True, False, [])


def test_a_killed_writers_draft_goes_and_a_living_ones_stays(tmp_path):
    code = "import os, pathlib, sys; from appd_core._system.atomic import replacing\n"
    code += "with replacing(pathlib.Path(sys.argv[1])) as draft: draft.write_text('half'); os._exit(9)"
    subprocess.run([sys.executable, "-c", code, tmp_path / "a.csv"], cwd=ROOT)
    (abandoned,) = tmp_path.iterdir()
    (users := tmp_path / ".draft-of-my-paper.tex").touch()
    os.utime(users, (0, 0))
    with atomic.replacing(tmp_path / "b.csv") as living:
        living.write_text("whole")
        appd.simulate("van_der_pol", 0).save(tmp_path / "run.nc")
    assert (abandoned.exists(), users.exists(), (tmp_path / "b.csv").read_text()) == (False, True, "whole")


@pytest.mark.parametrize(("refusals", "is_kept_apart"), [(3, False), (99, True)])
def test_a_file_that_another_program_holds_as_on_windows(tmp_path, monkeypatch, refusals, is_kept_apart):
    def replace(draft, target):
        if target == out and next(attempts) < refusals:
            raise PermissionError(13, "Access is denied")
        return usual(draft, target)

    out, usual, attempts = tmp_path / "s.nc", Path.replace, itertools.count()
    monkeypatch.setattr(Path, "replace", replace)
    monkeypatch.setattr(atomic, "RETRY_PAUSES", (0,) * 5)
    with pytest.raises(OSError, match="may have open; the new file is") if is_kept_apart else contextlib.nullcontext():
        appd.sweep("van_der_pol", 1, GRID, out=out)
    (written,) = tmp_path.iterdir()
    assert (written != out, (appd.load_sweep(written)["status"] == "done").all()) == (is_kept_apart, True)


@on_windows
def test_a_save_is_tried_again_until_the_other_program_closes_the_file(tmp_path, monkeypatch):
    def sleep(seconds):
        pauses.append(seconds)
        if len(pauses) == 3:
            close()

    result, pauses = appd.simulate("van_der_pol", 1), []
    (path := tmp_path / "run.nc").write_text("old")
    monkeypatch.setattr(atomic, "time", types.SimpleNamespace(time=time.time, sleep=sleep))
    with held_by_another_program(path) as close:
        result.save(path)
    assert pauses == list(atomic.RETRY_PAUSES[:3])
    assert (appd.load_run(path).time, os.listdir(tmp_path)) == (1, ["run.nc"])


@on_windows
@pytest.mark.parametrize("is_closed_in_time", [True, False])
def test_a_sweep_skips_the_saves_of_an_open_file_and_keeps_the_last(tmp_path, monkeypatch, is_closed_in_time):
    def points_in(path):
        return int((appd.load_sweep(path)["status"] == "done").sum())

    def progress(done, total):
        if done == 1:
            viewer.enter_context(held_by_another_program(out))
        if done:
            seen.append((points_in(out), len(list(tmp_path.glob("*.nc")))))
        if done == total and is_closed_in_time:
            viewer.close()

    out, seen = tmp_path / "s.nc", []
    monkeypatch.setattr("appd_core._studies.sweep.WRITING_SHARE", math.inf)  # so that it saves after every point
    failure = contextlib.nullcontext() if is_closed_in_time else pytest.raises(OSError, match="may have open")
    with contextlib.ExitStack() as viewer, failure as caught:
        appd.sweep("van_der_pol", 1, GRID, out=out, progress=progress)
    assert seen == [(1, 1)] * 3
    if is_closed_in_time:
        assert (points_in(out), os.listdir(tmp_path)) == (3, ["s.nc"])
    else:
        (kept,) = set(tmp_path.iterdir()) - {out}
        assert str(caught.value).endswith(f"the new file is `{kept}`")
        assert (points_in(out), points_in(kept)) == (1, 3)


@pytest.mark.parametrize("fault", ["under a file", "access denied"])
def test_a_cache_folder_that_cannot_be_written_gives_way_to_a_temporary_one(tmp_path, monkeypatch, fault):
    """Access is denied by a mock, because folders' permissions do not bind root, under Wine or otherwise."""

    def deny(path, *arguments, **options):
        if root in Path(path).parents:
            denials.append(path)
            assert len(denials) == 1  # on Windows, `tempfile` would try one name after another
            raise PermissionError(13, "Access is denied")
        return usual(path, *arguments, **options)

    root, usual, denials = tmp_path / "cache", os.open, []
    monkeypatch.setenv("APPD_CACHE_DIR", str(root))
    if fault == "under a file":
        root.touch()
    else:
        assert (folder := cache_folder.__wrapped__()).parent == root
        assert os.listdir(folder) == []
        monkeypatch.setattr(os, "open", deny)
    folder = cache_folder.__wrapped__()
    assert root not in folder.parents
    (folder / "code").write_text("writable")


@pytest.mark.slow
def test_a_sweep_is_saved_after_its_dask_scheduler_is_lost(tmp_path):
    from distributed import Client, LocalCluster

    def lose_it(done, total):
        if done:
            cluster.close()
            raise ConnectionError

    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster, timeout=2) as client:  # noqa: SIM117
        with pytest.raises(ConnectionError):
            appd.sweep("van_der_pol", 1, GRID, executor=client, out=tmp_path / "s.nc", progress=lose_it)
    assert (appd.load_sweep(tmp_path / "s.nc")["status"] == "done").sum() == 1


@pytest.mark.slow
@pytest.mark.parametrize("part", ["a parameter", "the time axis", "an edit"])
def test_a_changed_run_opens_with_a_warning_in_python_and_on_the_page(tmp_path, open_headless, part):
    path = tmp_path / "run.nc"
    appd.simulate("van_der_pol", 2, {"k": 0.123}).save(path)
    with warnings.catch_warnings(action="error"):
        appd.load_run(path)
    content = bytearray(path.read_bytes())
    if part == "an edit":
        xarray.load_dataset(path).assign_attrs(note="mine").to_netcdf(path, engine="h5netcdf")
    else:
        content[content.index(b"0.123" if part == "a parameter" else np.array([1.7, 1.8]).tobytes()) + 4] ^= 1
        path.write_bytes(content)
    with pytest.warns(UserWarning, match="run.nc has changed since it was written"):
        assert appd.load_run(path).time == 2
    if part == "a parameter":
        tab = open_headless()
        tab.send("upload", "run.nc", base64.b64encode(content).decode())
        assert tab.notice.startswith("run.nc has changed")


@pytest.mark.slow
def test_damage_on_which_hdf5_would_spin_is_refused(tmp_path, monkeypatch):
    appd.sweep("van_der_pol", 1, GRID, out=(path := tmp_path / "s.nc"))
    content = bytearray(path.read_bytes())
    first = content.index(b"GCOL") + 16  # the first object of a global heap, which then has no length
    content[first : first + 512] = bytes(512)
    path.write_bytes(content)
    monkeypatch.setattr(digest, "TRIAL_SECONDS", 2)
    with pytest.raises(ValueError, match="truncated or damaged"):
        appd.load_sweep(path)


def test_a_file_that_is_only_locked_opens(tmp_path):
    appd.simulate("van_der_pol", 1).save(path := tmp_path / "run.nc")
    fcntl = pytest.importorskip("fcntl")
    with path.open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        with pytest.raises(OSError, match="lock"):
            h5py.File(path, locking=True)
        assert appd.load_run(path).time == 1


@pytest.mark.slow
def test_a_hostile_unit_and_a_nul_stay_text_in_every_file(tmp_path):
    unit = "u;=1+1;\\u0000"
    (path := tmp_path / "m.toml").write_text(
        f'name = "a\\u0000b"\ntime_unit = "{unit}"\nparameters.g = {{value = 1, unit = "{unit}"}}\n'
        f'variables.x = {{rate = "-g*x", diffusion = "g", unit = "{unit}"}}'
    )
    result = appd.simulate(path, 1)
    result.save(tmp_path / "run.nc")
    assert_same_bits(appd.load_run(tmp_path / "run.nc").result(), result)
    for _ in range(2):  # the second resumes
        appd.sweep(path, 1, {"g": [-1, 1]}, out=tmp_path / "s.nc").appd.to_csv(tmp_path / "s.csv")
    subprocess.run([*APPD, "run", path, "--t-end", "1", "--quiet", "--out", tmp_path / "r.csv"], cwd=ROOT, check=True)
    for name in ("s.csv", "r.csv"):
        lines = (tmp_path / name).read_text("utf-8-sig").splitlines()
        assert len({len(row) for row in csv.reader(lines)}) == 1
        assert lines[0].startswith('"')
        assert not [cell for line in lines for cell in line.split(";")[1:] if cell.lstrip('" ').startswith("=")]
