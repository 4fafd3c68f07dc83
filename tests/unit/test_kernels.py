"""Generated kernels and vector functions against NumPy."""

import re

import numba
import numpy as np
import pytest
from scipy import stats

import appd_core as appd
from appd_core._compile.codegen import kernel_source
from appd_core._compile.jit import kernel
from appd_core._compile.kernel import SIGNATURE, compile_kernel, evaluated
from appd_core._compile.simd import random
from appd_core._compile.simd.lanes import LANES, span
from appd_core._compile.simd.primitives import lane_numbers
from appd_core._model.language.expressions import evaluate
from appd_core._model.model import built_in_models, spec_of
from appd_core._model.schema.reader import read_spec


def compiled_rates(spec, states, inputs):
    scales, d = spec.scales[:, None], spec.state.dimension
    whole = np.pad(states / scales, ((0, d - len(states)), (0, 0)))
    return evaluated(compile_kernel(spec).velocity, d, whole, np.array([*inputs, spec.step]))[: len(states)] * scales


def assert_kernel_matches_numpy(spec, states):
    inputs = {"t": 0.7, **dict.fromkeys(spec.population_names, 0.3), **spec.defaults}
    values = inputs | dict(zip(spec.variables, states, strict=True))
    for name, definition in spec.definitions.items():
        values[name] = evaluate(definition, values)
    for rates, (name, variable) in zip(
        compiled_rates(spec, states, list(inputs.values())), spec.variables.items(), strict=True
    ):
        expected = np.broadcast_to(evaluate(variable.rate, values), rates.shape)
        assert rates == pytest.approx(
            expected, rel=2e-5, abs=2e-6 * np.nanmedian(np.abs(expected)) + 1e-6, nan_ok=True
        ), name


@pytest.mark.parametrize("name", built_in_models())
def test_built_in_kernels(name):
    for group in spec_of(appd.load_model(name)).groups:
        low, high = np.transpose([np.clip(each.view, *each.bounds) for each in group.variables.values()])
        if group.firing:
            row = list(group.variables).index(group.firing.variable)
            high[row] = min(high[row], group.constant(group.firing.threshold, group.defaults, "the threshold"))
        assert_kernel_matches_numpy(group, np.random.default_rng(0).uniform(low, high, (512, len(low))).T)


@pytest.mark.slow
def test_every_function_and_operator(model_from):
    rates = [
        *(f"{name}(x0)" for name in ("abs", "cos", "cosh", "exp", "log", "sign", "sin", "sinh", "sqrt", "tanh")),
        *(
            "tan(x0/5)",
            "min(x0, a)",
            "max(x0, x1)",
            "x0^3 - x1**-2",
            "abs(x0)^a",
            "x0^1.5",
            "-x0^2",
            "2^-x0",
            "a/x0/x1",
        ),
        *("exp(x0/2)*exp(1 - x0) + exp(2*x0 + 3)", "x0/(exp(x0) - 1)", "(1 - exp(-a*x0))/x0", "sin(pi*t)*log(a)", "3"),
    ]
    states = np.random.default_rng(0).uniform(-6, 6, (8, 256)).astype(np.float32).astype(float)
    for eight in np.reshape(rates, (-1, 8)):
        text = "".join(f'[variables.x{i}]\nrate = "{rate}"\n' for i, rate in enumerate(eight))
        assert_kernel_matches_numpy(spec_of(model_from(f"{text}[parameters]\na = 0.6")).groups[0], states)


@pytest.mark.parametrize("n", [-2, 0, 1, 2, 2.5, 3, 12, 13])
def test_a_parameter_as_an_exponent(n):
    text = f'parameters.n = {n}\nvariables.x.rate = "x^n/(1 + x^n) + y"\nvariables.y.rate = "y^n"\n'
    group = read_spec(text, "hill").groups[0]
    assert_kernel_matches_numpy(group, np.array([[0.01, 0.5, 2, 7, 1e4, 1e20], [-3, -0.5, 0.1, 1, 2, 30]]))


def test_a_removable_singularity_takes_its_limit(model_from):
    spec = spec_of(model_from('[variables.v]\nrate = "0.1*(25 - v)/(exp(2.5 - 0.1*v) - 1)"')).groups[0]
    assert compiled_rates(spec, np.full((1, LANES), 25.0), [0]) == pytest.approx(1)


def test_hodgkin_huxley_shares_its_exponentials_and_calls_no_library():
    source = kernel_source(spec_of(appd.load_model("hodgkin_huxley")).groups[0]).text
    assert source.count("functions.exp(") == 2
    namespace = {}
    exec(source, namespace)
    code = numba.cfunc(SIGNATURE, error_model="numpy")(namespace["velocity"]).inspect_llvm()
    assert f"<{LANES} x float>" in code
    assert not re.search(r"@(llvm\.)?(exp|log|pow)", code)


@kernel
def run_threefry(key0, key1, counter0, counter1, out):
    out[0, span(0)], out[1, span(0)] = random.threefry(key0, key1, counter0, counter1)


@kernel
def run_normals(out):
    for start in range(0, out.shape[1], LANES):
        out[0, span(start)], out[1, span(start)] = random.normal_pair(1, 2, lane_numbers() + start, 3)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ((0, 0, 0, 0), (0x6B200159, 0x99BA4EFE)),
        ((0x13198A2E, 0x03707344, 0x243F6A88, 0x85A308D3), (0xC4923A9C, 0x483DF7A0)),
    ],
)
def test_threefry_gives_the_published_answers(words, expected):
    out = np.zeros((2, LANES), np.uint32)
    run_threefry(*words, out)
    assert tuple(out[:, 0]) == expected


def test_random_numbers_are_normal_and_independent():
    normals = np.zeros((2, 2**17))
    run_normals(normals)
    assert stats.kstest(normals.ravel(), "norm").pvalue > 0.01
    assert np.corrcoef([*normals, *normals**2]) == pytest.approx(np.eye(4), abs=0.01)
    assert np.mean(normals**4) == pytest.approx(3, abs=0.04)
