"""The platform markers in pyproject.toml, and the tools that read them. Nothing here asks a package index."""

import pytest
from packaging.requirements import Requirement

from tools import wheels
from tools.check_python import objection
from tools.lowest_versions import lowest

SYSTEMS = wheels.CHECKED | {"Linux": wheels.LINUX, "ARM Linux": wheels.ARM_LINUX}
REQUIREMENTS = wheels.declared("dask", "sbml")
on_every_system = pytest.mark.parametrize("system", SYSTEMS.values(), ids=SYSTEMS)


def allows(system, python, name, version):
    requirements = map(Requirement, wheels.applicable(REQUIREMENTS, system, python))
    return all(version in each.specifier for each in requirements if each.name == name)


@on_every_system
@pytest.mark.parametrize(("name", "last", "later"), [("numba", "0.62.1", "0.63.0"), ("llvmlite", "0.45.1", "0.46.0")])
def test_only_intel_macs_are_held_to_the_last_versions_with_wheels_for_them(system, name, last, later):
    for python in wheels.PYTHONS:
        assert allows(system, python, name, last)
        assert allows(system, python, name, later) == (system != wheels.INTEL_MAC)


@on_every_system
def test_every_dependency_has_one_lowest_version_that_the_markers_allow(system):
    pins = [pin.split("==") for pin in wheels.applicable(lowest(REQUIREMENTS), system, "3.11")]
    assert sorted(name for name, _ in pins) == sorted({Requirement(line).name for line in REQUIREMENTS})
    assert all(allows(system, "3.11", *pin) for pin in pins)


def test_a_lowest_version_keeps_its_marker():
    lines = ["a>=1.2,<3; python_version >= '3.12'", "b<2; python_version >= '3.12'", "c<4,>=3"]
    assert lowest(lines) == ["a==1.2; python_version >= '3.12'", "c==3"]


@on_every_system
def test_make_refuses_exactly_the_pythons_that_cannot_work(system):
    for minor in range(9, 15):
        message = objection((3, minor), system.sys_platform, system.platform_machine)
        assert ("make run PYTHON=" in message) == (minor < 11 or (system, f"3.{minor}") in wheels.UNSUPPORTED)


def test_the_markers_of_indirect_dependencies_are_evaluated_for_the_target(monkeypatch):
    needs = {"bar": ["colours; os_name == 'nt'", "terminal; os_name == 'posix'", "plots; extra == 'all'"]}

    def chosen_on_linux(requirements, system, python):
        names = {"terminal", *(Requirement(line).name for line in requirements)}
        return {name: {"version": "1", "requires_dist": needs.get(name, [])} for name in names}

    monkeypatch.setattr(wheels, "_chosen", chosen_on_linux)
    assert wheels.resolve(["bar"], wheels.WINDOWS, "3.12").keys() == {"bar", "colours"}
    assert wheels.resolve(["bar[all]"], wheels.ARM_MAC, "3.12").keys() == {"bar", "terminal", "plots"}
