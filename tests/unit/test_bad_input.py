"""Each refusal is a ValueError that names the cause."""

import numpy as np
import pytest

import appd_core as appd
from appd_core._model.model import built_in_models, spec_of

X = '[variables.x]\nrate = "-x"\n'


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"model": "van_der_poll"}, "did you mean `van_der_pol`"),
        ({"model": "missing/file.toml"}, "cannot read the model file"),
        ({"parameters": {"aplha": 1}}, "did you mean `alpha`"),
        ({"parameters": {"mu": np.nan}}, "`mu` must be finite, not NaN"),
        ({"parameters": {"mu": "1"}}, "`mu` must be a number"),
        ({"parameters": {"k": -0.1}}, r"diffusion of `x1` is negative \(with k = -0.1\)"),
        ({"parameters": {"k": 1e308}}, "diffusion of `x1` is far too large"),
        ({"t_end": -1}, "t_end must not be negative"),
        ({"t_end": np.inf}, "t_end must be finite"),
        ({"record_every": 0}, "record_every must be positive"),
        ({"record_every": 1e-9}, "raise record_every"),
        ({"method": "tunde"}, "did you mean `tuned`"),
        ({"tolerance": 0}, "tolerance must be positive"),
        ({"step": -1}, "step must be positive"),
        ({"cells": 100}, "`cells` is for"),
        ({"method": "direct", "cells": 0.5}, "cells must be a whole number"),
        ({"start": "cylce"}, "did you mean `cycle`"),
        ({"start": appd.Mixture([1], [[0]], [[[1]]])}, "start has dimension 1"),
        (
            {"model": "hodgkin_huxley", "start": appd.Mixture([1], [[0, 2, 0, 0]], np.zeros((1, 4, 4)))},
            "m = 2, outside",
        ),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        appd.simulate(**{"model": "van_der_pol", "t_end": 1, **arguments})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"weights": [-1]}, r"weights\[0\] is negative"),
        ({"weights": [0]}, "all weights are zero"),
        ({"weights": []}, "weights must have shape"),
        ({"centers": [0, 0]}, "centers must have shape"),
        ({"centers": [[0, np.nan]]}, r"centers\[0, 1\] is NaN"),
        ({"centers": [["a", "b"]]}, "centers must be real numbers"),
        ({"covariances": np.eye(2)}, "covariances must have shape"),
        ({"covariances": [[[1, 2], [2, 1]]]}, "not positive semi-definite"),
        ({"covariances": [[[1, 0], [0, -1e-9]]]}, "not positive semi-definite"),
        ({"covariances": [[[1, 0.5], [0, 1]]]}, "not symmetric"),
    ],
)
def test_bad_mixtures(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        appd.Mixture(**{"weights": [1], "centers": [[0, 0]], "covariances": [np.eye(2)], **arguments})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "needs a variable"),
        ("[variables", "not valid TOML"),
        ("format = 2\n" + X, "has format 2"),
        ('plane = ["x", "y"]\n' + X, "plane: write a list of two"),
        ("[variables.x]\nview = [0, 1]", "variables.x.rate is missing"),
        (X + "difusion = 1", "did you mean `diffusion`"),
        (X + "view = [1, 0]", "low < high"),
        (X + "[parameters]\nx = 1", "`x` is already used"),
        (X + '[definitions]\na = "b"\nb = "a"', "go in a circle"),
        (X + '[population]\nM = "2*mean(x)"', "write `mean"),
        (X + "[tuning]\nmerge_every = 1.5", "whole number"),
        ('[variables.x]\nrate = "2x"', r"operator such as `\*` is missing"),
        ('[variables.x]\nrate = "(x"', r"`\)` is missing"),
        ('[variables.x]\nrate = "x.real"', "`x.real` is no name here"),
        ("[variables.x]\nrate = \"__import__('os')\"", "unknown function `__import__`"),
        (f'[variables.x]\nrate = "{"(" * 50}x{")" * 50}"', "nested more than"),
    ],
)
def test_bad_model_files(model_from, text, cause):
    with pytest.raises(appd.ModelError, match=cause):
        model_from(text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_model_file_saved_on_windows(tmp_path, encoding):
    text = built_in_models()["van_der_pol"].read_text(encoding="utf-8")
    (tmp_path / "saved.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert spec_of(appd.load_model(tmp_path / "saved.toml")).text == text


@pytest.mark.slow
@pytest.mark.parametrize("method", ["tuned", "published", "direct"])
@pytest.mark.parametrize("rate", ["y^2", "sqrt(y) - 2"])
def test_a_blow_up_names_the_variable_and_keeps_the_run(model_from, method, rate):
    model = model_from(f'{X}[variables.y]\nrate = "{rate}"')
    with pytest.raises(appd.BlowUpError, match=r"after t = .*`y`.*Try") as caught:
        appd.simulate(model, 5, start=appd.Mixture([1], [[1, 1]], np.zeros((1, 2, 2))), method=method)
    traces = caught.value.result.traces
    assert 0.7 < traces["time"][-1] < 1.1
    assert np.isfinite(traces["mean"]).all()
