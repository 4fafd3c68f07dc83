"""Imports run one way, and each library that is imported is declared."""

import ast
import graphlib
import importlib.metadata
import importlib.util
import re
import subprocess
import sys
import tomllib
from collections import Counter, defaultdict

from appd_core._engine.methods.registry import METHODS
from tests.support.browser import ROOT

PACKAGES = ["_system", "_model", "_compile", "_engine", "_io", "_run", "_studies", "_view", "_command", "app"]
ENGINE = ["data", "particles", "coupling", "network", "terms", "integrators", "methods", "observers", "loop"]
LAZY = "appd_core._view.plots"  # results, mixtures and sweeps plot themselves, so they fetch it at the call


def imports():
    """Triples of a module, one that it imports anywhere in its text, and the name that it takes from that."""
    for path in [*ROOT.glob("appd_core/**/*.py"), *ROOT.glob("app/**/*.py")]:
        module = "appd_core." + ".".join(path.relative_to(ROOT).with_suffix("").parts).removeprefix("appd_core.")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((module, each.name, "") for each in node.names)
            elif isinstance(node, ast.ImportFrom):
                source = importlib.util.resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
                yield from (
                    (module, source if node.module else f"{source}.{each.name}", each.name) for each in node.names
                )


def package(module):
    return [*module.split("."), ""][1] if module.startswith("appd_core") else ""


def test_each_package_uses_only_those_before_it():
    assert {path.name for path in ROOT.glob("appd_core/*.py")} == {"__init__.py", "__main__.py"}
    upward = {
        (user, used)
        for user, used, _ in imports()
        if package(user) in PACKAGES and package(used) in PACKAGES[PACKAGES.index(package(user)) + 1 :]
    }
    assert upward == {(f"appd_core.{each}", LAZY) for each in ("_model.mixture", "_run.result", "_studies.dataset")}


def test_each_folder_of_the_engine_uses_only_those_before_it():
    assert {path.stem for path in ROOT.glob("appd_core/_engine/[a-z]*")} == set(ENGINE)
    pairs = [(user, used) for user, used, _ in imports() if package(user) == package(used) == "_engine"]
    rows = {name: ENGINE.index(name.split(".")[2]) for pair in pairs for name in pair}
    assert len(pairs) > 100
    assert {(user, used) for user, used in pairs if rows[used] > rows[user]} == set()


def test_only_the_compilers_package_uses_numba():
    users = {package(user) for user, used, _ in imports() if used.split(".")[0] in ("numba", "llvmlite")}
    assert users == {"_compile"}


def test_no_folder_has_many_more_than_a_dozen_modules():
    sources = [path for top in ("app", "appd_core", "benchmarks", "tests") for path in ROOT.glob(f"{top}/**/[!_]*.py")]
    counts = Counter(path.parent for path in [*sources, *ROOT.glob("assets/page/**/*.js")])
    assert {folder: count for folder, count in counts.items() if count > 14} == {}


def test_no_module_compares_a_methods_name():
    def has_a_name(node):
        return any(isinstance(each, ast.Constant) and each.value in METHODS for each in ast.walk(node))

    for path in [*ROOT.glob("appd_core/**/*.py"), *ROOT.glob("app/**/*.py")]:
        nodes = ast.walk(ast.parse(path.read_text("utf-8")))
        assert [
            each.lineno for each in nodes if isinstance(each, ast.Compare | ast.MatchValue) and has_a_name(each)
        ] == [], path


def test_no_modules_and_no_folders_import_each_other():
    for depth in (3, 4, 5):
        graph = defaultdict(set)
        for user, used, _ in imports():
            if used != LAZY:
                user, used = (".".join(name.split(".")[:depth]) for name in (user, used))
                graph[user] |= {used} - {user}
        assert len(list(graphlib.TopologicalSorter(graph).static_order())) > 50  # which raises at a circle


def test_no_module_imports_a_private_name():
    assert [each for each in imports() if re.match("_[^_]", each[2])] == []


def test_the_engine_does_not_import_the_app():
    page = {"panel", "bokeh", "param"}
    found = {(user, used) for user, used, _ in imports() if package(user) != "app" and used.split(".")[0] in page}
    assert found == {("appd_core._command.serve", "panel.command")}
    code = f"import sys, appd_core.app.live.tasks; sys.exit(bool({page | {'xarray'}} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


def test_every_library_is_declared_with_a_lower_bound():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    required = project["dependencies"] + [
        each for extra in ("dask", "sbml") for each in project["optional-dependencies"][extra]
    ]
    declared = {each.partition(">=")[0].removeprefix("python-") for each in required}
    libraries = {used.split(".")[0] for _, used, _ in imports()} - {"appd_core", *sys.stdlib_module_names}
    assert {each.replace("_", "-").replace("PIL", "pillow") for each in libraries} <= declared
