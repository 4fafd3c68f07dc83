"""Sampled cells and finite populations, against the textbooks' formulas."""

import numpy as np
import pytest
from scipy import stats

import appd_core as appd

approx = pytest.approx
METHODS = {"tuned": {}, "direct": {"method": "direct", "cells": 2000}}


@pytest.mark.parametrize("options", METHODS.values(), ids=METHODS)
def test_a_perfect_integrators_intervals_are_inverse_gaussian(options):
    text = "[variables.V]\nrate = 0.5\ndiffusion = 0.1\nthreshold = 2\nreset = { V = 0 }"
    intervals = appd.simulate(appd.load_model(text=text), 100, start={"V": 0}, sample=500, **options).intervals()
    intervals = intervals[intervals["time"] - intervals < 80].values  # or the run's end would leave long ones out
    mean, cv_squared = 2 / 0.5, 2 * 0.1 / (0.5 * 2)
    assert intervals.mean() == approx(mean, rel=0.015)
    assert intervals.var() / mean**2 == approx(cv_squared, rel=0.05)
    assert stats.kstest(intervals, stats.invgauss(cv_squared, scale=mean / cv_squared).cdf).pvalue > 0.001


@pytest.mark.parametrize("options", [*METHODS.values(), {"method": "published"}], ids=[*METHODS, "published"])
def test_sampled_cells_are_spread_as_the_population_is(options):
    result = appd.simulate("van_der_pol", 10, sample=1500, changes=[appd.Shift(4, {"x1": 1})], **options)
    assert result.sample.mean("cell").values == approx(result.traces["mean"].values, abs=0.15)
    assert result.sample.std("cell").values == approx(result.traces["sd"].values, abs=0.15)


def test_a_smooth_cell_spikes_once_in_each_period():
    result = appd.simulate("hodgkin_huxley", 100, sample=100)
    assert result.spikes.sizes["spike"] / 100 == approx(
        np.trapezoid(result.traces["Q"], result.traces["time"]), abs=0.3
    )
    assert result.intervals().min() > 8


@pytest.mark.parametrize("cells", [20, 500])
def test_the_spectrum_of_independent_cells_levels_off_at_twice_the_rate_over_their_number(cells):
    result = appd.simulate("finite_size", 4000, {"J": 0, "mu": 18}, method="direct", cells=cells)
    rate = result.traces["nu"].sel(time=slice(100, None)).mean()
    level = result.spectrum("nu", since=100).sel(frequency=slice(0.2, 0.45)).mean()
    assert level == approx(2 * float(rate) / cells, rel=0.1)


def test_a_spectrum_has_a_sines_power_at_its_frequency():
    model = appd.load_model(text="[population]\nwave = '3*sin(2*pi*t/5)'\n[variables.x]\nrate = 'wave - x'")
    result = appd.simulate(model, 200)
    for name, amplitude in (("wave", 3), ("x", 3 / np.hypot(1, 2 * np.pi / 5))):
        spectrum = result.spectrum(name, since=20)
        assert spectrum.idxmax() == approx(0.2, abs=0.012)
        assert spectrum.integrate("frequency") == approx(amplitude**2 / 2, rel=0.02)


@pytest.mark.parametrize(("cells", "coupling"), [(10, 0), (200, 0), (200, 0.5)])
def test_a_finite_crowd_below_kuramotos_transition_keeps_some_order(cells, coupling):
    result = appd.simulate("kuramoto", 5000, {"K": coupling, "D": 0.5}, method="direct", cells=cells, record_every=0.5)
    order = result.traces["R"].sel(time=slice(20, None))
    assert cells * (order**2).mean() == approx(1 / (1 - coupling / (2 * 0.5)), rel=0.08)
