"""Slice a start's particles where they are too wide for their points, so that the means are right from time 0."""

import math

import numpy as np

from ..._compile.kernel import evaluated
from ..._model.arrays import Array
from ..data.dynamics import Dynamics
from ..data.layout import Particles, from_table, to_table
from .mixtures import eigen_roots

REACH, SPACING = 5.0, 1.5  # in standard deviations: of the whole, and of a slice
MOST_SLICES = 20_000
RANK_SLICE, MOST_RANK_SLICES = 0.15, 2000
HEAVY = 0.01  # a weight whose error in a mean may show
UNSEEN_AT_START = 1e-3  # of the expression's size
ROUNDS = 3
NODES = np.linspace(-4.5, 4.5, 90)
BELL = np.exp(-(NODES**2) / 2) / np.exp(-(NODES**2) / 2).sum()

Gaussian = tuple[float, Array, Array]  # weight, centre, covariance


def _slices(particle: Gaussian, column: Array, share: float) -> list[Gaussian]:
    """Slice a particle evenly along a column of its root, into this share of its width. The moments stay."""
    weight, center, covariance = particle
    spread = math.sqrt(1 - share**2)
    count = math.ceil(REACH * spread / (SPACING * share))
    z = np.linspace(-REACH, REACH, 2 * count + 1)
    weights = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
    z *= spread / math.sqrt(weights @ z**2)
    narrow = covariance - spread**2 * np.outer(column, column)
    return [(weight * part, center + place * column, narrow) for part, place in zip(weights, z, strict=True)]


def _for_wave(particle: Gaussian, wave: Array, widest: float, room: float) -> list[Gaussian]:
    """Slice a particle until a sine's argument varies little over each slice, into at most `room` slices."""
    variance = wave @ particle[2] @ wave
    share = max(math.sqrt(0.5 * widest / max(variance, widest)), 2 * REACH / SPACING / room)
    return _slices(particle, particle[2] @ wave / math.sqrt(variance), share) if share < 0.7 else [particle]


def _for_means(particle: Gaussian, dynamics: Dynamics, inputs: Array, rounds: int) -> list[Gaussian]:
    """Slice along the first axis on which the three-point rule differs from a fine one, and then each slice again."""
    weight, center, covariance = particle
    for column in eigen_roots(covariance).T if rounds and weight > HEAVY else ():
        states = center[:, None] + np.outer(column, np.append(NODES, [-math.sqrt(3), 0, math.sqrt(3)]))
        values = np.nan_to_num(
            evaluated(dynamics.observe, dynamics.means.size, states, inputs).astype(float), posinf=0, neginf=0
        )
        fine, size = (each[:, :-3] @ BELL for each in (values, np.abs(values)))
        if (np.abs(values[:, -3:] @ [1, 4, 1] / 6 - fine) > UNSEEN_AT_START * size).any():
            slices = _slices(particle, column, 0.25)
            return [each for piece in slices for each in _for_means(piece, dynamics, inputs, rounds - 1)]
    return [particle]


def sliced(table: Array, dynamics: Dynamics, ranks: range, inputs: Array, widest: float) -> Array:
    """Return the table with its wide particles sliced. `widest` is the limit on the variance of a sine's argument."""
    if dynamics.means_are_affine and not len(dynamics.waves) and not ranks:
        return table
    particles = list(zip(*from_table(table, dynamics.dimension)[:3], strict=True))
    for rank in ranks:  # splits would leave its tails too thin
        share = max(RANK_SLICE, 2 * REACH / SPACING / (MOST_RANK_SLICES / len(particles)) ** (1 / (ranks.stop - rank)))
        if share < 0.7:
            particles = [
                each for whole in particles for each in _slices(whole, np.eye(dynamics.dimension)[rank], share)
            ]
    for wave in dynamics.waves:
        room = MOST_SLICES / len(particles)
        particles = [each for particle in particles for each in _for_wave(particle, wave, widest, room)]
    if not dynamics.means_are_affine:
        particles = [each for particle in particles for each in _for_means(particle, dynamics, inputs, ROUNDS)]
    return to_table(Particles(*map(np.array, zip(*particles, strict=True))))
