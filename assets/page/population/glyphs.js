// Compute each particle's ellipse, eigenvectors, dot and opacity. appd_core/_view/layers/glyphs.py explains the rules.

import {PARTICLE_BLUR} from "appd/density"
import {linearised, placedRows, slope, someOf} from "appd/mixtures"

const MOST_DRAWN = 1500, SOLID_WEIGHT = 0.003, FAINTEST = 2e-5
const WHOLE_WEIGHT_DIAMETER = 50, SMALLEST_DOT = 1.5, LARGEST_DOT = 9, CELL_DOT = 2.4  // pixels
const PATCHES = 40, MOST_INK = 2
const CROSS_ROOM = 0.05, FEW_CROSSES = 20

/**
 * @typedef {import("appd/mixtures").Mixture} Mixture
 * @typedef {Record<string, Float64Array>} Shape  A column for each key of a layer of ellipses or dots.
 */

/** @type {(value: number, low: number, high: number) => number} */
const clip = (value, low, high) => Math.min(Math.max(value, low), high)

/**
 * List the particles that are drawn, in order of falling weight.
 * @param {Mixture} mixture
 * @param {boolean[]} logs
 */
export function drawnRows(mixture, logs) {
  const {weight} = mixture
  return placedRows(mixture, logs).sort((one, other) => weight[other] - weight[one]).slice(0, MOST_DRAWN)
}

/**
 * Return the half axes of the ellipses in the plot's coordinates. They are the eigenvectors in scaled coordinates.
 * @param {Mixture} own  In the variables' own units.
 * @param {boolean[]} logs
 * @param {number[]} units
 * @returns {Shape}
 */
function halfAxes({x, y, xx, xy, yy}, logs, [unitX, unitY]) {
  const [major_x, major_y, minor_x, minor_y] = [0, 1, 2, 3].map(() => new Float64Array(x.length))
  for (let n = 0; n < x.length; n++) {
    const a = xx[n] / unitX ** 2, b = xy[n] / (unitX * unitY), c = yy[n] / unitY ** 2
    const angle = Math.atan2(2 * b, a - c) / 2, gap = Math.sqrt((a - c) ** 2 / 4 + b * b)
    const major = Math.sqrt((a + c) / 2 + gap), minor = Math.sqrt(Math.max((a + c) / 2 - gap, 0))
    const across = unitX * slope(x[n], logs[0]), up = unitY * slope(y[n], logs[1]), cos = Math.cos(angle), sin = Math.sin(angle)
    major_x[n] = major * cos * across
    major_y[n] = major * sin * up
    minor_x[n] = -minor * sin * across
    minor_y[n] = minor * cos * up
  }
  return {major_x, major_y, minor_x, minor_y}
}

/**
 * Return opacities under which a particle is faint if it is light, or has a small share of the density at its centre.
 * @param {Mixture} placed  In the plot's coordinates.
 * @param {import("appd/density").DensityImage} image
 * @param {number[][]} ranges
 */
function opacities({weight, x, y, xx, xy, yy}, image, [[left, right], [bottom, top]]) {
  const across = image.columns / (right - left), up = image.rows / (top - bottom), least = Math.min(10 / weight.length, 1)
  return weight.map((each, n) => {
    const column = Math.floor(clip((x[n] - left) * across, 0, image.columns - 1)), row = Math.floor(clip((y[n] - bottom) * up, 0, image.rows - 1))
    const spread = (xx[n] * across ** 2 + PARTICLE_BLUR ** 2) * (yy[n] * up ** 2 + PARTICLE_BLUR ** 2) - (xy[n] * across * up) ** 2
    const share = each / Math.max(image.masses[image.rowStart(row) + column] * 2 * Math.PI * Math.sqrt(Math.abs(spread)), each, 1e-300)
    return clip(each / SOLID_WEIGHT, 0.001, 1) ** 0.4 * Math.max(clip(share, 0.01, 0.7) ** 0.55, least)
  })
}

/**
 * Return the opacities with crowded outlines faded, and particles of negligible weight.
 * @param {Shape} shape
 * @param {number[][]} ranges
 */
function faded({x, y, weight, opacity, major_x, major_y, minor_x, minor_y}, [[left, right], [bottom, top]]) {
  const across = PATCHES / (right - left), up = PATCHES / (top - bottom), ink = new Float64Array(PATCHES ** 2)
  const patches = x.map((_, n) => (
    Math.floor(clip((y[n] - bottom) * up, 0, PATCHES - 1)) * PATCHES + Math.floor(clip((x[n] - left) * across, 0, PATCHES - 1))))
  const seen = opacity.map((each, n) => {
    const major = Math.hypot(major_x[n] * across, major_y[n] * up), minor = Math.hypot(minor_x[n] * across, minor_y[n] * up)
    ink[patches[n]] += each * 4 * (major + minor) / (Math.max(2 * major, 1) * Math.max(2 * minor, 1))
    return each * clip(weight[n] / (FAINTEST * (1 + Math.max(major, minor) ** 2)) - 0.1, 0, 1)
  })
  return seen.map((each, n) => each * MOST_INK / Math.max(ink[patches[n]], MOST_INK))
}

/**
 * Return the ellipses and the dots of the particles with these indices. `image` is their group's density.
 * @param {Mixture} mixture
 * @param {number[]} rows
 * @param {import("appd/density").DensityImage} image
 * @param {{ranges: number[][], logs: boolean[], units: number[]}} axes
 * @returns {Shape}
 */
export function particleShapes(mixture, rows, image, {ranges, logs, units}) {
  const own = someOf(mixture, rows), placed = linearised(own, logs), {x, y, weight} = placed
  const size = weight.map((each) => clip(WHOLE_WEIGHT_DIAMETER * Math.sqrt(each), SMALLEST_DOT, LARGEST_DOT))
  const shape = {x, y, weight, size, ...halfAxes(own, logs, units), opacity: opacities(placed, image, ranges)}
  return {...shape, opacity: faded(shape, ranges)}
}

/**
 * Return the dots of the cells with these indices.
 * @param {Mixture} cells
 * @param {number[]} rows
 * @param {boolean[]} logs
 * @returns {Shape}
 */
export function cellShapes(cells, rows, logs) {
  const {x, y} = linearised(someOf(cells, rows), logs)
  return {x, y, opacity: x.map(() => 0.8), size: x.map(() => CELL_DOT)}
}

/**
 * Return the major and the minor axes of the locally heaviest particles, as the data of two layers of segments.
 * @param {Shape} shape
 * @param {number[][]} ranges
 * @returns {Shape[]}
 */
export function eigenvectors(shape, ranges) {
  const {x, y} = shape, [across, up] = ranges.map(([low, high]) => 1 / (CROSS_ROOM * (high - low)))
  const opacity = shape.opacity.map((each, n) => {
    let nearest = 1  // the squared distance to a heavier particle
    for (let other = 0; other < n && x.length > FEW_CROSSES && nearest > 0.81; other++) {
      nearest = Math.min(nearest, ((x[n] - x[other]) * across) ** 2 + ((y[n] - y[other]) * up) ** 2)
    }
    return clip(10 * Math.sqrt(nearest) - 9, 0, 1) * clip(20 * each - 0.5, 0, 1)
  })
  /** @param {Float64Array} values */
  const seen = (values) => values.filter((_, n) => opacity[n] > 0.02)
  const at = {x: seen(x), y: seen(y), opacity: seen(opacity)}
  return ["major", "minor"].map((name) => ({...at, dx: seen(shape[`${name}_x`]), dy: seen(shape[`${name}_y`])}))
}
