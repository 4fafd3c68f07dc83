"""The cache of compiled code, as other processes leave it."""

import json
import os
import subprocess
import sys

import pytest

from tests.support.browser import ROOT

# One function under several signatures, as the engine is under its methods, and a model's kernel.
PROGRAM = """
import json, sys
import numpy as np
import appd_core as appd
from appd_core._compile.jit import kernel
from appd_core._model.model import spec_of
from appd_core._view.layers.flow import rates

@kernel
def half(value):
    return value / 2

halves = [float(half(np.dtype(kind).type(3))) for kind in sys.argv[1:]]
(group,) = spec_of(appd.load_model("van_der_pol")).groups
flow = rates(group, np.array([0, 0, 1.5, 0, 0]), np.array([[3.0], [0]]))
print(json.dumps({"right": set(halves) == {1.5} and np.allclose(flow[:, 0], [-9, 2]),
                  "compiled": sum(half.stats.cache_misses.values())}))
"""
KINDS = ["int8", "int64", "float32", "float64"]


@pytest.fixture
def start(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)

    def start_one(kinds=KINDS, **environment):
        environment = os.environ | {"APPD_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(ROOT)} | environment
        command = [sys.executable, tmp_path / "program.py", *kinds]
        return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE)

    return start_one


def compiled(process):
    answer = json.loads(process.communicate()[0])
    assert answer["right"]
    return answer["compiled"]


@pytest.mark.slow
def test_damaged_files_are_compiled_again(start, tmp_path):
    assert compiled(start()) == 4
    files = [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]
    contents = [path.read_bytes() for path in files]
    cut, empty, exchanged = (
        [each[: len(each) // 2] for each in contents],
        [b""] * len(files),
        contents[1:] + contents[:1],
    )
    for damaged in (cut, empty, exchanged, [each[:-900] + bytes(50) + each[-850:] for each in contents]):
        for path, content in zip(files, damaged, strict=True):
            path.write_bytes(content)
        assert compiled(start()) == 4
    assert compiled(start()) == 0


@pytest.mark.slow
def test_code_for_another_processor_is_not_used_and_not_lost(start):
    assert [compiled(start(**each)) for each in ({}, {"NUMBA_CPU_NAME": "generic"}, {})] == [4, 4, 0]


@pytest.mark.slow
def test_code_from_another_install_is_not_used(start, tmp_path):
    compiled(start())
    (tmp_path / "program.py").write_text(PROGRAM.replace("value / 2", "value * 0.5"))
    assert compiled(start()) == 4
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "sitecustomize.py").write_text("import llvmlite; llvmlite.__version__ += '.1'")
    assert compiled(start(PYTHONPATH=f"{ROOT}{os.pathsep}{tmp_path}")) == 4


@pytest.mark.slow
def test_several_processes_fill_one_cache(start):
    assert [compiled(each) for each in [start([kind]) for kind in KINDS]] == [1] * 4
    assert compiled(start()) == 0


@pytest.mark.slow
def test_processes_that_start_together_compile_each_thing_once(start):
    assert sum(compiled(each) for each in [start(), start()]) == len(KINDS)


AT_ONCE = """
import sys, threading
from concurrent.futures import ThreadPoolExecutor
import appd_core as appd
from appd_core._engine.observers.self_check import move

sys.setswitchinterval(1e-6)
barrier = threading.Barrier(8)

def first_run(_):
    barrier.wait()
    address = move.load()
    return address, *appd.simulate("van_der_pol", 1).final.mean()

with ThreadPoolExecutor(8) as pool:
    assert len(set(pool.map(first_run, range(8)))) == 1
"""


@pytest.mark.slow
def test_threads_that_start_at_once_load_one_engine():
    subprocess.run([sys.executable, "-c", AT_ONCE], cwd=ROOT, check=True)
