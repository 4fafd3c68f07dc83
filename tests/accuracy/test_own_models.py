"""Models as users write them, and the built-in ones against their cells."""

import numpy as np
import pytest
from scipy.optimize import brentq

import appd_core as appd
from appd_core._model.model import spec_of
from appd_core._model.schema.reader import read_spec

CLEAN = """name = "Forced"
[parameters]
mu = -0.5
k = 4e-2
[variables.x]
rate = "mu*x - 2*x^3 + sin(t)"
diffusion = "k"
"""
BARE = {
    "slow, in millivolts": """
        [variables.V]
        rate = "(V + 40 - (V + 40)^3/1200 - 20*w + 10)/50"
        diffusion = 0.1
        [variables.w]
        rate = "0.0016*((V + 40)/20 + 0.7 - 0.8*w)"
    """,
    "fast and small": """
        [variables.u]
        rate = "1000*(u - 1e6*u^3/3 - v)"
        diffusion = 2e-5
        [variables.v]
        rate = "1000*u"
    """,
    "an epidemic": """
        [parameters]
        beta = 0.5
        gamma = 0.1
        lambda = 0.2
        μ = 0.01
        N = 1000
        [variables.S]
        rate = "μ*(N - S) - beta*S*I/N"
        diffusion = 4
        [variables.E]
        rate = "beta*S*I/N - (lambda + μ)*E"
        [variables.I]
        rate = "lambda*E - (gamma + μ)*I"
    """,
    "a chain of eight": '[variables.x0]\nrate = "sin(t) - x0"\ndiffusion = 0.05\n'
    + "".join(f'[variables.x{n + 1}]\nrate = "tanh(2*x{n}) - x{n + 1}"\n' for n in range(7)),
}


def gap_to_cells(model, t_end, cells, **options):
    """The largest gap in any mean or standard deviation, as a share of the variable's view. And the run."""
    options["record_every"] = t_end / 100
    run = appd.simulate(model, t_end, **options).traces
    direct = appd.simulate(model, t_end, method="direct", cells=cells, **options).traces
    widths = np.array([np.ptp(each.view) for each in spec_of(model).variables.values()])
    return max(float((abs(run[name] - direct[name]) / widths).max()) for name in ("mean", "sd")), run


@pytest.mark.parametrize("name", BARE)
def test_a_file_of_rates_alone_gets_sensible_values(model_from, name):
    model = model_from(BARE[name])
    gap, run = gap_to_cells(model, 10 * spec_of(model).pace, 30_000)
    assert gap < 0.015
    assert run["particles"].max() < 3000
    for mean, sd, variable in zip(run["mean"].T, run["sd"].T, spec_of(model).variables.values(), strict=True):
        assert variable.view[0] < mean.min() < mean.max() < variable.view[1]
        assert (mean + sd).max() - (mean - sd).min() > 0.1 * np.ptp(variable.view)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("fitzhugh_nagumo", {}),
        ("fitzhugh_nagumo", {"parameters": {"current": 0.25, "k": 0.06, "c": 0.3}}),
        ("circadian", {"changes": [appd.Change(50, {"noon": 20})]}),
        ("double_well", {"start": "right"}),
        ("rossler", {}),
    ],
)
def test_a_built_in_model_agrees_with_its_cells(name, options):
    model = appd.load_model(name)
    assert gap_to_cells(model, 15 * spec_of(model).pace, 200_000, **options)[0] < 0.01


def test_the_double_well_changes_phase_where_theory_says():
    x = np.linspace(-4, 4, 2001)

    def excess(mean, k):  # at θ = 1 the stationary density is exp((M x - x⁴/4)/k)
        return np.average(x, weights=np.exp((mean * x - x**4 / 4) / k)) - mean

    assert brentq(lambda k: excess(1e-4, k), 0.1, 1) == pytest.approx(0.457, abs=5e-4)
    levels = appd.sweep("double_well", 150, {"k": [0.1, 0.3, 0.4, 0.55]}, start="right")["level"].values
    assert levels == pytest.approx([*(brentq(excess, 0.01, 2, (k,)) for k in (0.1, 0.3, 0.4)), 0], abs=0.015)


def test_the_circadian_clock_follows_the_light_and_runs_free_in_the_dark():
    sweep = appd.sweep("circadian", 960, {"lux": [0, 1000]}, {"k": 0}, "together")
    assert 1 / sweep["frequency"].values == pytest.approx([24.2, 24], abs=0.02)


@pytest.mark.parametrize(("c", "chaotic"), [(3.5, False), (4.1, False), (4.3, True), (5.7, True)])
def test_rossler_cells_part_ways_only_in_chaos(c, chaotic):
    values = {"c": c, "g": 0, "k": 0}
    point = appd.simulate("rossler", 300, values, method="direct", cells=1).final.centers
    start = appd.Mixture([1], point, [np.diag([1e-6, 1e-6, 0])])
    spread = appd.simulate("rossler", 300, values, start, method="direct", cells=64).traces["sd"][-100:, 0].max()
    assert (spread > 0.1) == chaotic


@pytest.mark.parametrize(("current", "fires"), [(0.31, False), (0.34, True), (1.41, True), (1.44, False)])
def test_a_fitzhugh_nagumo_cell_fires_where_its_help_says(current, fires):
    sweep = appd.sweep("fitzhugh_nagumo", 600, {"current": [current]}, {"k": 0}, method="direct", cells=1)
    assert (sweep["amplitude"] > 1) == fires


SPELLINGS = {
    "title": "My oscillator, second try\n\n" + CLEAN,
    "letter case": CLEAN.replace("[parameters]", "[Parameters]").replace("rate", "Rate"),
    "pasted signs": CLEAN.replace("-", "−").replace("*", "×").replace("^3", "³"),
    "powers of ten": CLEAN.replace("4e-2", "4×10⁻²"),
    "curly quotes": CLEAN.replace('"k"', "“k”"),
    "hard spaces": CLEAN.replace(" ", "\xa0"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_model_as_people_type_it(spelling):
    typed, clean = read_spec(SPELLINGS[spelling], "").groups[0], read_spec(CLEAN, "").groups[0]
    assert (typed.variables, typed.diffusion, typed.defaults) == (clean.variables, clean.diffusion, clean.defaults)


@pytest.mark.parametrize(
    ("right", "wrong", "place", "cause"),
    [
        ("mu*x", "mmu*x", "mmu", "line 6: .*unknown name `mmu`; did you mean `mu`"),
        ("diffusion", "difusion", "difusion", "line 7: .*did you mean `diffusion`"),
        ("-0.5", "-0,5", "mu = -0,5", "write decimals with a point"),
        ('"k"', "k", "diffusion = k", "go in quotes"),
        ('"k"', '"k"\nperiod = "x"', 'period = "x"', "line 8: .*write a constant"),
    ],
)
def test_a_mistake_has_its_place(right, wrong, place, cause):
    text = CLEAN.replace(right, wrong)
    with pytest.raises(appd.ModelError, match=cause) as caught:
        read_spec(text, "")
    assert text[slice(*caught.value.span)] == place
    assert place in text.splitlines()[caught.value.line - 1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN + "#" * 100_000, "may have 100,000 characters"),
        (CLEAN.replace("sin(t)", "x + " * 600 + "x"), "may have 2000 characters"),
        (CLEAN + "view = " + "[" * 5000, "nested too deep"),
        (CLEAN + "a." * 5000 + "a = 1", "nested more than 20"),
        ("".join(f'[variables.x{n}]\nrate = "0"\n' for n in range(17)), "may have 16"),
    ],
    ids=["file", "expression", "brackets", "key", "variables"],
)
def test_the_limits(text, cause):
    with pytest.raises(appd.ModelError, match=cause):
        read_spec(text, "")
