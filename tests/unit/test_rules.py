"""Each rule on its own: against its twin, and for what it must conserve."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import appd_core as appd
from appd_core._compile.jit import kernel
from appd_core._compile.simd.lanes import LANES, span
from appd_core._engine.coupling import fluxes
from appd_core._engine.data.layout import CENTER, WEIGHT, rows_with_covariance
from appd_core._engine.data.table import close_holes
from appd_core._engine.methods.tuned.parabolas import REACH
from appd_core._engine.particles import matrices, merge, sorting, split
from appd_core._model.model import spec_of
from appd_core._run.simulation import stepper_of
from tests.support import twins

seeds, dimensions = st.integers(0, 2**32), st.integers(1, 6)


def random_particles(seed, count, d):
    random = np.random.default_rng(seed)
    roots = random.normal(size=(count, d, d)) + 3 * np.eye(d)
    return random.uniform(0.1, 1, count), random.normal(size=(count, d)), roots


def squared(roots):
    return roots @ np.swapaxes(roots, -1, -2)


def table_of(weights, centers, roots):
    d = centers.shape[1]
    rows = np.hstack([weights[:, None], centers, squared(roots)[:, *np.tril_indices(d)], roots.reshape(-1, d * d)]).T
    return np.ascontiguousarray(np.pad(rows, [(0, 0), (0, 4 * LANES - len(weights))]))


def particles_in(table, d, from_roots=False):
    table = table[:, table[WEIGHT] > 0]
    covariances, (rows, columns) = np.zeros((table.shape[1], d, d)), np.tril_indices(d)
    covariances[:, rows, columns] = covariances[:, columns, rows] = table[CENTER + d : rows_with_covariance(d)].T
    if from_roots:
        covariances = squared(table[rows_with_covariance(d) :].T.reshape(-1, d, d))
    return table[WEIGHT], table[CENTER : CENTER + d].T, covariances


def unbounded(d):
    return np.tile([-np.inf, np.inf], (d, 1))


def van_der_pol(**tuning):
    spec = spec_of(appd.load_model("van_der_pol"))
    group = dataclasses.replace(spec.groups[0], tuning=dataclasses.replace(spec.groups[0].tuning, **tuning))
    return appd.Model(dataclasses.replace(spec, groups=(group,)))


@kernel
def run_parabola_split(table, b, c, keeps):
    split.split_along_parabola(table, 0, 1, b, c, 1.0, keeps)


@kernel
def run_published_split(table, column, bounds):
    split.split_square_root(table, 0, 1, column, bounds)


@kernel
def run_combine(table, d):
    merge.combine(table, d, 0, 1)


@kernel
def run_merge_cost(pairing, work, none, out):
    limits = merge.MergeLimits(0.0, np.inf, 0.0, np.inf, False, 0.0, 1.0)
    out[span(0)] = merge.merge_cost(pairing, span(0), span(1), work, limits, none, none, none[:, 0])


@kernel
def run_matrices(factor, solved, rotated):
    matrices.cholesky(factor, matrices.DOUBLE_FLOOR)
    matrices.solve_lower(factor, solved)
    matrices.solve_upper(factor, solved)
    matrices.orthogonalise_columns(rotated)


@kernel
def run_crossing(values, out):
    row = span(0)
    out[row] = fluxes.upward_crossing(values[0, row], values[1, row], values[2, row], values[3, row], values[4, row])


@kernel
def run_sort(items, spare, places):
    sorting.radix_sort(items, spare, places)


@kernel
def run_keys(d, table, turn, shifts, keys):
    sorting.curve_keys(d, table, LANES, 1.0, 5, turn, shifts, keys)


@kernel
def run_close_holes(table, count):
    return close_holes(table, count)


@given(seeds, dimensions, st.floats(0.1, 0.9))
def test_the_tuned_split_keeps_the_moments(seed, d, keeps):
    weights, centers, roots = random_particles(seed, 1, d)
    b, c = roots[0, :, 0].copy(), 0.1 * np.random.default_rng(seed).normal(size=d)
    table = table_of(weights, centers, roots)
    table[CENTER + d : rows_with_covariance(d), 0] += 2 * np.outer(c, c)[np.tril_indices(d)]
    before = particles_in(table, d)
    run_parabola_split(table, b, c, keeps)
    after = particles_in(table, d)
    assert len(after[0]) == 3
    assert twins.moments(*after) == pytest.approx(twins.moments(*before), abs=1e-11)
    assert np.linalg.eigvalsh(after[2]).min() > 0


def test_the_tuned_split_keeps_the_fourth_moment():
    table = table_of(np.ones(1), np.zeros((1, 1)), np.ones((1, 1, 1)))
    run_parabola_split(table, np.ones(1), np.zeros(1), 0.25)
    weights, centers, variances = (each.ravel() for each in particles_in(table, 1))
    assert variances == pytest.approx(0.25)
    assert weights @ (centers**4 + 6 * centers**2 * variances + 3 * variances**2) == pytest.approx(3)


def test_the_published_split_errs_by_the_papers_figure_at_the_centre():
    table = table_of(np.ones(1), np.zeros((1, 1)), np.ones((1, 1, 1)))
    run_published_split(table, np.ones(1), unbounded(1))
    x = np.linspace(-5, 5, 2001)
    children = appd.Mixture(*particles_in(table, 1, from_roots=True))
    errors = (children.density(x[:, None]) - stats.norm.pdf(x)) / stats.norm.pdf(0)
    assert errors[x == 0] == pytest.approx([0.0073], abs=1e-4)
    assert np.abs(errors).max() == pytest.approx(0.0089, abs=1e-4)  # at 1.5 standard deviations


@given(seeds, dimensions)
def test_the_published_split_along_an_eigenvector_loses_3_percent_of_its_variance(seed, d):
    weights, centers, roots = random_particles(seed, 1, d)
    variances, axes = np.linalg.eigh(squared(roots))
    column = axes[0, :, -1] * np.sqrt(variances[0, -1])
    table = table_of(weights, centers, roots)
    run_published_split(table, column, unbounded(d))
    lost = 0.5 - 2 * split.PUBLISHED_SIDE_WEIGHT * split.PUBLISHED_OFFSET**2
    expected = twins.moments(weights, centers, squared(roots) - lost * np.outer(column, column))
    assert lost == pytest.approx(0.032, abs=5e-4)
    assert twins.moments(*particles_in(table, d, from_roots=True)) == pytest.approx(expected, abs=1e-10)


@given(seeds, dimensions)
def test_a_merge_keeps_the_moments(seed, d):
    table = table_of(*random_particles(seed, 2, d))
    before = particles_in(table, d)
    run_combine(table, d)
    assert len(particles_in(table, d)[0]) == 1
    assert twins.moments(*particles_in(table, d)) == pytest.approx(twins.moments(*before), abs=1e-11)


@given(seeds, dimensions)
def test_merge_cost(seed, d):
    weights, centers, roots = random_particles(seed, LANES + 1, d)
    roots = np.linalg.cholesky(squared(roots) + np.eye(d))
    pairing, costs = table_of(weights, centers, roots).astype(np.float32), np.zeros(LANES)
    pairing[rows_with_covariance(d), : LANES + 1] = np.linalg.slogdet(squared(roots) / merge.TYPICAL_VARIANCE)[1]
    run_merge_cost(pairing, np.zeros((d + 1, d, LANES), np.float32), np.zeros((0, d)), costs)
    pairs = [slice(first, first + 2) for first in range(LANES)]
    expected = [
        twins.merge_cost(weights[each], centers[each], squared(roots[each]), merge.MERGE_POWER) for each in pairs
    ]
    assert costs == pytest.approx(expected, abs=1e-4)


@given(seeds, dimensions)
def test_small_matrix_algebra(seed, d):
    roots = np.linalg.cholesky(squared(random_particles(seed, LANES, d)[2]) + np.eye(d))
    blocks = [np.moveaxis(each, 0, -1).copy() for each in (squared(roots), roots, roots)]
    run_matrices(*blocks)
    factor, solved, rotated = (np.moveaxis(block, -1, 0) for block in blocks)
    assert factor == pytest.approx(roots)
    assert solved == pytest.approx(np.linalg.inv(roots).swapaxes(1, 2), abs=1e-10)
    assert squared(rotated) == pytest.approx(squared(roots))
    assert np.sort((rotated**2).sum(axis=1)) == pytest.approx(np.linalg.eigvalsh(squared(roots)))


def test_upward_crossing():
    random = np.random.default_rng(0)
    gaps, correlations = random.normal(size=LANES), random.uniform(0.99, 0.9999, LANES)
    widths = random.uniform(0.95, 1.05, LANES)
    values = np.array([gaps, gaps - random.normal(0, 0.1, LANES), np.ones(LANES), widths**2, correlations * widths])
    shares = np.zeros(LANES)
    run_crossing(values, shares)
    assert shares == pytest.approx([twins.upward_crossing(*each) for each in values.T], abs=1e-4, rel=0.01)


@given(st.lists(st.integers(0, 2**sorting.KEY_BITS - 1), max_size=300))
def test_the_sort_is_stable(keys):
    items = np.array(keys, np.int64) << 32 | np.arange(len(keys))
    ordered = np.zeros_like(items)
    run_sort(np.pad(items, (0, LANES))[: len(items)], ordered, np.zeros(3 * sorting.DIGITS, np.uint32))
    assert (ordered == np.sort(items)).all()


@given(seeds, st.integers(2, 6), st.integers(0, 100))
def test_curve_keys(seed, d, turn):
    weights, centers, roots = random_particles(seed, LANES, d)
    shifts, keys = np.zeros((d, LANES), np.float32), np.zeros(LANES, np.uint32)
    run_keys(d, table_of(weights, centers, roots), turn, shifts, keys)
    in_box = (centers.astype(np.float32) + shifts[:, 0]) % 1
    assert keys.tolist() == [twins.curve_key(cell, turn, sorting.KEY_BITS) for cell in in_box]


@given(st.lists(st.booleans(), min_size=1, max_size=50))
def test_closing_holes_loses_no_particle(present):
    weights, centers, roots = random_particles(0, len(present), 2)
    table = table_of(weights * present, centers, roots)
    expected = sorted(table[:, table[WEIGHT] > 0].T.tolist())
    assert sorted(table[:, : run_close_holes(table, len(present))].T.tolist()) == expected


@given(seeds)
def test_one_step_of_each_method(seed):
    _, centers, roots = random_particles(seed, 1, 2)
    covariance, diffusion = 0.002 * squared(roots[0]) + 0.02 * np.eye(2), 0.1 * np.eye(2)
    start, model = appd.Mixture([1], centers, [covariance]), van_der_pol(split=1e9, published_speed_floor=1e9)

    final = appd.simulate(model, 0.025, {"alpha": 0}, start).final
    center, expected = twins.tuned_step(twins.van_der_pol, centers[0], covariance, diffusion, 0.025, REACH)
    assert np.r_[final.centers, final.covariances[0]] == pytest.approx(np.vstack([center, expected]), abs=2e-5)

    final = appd.simulate(model, 0.025, {"alpha": 0}, start, method="published", step=0.025).final
    variances, axes = np.linalg.eigh(covariance)
    center, root = twins.published_step(twins.van_der_pol, centers[0], axes * np.sqrt(variances), diffusion, 0.025)
    assert np.r_[final.centers, final.covariances[0]] == pytest.approx(np.vstack([center, squared(root)]), abs=2e-5)

    cells = appd.Simulation(model, {"alpha": 0, "k": 0}, start, method="direct", cells=100, step=0.025, tolerance=1e3)
    expected = twins.heun_step(twins.van_der_pol, cells.result().final.centers.T, 0.025).T
    cells.run_until(0.025)
    assert cells.result().final.centers == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("along", ["column", "eigenvector"])
def test_published_particles_split_until_they_pass_the_linearity_test(along):
    start = appd.Mixture([1], [[2, 0]], [[[0.09, 0.03], [0.03, 0.04]]])
    simulation = appd.Simulation(van_der_pol(published_split_along=along), {"alpha": 0}, start, method="published")
    simulation.run_until(0.05)
    (table,) = stepper_of(simulation).driver.tables()
    roots = table[rows_with_covariance(2) :].T.reshape(-1, 2, 2)
    errors = [twins.linearity_error(twins.van_der_pol, *each, 0.1) for each in zip(table[1:3].T, roots, strict=True)]
    assert len(errors) > 1
    assert 0.025 < max(errors) <= 0.05


def test_published_particles_merge_within_a_bucket_only(model_from):
    model = model_from('[variables.x]\nrate = "0"\n[tuning]\npublished_bucket = 1')
    start = appd.Mixture([1, 1, 1, 1], [[0.1], [0.9], [1.1], [-0.1]], np.zeros((4, 1, 1)))
    final = appd.simulate(model, 0.1, start=start, method="published").final
    assert np.sort(final.centers.ravel()) == pytest.approx([-0.1, 0.5, 1.1])
    assert final.covariance() == pytest.approx(start.covariance())
