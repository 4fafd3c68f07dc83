"""Imports run one way."""

import ast
import graphlib
import importlib.util
import subprocess
import sys
from collections import defaultdict

from .browser import ROOT

# Results and mixtures plot themselves, so they fetch their plots at the call.
UPWARD = "appd_core._view.plots"


def imports():
    """Pairs of a module and one that it imports, anywhere in its text."""
    for path in [*ROOT.glob("appd_core/**/*.py"), *ROOT.glob("app/*.py")]:
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((module, each.name) for each in node.names)
            elif isinstance(node, ast.ImportFrom):
                source = importlib.util.resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
                yield from ((module, source if node.module else f"{source}.{each.name}") for each in node.names)


def test_the_engine_does_not_import_the_app():
    page = {"app", "panel", "bokeh", "param"}
    found = {(user, used) for user, used in imports() if user.startswith("appd_core") and used.split(".")[0] in page}
    assert found == {("appd_core._command.serve", "panel.command")}
    code = f"import sys, appd_core.app.live.runner; sys.exit(bool({page | {'xarray'}} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


def test_no_modules_and_no_folders_import_each_other():
    for depth in (2, 3):
        graph = defaultdict(set)
        for pair in imports():
            user, used = (".".join(name.split(".")[:depth]) for name in pair)
            graph[user] |= {used} - {user} if pair[1] != UPWARD else set()
        order = list(graphlib.TopologicalSorter(graph).static_order())
        assert order.index(".".join(["appd_core", "_run", "simulation"][:depth])) < order.index("app.page")
