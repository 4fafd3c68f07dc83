"""The examples in the docs run."""

import re
from pathlib import Path

import pytest

import appd_core as appd

ROOT = Path(__file__).parent.parent


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_python_examples(page):
    namespace = {}
    exec("\n".join(examples(page, "python")), namespace)
    assert namespace["result"].traces["time"][-1] == 100


def test_the_example_model_agrees_with_its_cells_without_tuning(model_from):
    model = model_from(*examples("docs/model-files.md", "toml"))
    particles, cells = appd.simulate(model, 50), appd.simulate(model, 50, method="direct", cells=50_000)
    assert abs(particles.traces["mean"] - cells.traces["mean"]).max() < 0.03
