"""Upstrokes, rare firing and moving thresholds, against quadratures."""

import numpy as np
import pytest
from scipy import integrate, stats

import appd_core as appd
from tests.support.formulas import siegert

approx = pytest.approx
either = pytest.mark.parametrize("options", [{}, {"method": "direct", "cells": 16}], ids=["tuned", "direct"])


def cell(rate, parameters, start, more=""):
    return f"""
        parameters = {{ {parameters} }}
        population = {{ nu = "spikes(V, 0.5)", fired = {{ rate = "nu" }} }}
        starts.a = {{ {start} }}
        [variables.V]
        rate = "{rate}"
        threshold = "top"
        reset = {{ V = "bottom" }}
        {more}
    """


@either
@pytest.mark.parametrize("cut_off", [30, 1e6])
def test_a_quadratic_cell_keeps_its_period_at_any_cut_off(model_from, options, cut_off):
    model = model_from(cell("V^2 + 1", f"top = {cut_off}, bottom = {-cut_off}", f"centers = [[{-cut_off}]]"))
    result = appd.simulate(model, 5.5 * 2 * np.arctan(cut_off), **options)
    assert result.traces["fired"][-1] == approx(5, abs=1e-3)
    assert result.final.mean()[0] == approx(0, abs=0.02)  # where it moves by 1 in unit time


@either
@pytest.mark.parametrize("growth", ["exp((V + 50)/slope)", "10^((V + 50)/slope/log(10))"])
def test_an_exponential_cell_keeps_its_period_however_steep(model_from, options, growth):
    model = model_from(cell(f"(-45 - V + slope*{growth})/10", "top = 20, bottom = -65, slope = 2", "centers = [[-65]]"))
    for slope in 2, 0.05:

        def slowness(v, slope=slope):
            return 10 / (-45 - v + slope * np.exp((v + 50) / slope))

        period = integrate.quad(slowness, -65, -50 + 30 * slope, points=[-50])[0]
        result = appd.simulate(model, 10 * period + 10 * np.log(4 / 3), {"slope": slope}, **options)
        assert result.traces["fired"][-1] == approx(10, abs=1e-3)
        assert result.final.mean()[0] == approx(-60, abs=0.15)  # a hundredth of a period, after ten


LEAKY = cell("(mu - V)/20", "top = 20, bottom = 10, mu = 10, K = 0.2", "centers = [[10]], sd = [1]", 'diffusion = "K"')


@pytest.mark.parametrize(("distance", "limit"), [(3.5, 0.03), (4.2, 0.05), (4.8, 0.1)])
def test_firing_that_only_the_far_tail_carries(model_from, distance, limit):
    """The threshold lies this many standard deviations from the mean."""
    sd = 10 / distance
    rate = appd.simulate(model_from(LEAKY), 400, {"K": sd**2 / 20}, record_every=1, check=False).traces["nu"]
    assert 1000 * rate[200:].mean() == approx(siegert(10, np.sqrt(2) * sd, refractory=0), rel=limit)


@pytest.mark.parametrize("options", [{}, {"method": "direct", "cells": 40_000}], ids=["tuned", "direct"])
def test_a_dip_of_the_threshold_that_is_briefer_than_a_step(model_from, options):
    dip = appd.Pulse(1.003, {"top": 10.5}, 1e-4)
    traces = appd.simulate(model_from(LEAKY), 3, {"K": 0.05}, changes=[dip], **options).traces  # the sd stays at 1
    assert traces["fired"][-1] == approx(stats.norm.sf(0.5), abs=0.012)
