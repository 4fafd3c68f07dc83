"""Any input gives a model, a scenario or a clean refusal. `--hypothesis-profile=long` tries many more."""

import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.links.reading import read_fields, split_link
from app.links.writing import join_fields, write_fields
from app.scenario import FIELDS, packed
from app.state.description import describe_model
from appd_core import ModelError
from appd_core._model.analysis.mathml import equations
from appd_core._model.language.expressions import FUNCTIONS, evaluate, parse
from appd_core._model.model import built_in_models
from appd_core._model.schema.reader import read_spec
from appd_core._model.text import decode
from tests.importers import FOLDER, converted

FUZZ = settings(max_examples=max(300, settings().max_examples))
TEXTS = [path.read_text("utf-8") for path in built_in_models().values()]
NUMBERS = ["0", "1", "-1", "2", "0.5", "1e308", "-1e308", "1e-320", "1e30", "1e-30", "9" * 400]
SYMBOLS = [*"+-*/^(),.[]'\"_ \n²⁻×−π", "**", "e", "t", "x", "k", "__import__", "mean", "flux", *FUNCTIONS, *NUMBERS]
SOUP = st.lists(st.sampled_from(SYMBOLS) | st.text(max_size=2), max_size=12).map("".join)
FORMULAS = st.recursive(
    st.sampled_from(["x", "k", "t", *NUMBERS[:-1]]),
    lambda part: (
        st.builds("({}{}{})".format, part, st.sampled_from("+-*/^"), part)
        | st.builds("{}({})".format, st.sampled_from([*FUNCTIONS]), part)
        | st.builds("{}({},{})".format, st.sampled_from(["min", "max"]), part, part)
    ),
)
VALUES = st.recursive(
    st.sampled_from([*NUMBERS, "nan", "inf", "-inf", "true", '""', '"x"', '"k"', "1979-05-27", "{}"]),
    lambda part: st.lists(part, max_size=3).map(lambda each: f"[{', '.join(each)}]") | part.map("{{value={}}}".format),
    max_leaves=4,
)
DATA = st.recursive(st.floats() | st.integers() | st.none() | st.text(max_size=2), st.lists, max_leaves=6)
WORDS = st.sampled_from(["k", "x1", "nan", "", "max", "%", "ghost=", "direct", "step", "cells", "seed", *NUMBERS])


A_NUMBER = r"(?<![\w.])\d[\d.]*(e-\d+)?", st.sampled_from(NUMBERS)
ODE = (
    (FOLDER / "relaxer.ode")
    .read_text("utf-8")
    .replace("done", "wiener n\nu'=f(v,u)*n\nf(a,b)=a*b\nglobal 1 u-1 {u=0;w=u}\n")
)
ODE_WORDS = [*"'=!@#\\{};&|<>%", "if(", ")then(", ")else(", "not", "par ", "init ", "global 1 ", "(0)", "d", "/dt"]
ODE_WORDS += [
    "v",
    "w",
    "n",
    "u",
    "f(",
    "cubic(",
    "gain",
    "outward",
    "fold=v",
    "tor_per=",
    "t0=",
    "total=",
    "erfc(",
    "noise",
]
ODE_SOUP = st.lists(st.sampled_from([*ODE_WORDS, *SYMBOLS]) | st.text(max_size=2), max_size=6).map("".join)
SBML = (FOLDER / "turnover.xml").read_text("utf-8")


@st.composite
def damaged(draw, text, damages):
    for _ in range(draw(st.integers(1, 3))):
        kind, pieces = draw(st.sampled_from(damages))
        place = draw(st.sampled_from([each.span() for each in re.finditer(kind, text)] or [(0, 0)]))
        text = text[: place[0]] + draw(pieces) + text[place[1] :]
    return text


def lines_of(*texts):
    return r".+\n", st.sampled_from(["\n", *"".join(texts).splitlines(keepends=True)])


def damaged_models():
    a_value = r"(?<== )(\[[^\[\]]*\]|\"[^\"]*\"|[-\d.e]+)", VALUES
    damages = [a_value, A_NUMBER, lines_of(*TEXTS), (r"\w+|\W", SOUP)]
    return st.sampled_from(TEXTS).flatmap(lambda text: damaged(text, damages))


def check_model(text):
    """A model must be fit for the page, and a refusal must have no place beyond the text."""
    try:
        spec = read_spec(text, "fuzzed")
    except ModelError as error:
        start, end = error.span or (0, 0)
        assert 0 <= start <= end <= len(text)
    else:
        assert json.dumps([describe_model(spec), equations(spec, spec.defaults)], allow_nan=False)


def check_foreign(text, name):
    try:
        spec = converted(text, name)
    except ModelError as error:
        assert 0 < (error.line or 1) <= len(text.splitlines()) + 1  # noqa: PT017
    else:
        check_model(spec.text)


@pytest.mark.slow
@FUZZ
@given(ODE_SOUP | FORMULAS.map("par k=2\nwiener n\nx'=1+n*{}".format) | st.text())
def test_any_text_as_an_ode_file(text):
    check_foreign(text, "cell.ode")


@pytest.mark.slow
@FUZZ
@given(damaged(ODE, [A_NUMBER, lines_of(ODE), (r"\w+|\W", ODE_SOUP), (r"\b[a-z]+\b", st.sampled_from(ODE_WORDS))]))
def test_any_damage_to_an_ode_file(text):
    check_foreign(text, "cell.ode")


@FUZZ
@given(
    damaged(
        SBML, [A_NUMBER, lines_of(SBML), (r'(?<=[">])\w+', st.sampled_from(["", "t", *re.findall(r'"(\w+)"', SBML)]))]
    )
)
def test_any_damage_to_an_sbml_file(text):
    check_foreign(text, "cell.xml")


def check_link(fields):
    scenario, _ = read_fields(fields)
    again, problems = read_fields(split_link(join_fields(write_fields(scenario))))
    assert (again.setup.spec, again.setup.parameters, problems) == (scenario.setup.spec, scenario.setup.parameters, [])


@FUZZ
@given(SOUP | FORMULAS)
def test_any_expression(text):
    try:
        expression = parse(text, ["x", "k", "t"])
    except ModelError as error:
        assert "^" in str(error) or "characters" in str(error)  # noqa: PT017
    else:
        assert np.isrealobj(evaluate(expression, {"x": 0.5, "k": -2.0, "t": 0.0}))


@FUZZ
@given(FORMULAS, FORMULAS)
def test_any_formula_in_a_model(rate, mean):
    check_model(f'parameters.k = 1\npopulation.M = "mean({mean})"\nvariables.x.rate = "M + {rate}"')


@pytest.mark.slow
@FUZZ
@given(damaged_models())
def test_any_damage_to_a_model(text):
    check_model(text)


@FUZZ
@given(st.binary(max_size=40))
def test_any_bytes_are_refused(data):
    with pytest.raises(ValueError, match=r"UTF-8|TOML|needs a variable|unknown key"):
        read_spec(decode(data), "fuzzed")


@FUZZ
@given(st.lists(st.tuples(st.sampled_from([*FIELDS, "k", "p.k"]), st.sampled_from(":,"), st.lists(WORDS, max_size=5))))
def test_any_fields_of_a_link(fields):
    check_link([(name, joint.join(words)) for name, joint, words in fields])


@FUZZ
@given(st.text() | SOUP)
def test_any_address(text):
    check_link(split_link(text))


@FUZZ
@given(damaged_models(), st.sampled_from(["", "step = 0", "variables = 1"]), st.integers(0, 3))
def test_any_model_in_a_link(text, estimates, cut):
    check_link([("source", packed({"text": text, "name": "x", "estimates": estimates})[: -cut or None])])


@FUZZ
@given(st.just([1]) | DATA, st.just([[0, 1]]) | DATA, st.just([[[1, 0], [0, 1]]]) | DATA)
def test_any_start_in_a_link(weights, centers, covariances):
    check_link([("mixture", packed({"weights": weights, "centers": centers, "covariances": covariances}))])
