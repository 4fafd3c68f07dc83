"""The examples in the docs run."""

import doctest
import inspect
import re
from pathlib import Path

import pytest

import appd_core as appd
from tests.support.manual import examples

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_python_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    exec("\n".join(examples(page, "python")), namespace)
    assert namespace["result"].traces["time"][-1] == 100


@pytest.mark.parametrize(("page", "file"), [("docs/tutorial.md", "clock.toml"), ("docs/networks.md", "clocks.toml")])
def test_a_pages_python_runs_its_model_and_prints_what_it_says(page, file, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (model,) = examples(page, "toml")
    Path(file).write_text(model, encoding="utf-8")
    code = "\n".join(examples(page, "python"))
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"(?m)^print.*  # (.*)", code) != []


@pytest.mark.slow
def test_the_instruments_examples_print_what_they_say(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace, code = {}, "\n".join(examples("docs/instruments.md", "python"))
    exec(code, namespace)
    assert f"# {namespace['diagram'].finding}\n" in code
    assert f"# {namespace['found'].value:.3f}\n" in code


def test_the_dashboards_examples():
    namespace = {}
    exec("\n".join(examples("docs/dashboard.md", "python")), namespace)
    assert namespace["dashboard"].parameters.alpha == 0.2
    assert "My lecture" in namespace["pn"].pane.Markdown("# My lecture").get_root().text  # drawn, as a server would
    assert namespace["result"].traces["time"].values.tolist() == [0]


@pytest.mark.slow
def test_the_example_network_fires_as_its_cells_do(model_from):
    model = model_from(examples("docs/model-files.md", "toml")[1])
    particles, cells = (
        appd.simulate(model, 150, method=each).traces["s"][750:].values.mean() for each in ("tuned", "direct")
    )
    assert particles == pytest.approx(cells, rel=0.03)
    assert cells > 0.002


@pytest.mark.slow
def test_the_example_with_both_kinds_of_noise_fires_as_its_cells_do(model_from):
    model = model_from(examples("docs/model-files.md", "toml")[2])
    particles, cells = (
        appd.simulate(model, 60, method=each).traces["nu"].values.mean() for each in ("tuned", "direct")
    )
    assert particles == pytest.approx(cells, rel=0.03)
    assert cells > 0.005


def test_the_example_model_agrees_with_its_cells_without_tuning(model_from):
    model = model_from(examples("docs/model-files.md", "toml")[0])
    particles, cells = appd.simulate(model, 50), appd.simulate(model, 50, method="direct", cells=50_000)
    assert abs(particles.traces["mean"] - cells.traces["mean"]).max() < 0.03


def test_the_example_cells(tmp_path):
    (tmp_path / "cells.csv").write_text(*examples("docs/files.md", "csv"))
    assert appd.load_start("hodgkin_huxley", tmp_path / "cells.csv").mean()[0] == pytest.approx(3.85)


def test_every_link_between_pages_leads_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page, name)
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8")) if anchor else [""]
            assert anchor in [re.sub("[`'?]", "", each.lower()).replace(" ", "-") for each in headings], (page, anchor)


@pytest.mark.slow
@pytest.mark.parametrize("name", appd.__all__)
def test_help_names_every_argument_and_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    public = getattr(appd, name)
    own = {key: each for key, each in vars(public).items() if key[0] != "_" and inspect.isclass(public)}
    for each in [public, *(each for each in own.values() if inspect.isfunction(each) or isinstance(each, property))]:
        assert each.__doc__, each
        made_by_users = callable(each) and each not in (
            appd.Model,
            appd.ModelError,
            appd.BlowUpError,
            appd.AccuracyWarning,
        )
        for argument in inspect.signature(each).parameters if made_by_users else ():
            assert argument[0] == "_" or argument == "self" or f" {argument}: " in each.__doc__, (each, argument)
    example = doctest.DocTestParser().get_doctest(public.__doc__, {"appd": appd}, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, bool(attempted)) == (0, True)
