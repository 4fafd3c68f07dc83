// Mixtures of Gaussians on a plot's two axes, as columns of numbers.

import {MOST_DECADES} from "appd/log_axes"

const KEYS = /** @type {const} */ (["weight", "x", "y", "xx", "xy", "yy"])

/**
 * @typedef {Record<(typeof KEYS)[number], Float64Array>} Mixture  The weights, the centres and the covariances.
 */

/**
 * Return a layer of Gaussians as a mixture on the screen. A Gaussian's projection is a Gaussian.
 * @param {Record<string, Float64Array>} data
 * @param {number[][]} projection  For across and for up, the share of each variable.
 * @returns {Mixture}
 */
export function mixtureOf(data, projection) {
  const count = data.weight.length, sides = [..."xyz"].slice(0, projection[0].length)
  /** @param {string} column  Of the covariances' factors, or "" for the centres. */
  const along = (column) => projection.map((shares) => {
    const sum = new Float64Array(count)
    sides.forEach((side, row) => {
      const values = data[side + column], share = shares[row]
      if (values && share) for (let n = 0; n < count; n++) sum[n] += share * values[n]
    })
    return sum
  })
  const [x, y] = along(""), [xx, xy, yy] = [0, 1, 2].map(() => new Float64Array(count))
  for (const [across, up] of sides.map(along)) {
    for (let n = 0; n < count; n++) {
      xx[n] += across[n] ** 2
      xy[n] += across[n] * up[n]
      yy[n] += up[n] ** 2
    }
  }
  return {weight: data.weight, x, y, xx, xy, yy}
}

/**
 * Return the particles with these indices.
 * @param {Mixture} mixture
 * @param {number[]} rows
 */
export function someOf(mixture, rows) {
  const columns = KEYS.map((key) => {
    const values = new Float64Array(rows.length), all = mixture[key]
    for (let n = 0; n < rows.length; n++) values[n] = all[rows[n]]
    return [key, values]
  })
  return /** @type {Mixture} */ (Object.fromEntries(columns))
}

/**
 * List the particles whose centres are above zero on every logarithmic axis.
 * @param {Mixture} mixture
 * @param {boolean[]} logs
 */
export function placedRows({x, y}, logs) {
  const lowest = 10 ** -MOST_DECADES
  return [...x.keys()].filter((n) => (!logs[0] || x[n] > lowest) && (!logs[1] || y[n] > lowest))
}

/**
 * Return the derivative of a plot's coordinate with respect to its variable.
 * @param {number} value
 * @param {boolean} log
 */
export const slope = (value, log) => log ? 1 / (Math.LN10 * value) : 1

/**
 * Return particles in the plot's coordinates, each mapped by the tangent at its centre. All must have a place.
 * @param {Mixture} mixture
 * @param {boolean[]} logs
 * @returns {Mixture}
 */
export function linearised(mixture, logs) {
  if (!logs.includes(true)) return mixture
  const {weight, x, y, xx, xy, yy} = mixture, [across, up] = [x, y].map((all, side) => all.map((each) => slope(each, logs[side])))
  return {
    weight,
    x: logs[0] ? x.map(Math.log10) : x,
    y: logs[1] ? y.map(Math.log10) : y,
    xx: xx.map((each, n) => each * across[n] ** 2),
    xy: xy.map((each, n) => each * across[n] * up[n]),
    yy: yy.map((each, n) => each * up[n] ** 2),
  }
}
