"""The package inside someone's program: their numba code, their processes, their cores and their memory."""

import copy
import multiprocessing
import pickle
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from typing import NamedTuple

import numba
import numpy as np
import pytest

import appd_core as appd
from appd_core._compile.jit import kernel
from appd_core._engine.loop import work_queue
from appd_core._engine.methods import direct
from appd_core._model.mixture import same_mixture
from appd_core._system import resources
from tests.support.runs import METHODS, assert_same_bits

CHANGES = [appd.Pulse(1, {"i_app": 30}, 1), appd.Shift(2.5, {"V": 5})]
COPIES = [copy.copy, copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))]


class Line(NamedTuple):
    slope: float
    advance: float
    sort_keys: float


def test_other_numba_code_keeps_its_fields_and_its_indexing():
    appd.simulate("van_der_pol", 0.1)
    assert numba.njit(lambda line: line.slope + line.advance + line.sort_keys)(Line(1.0, 2.0, 4.0)) == 7
    assert numba.njit(lambda scalar: scalar[()])(np.array(3.0)) == 3


def under_way(method):
    """In a pulse, and between two steps."""
    run = appd.Simulation("hodgkin_huxley", method=method, seed=2, changes=CHANGES)
    run.run_until(1.513)
    return run


def finish(run):
    run.run_until(4)
    return run.result()


@pytest.mark.parametrize("method", METHODS)
def test_a_copied_simulation_carries_on_by_itself(method):
    run = under_way(method)
    results = [finish(each(run)) for each in COPIES]
    assert run.time == 1.513
    for result in results:
        assert_same_bits(result, finish(run))


@pytest.mark.parametrize("duplicate", COPIES)
def test_copies_of_a_model_a_mixture_a_result_and_an_error(duplicate, model_from, tmp_path):
    model = model_from('[variables.x]\nrate = "x - x^3"\ndiffusion = 0.1')
    result = appd.simulate(model, 2)
    assert_same_bits(appd.simulate(duplicate(model), 2), result)
    assert same_mixture(mixture := duplicate(result.final), result.final)
    assert not mixture.centers.flags.writeable
    duplicate(result).save(tmp_path / "run.nc")
    assert_same_bits(finish(appd.load_run(tmp_path / "run.nc")), appd.simulate(model, 4))
    with pytest.raises(appd.ModelError) as caught:
        model_from('[variables.x]\nrate = "y"')
    assert (duplicate(caught.value).line, duplicate(caught.value).span) == (2, (22, 23))


def test_everything_travels_to_a_spawned_process_and_back():
    runs, model = [under_way(method) for method in METHODS], appd.load_model("rossler")
    start = appd.simulate(model, 1).final
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for run, result in zip(runs, list(pool.map(finish, runs)), strict=True):
            assert_same_bits(result, finish(run))
        assert_same_bits(
            pool.submit(appd.simulate, model, 2, None, start).result(), appd.simulate(model, 2, None, start)
        )
        assert_same_bits(finish(pool.submit(under_way, "tuned").result()), runs[0].result())


@pytest.fixture
def container(tmp_path, monkeypatch):
    """Control groups with these files, on a computer of 64 cores."""

    def make(membership, files):
        for name, text in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        monkeypatch.setattr(resources, "MEMBERSHIPS", tmp_path / "membership")
        monkeypatch.setattr(resources, "GROUPS", tmp_path)
        monkeypatch.setattr(resources, "cpu_quota", resources.cpu_quota.__wrapped__)
        monkeypatch.setattr(resources.os, "sched_getaffinity", lambda _: range(64), raising=False)

    return make


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "250000 100000"}, 2),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        ("0::/pod/job", {"pod/cpu.max": "300000 100000", "pod/job/cpu.max": "max 100000"}, 3),
        ("4:cpu,cpuacct:/docker/a", {"cpu/cpu.cfs_quota_us": "400000", "cpu/cpu.cfs_period_us": "100000"}, 4),
        ("4:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_containers_quota_bounds_the_cores(container, membership, files, cores):
    container(membership, files)
    assert resources.usable_cores() == cores


def test_cells_that_memory_cannot_hold_are_refused_before_any_is_made(container, monkeypatch):
    monkeypatch.setattr(direct, "cell_table", None)
    for cells in (10**11, 1e300):
        with pytest.raises(ValueError, match=r"cells need about .* GB of memory, and .* is free; use at most"):
            appd.simulate("van_der_pol", 1, method="direct", cells=cells)
    container("0::/job", {"job/memory.max": "2000000000"})
    with pytest.raises(ValueError, match="20,000,000 cells need about"):
        appd.Simulation("van_der_pol", method="direct", cells=20_000_000)
    with pytest.raises(ValueError, match="in 4 runs at once"):
        appd.sweep("van_der_pol", 1, {"k": [1, 2, 3, 4]}, method="direct", cells=5_000_000)


@kernel
def run_wait(queue, thread):
    work_queue.wait(queue, thread)


@kernel
def run_part_done(queue):
    work_queue.part_done(queue)


@pytest.mark.parametrize(("thread", "wake"), [(0, run_part_done), (1, work_queue.dismiss_helpers)])
def test_a_thread_that_waits_sleeps_until_it_is_woken(thread, wake):
    def wait():
        began = time.thread_time()
        run_wait(queue.slots, thread)
        return time.thread_time() - began

    queue = work_queue.WorkQueue(2)
    run_wait(queue.slots, 0)  # compiles it
    queue.slots[work_queue.UNFINISHED] = 1
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(wait)
        time.sleep(1)
        ended_early = waiting.done()
        wake(queue.slots)
    assert not ended_early
    assert waiting.result() < 0.1  # seconds of the processor, of which spinning would take all
