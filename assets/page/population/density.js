// Paint a mixture's density onto pixels, as appd_core/_view/raster.py does.
//
// A wide particle is painted on a grid that is 2, 4 or more times coarser, and each grid is then interpolated onto the
// next. So a particle costs about the same at any resolution.

import {linearised, placedRows, someOf} from "appd/mixtures"

export const PARTICLE_BLUR = 0.5  // pixels; a thinner particle could fall between their centres
const REACH = 5  // standard deviations
const NARROW = 0.02  // a Gaussian whose sd is under this share of its centre stays Gaussian on a logarithmic axis
const SAMPLES = 2  // in a standard deviation, with which each interpolation is off by 0.1 % of the peak
const GRIDS = 6
const MARGIN = 4  // points beyond each edge, which the interpolation needs

/**
 * @typedef {import("appd/mixtures").Mixture} Mixture
 * @typedef {{values: Float32Array, width: number, height: number}} Grid
 */

/** An image holds the mass in each pixel, with the first row at the bottom. It can be painted again and again. */
export class DensityImage {
  /**
   * @param {number} columns
   * @param {number} rows
   */
  constructor(columns, rows) {
    this.columns = columns
    this.rows = rows
    /** @type {Grid[]} The finest first. Point `n` of each lies `n - MARGIN` of its spacings from the first pixel. */
    this.grids = []
    let [width, height] = [columns + 2 * MARGIN, rows + 2 * MARGIN]
    for (let level = 0; level < GRIDS; level++) {
      this.grids.push({values: new Float32Array(width * height), width, height})
      ;[width, height] = [width, height].map((count) => ((count - 1 + MARGIN) >> 1) + 4)
    }
    this.widened = new Float32Array(this.grids[0].width * this.grids[1].height)
    this.masses = this.grids[0].values
  }

  /**
   * Return the index in `masses` of a row's first pixel.
   * @param {number} row
   */
  rowStart(row) {
    return (row + MARGIN) * this.grids[0].width + MARGIN
  }

  /**
   * Paint the sum of these mixtures, and return the largest mass in a pixel.
   * @param {Mixture[]} mixtures
   * @param {number[][]} ranges  Across and up, in the plot's coordinates.
   * @param {boolean[]} logs
   * @param {number[]} blur  In pixels, across and up.
   */
  paint(mixtures, ranges, logs, blur) {
    for (const {values} of this.grids) values.fill(0)
    let coarsest = 0
    for (const mixture of mixtures) {
      const [narrow, wide] = narrowAndWide(mixture, logs)
      coarsest = Math.max(coarsest, addParticles(this, narrow, ranges, blur))
      if (wide) addUnevenly(this, wide, ranges, logs)
    }
    for (let level = coarsest; level > 0; level--) refine(this.grids[level], this.grids[level - 1], this.widened)
    return peakOf(this)
  }
}

/** @param {DensityImage} image */
function peakOf(image) {
  const {masses, columns, rows} = image
  let peak = 0
  for (let row = 0; row < rows; row++) {
    for (let n = image.rowStart(row), end = n + columns; n < end; n++) if (masses[n] > peak) peak = masses[n]
  }
  return peak
}

/**
 * Return the narrow particles in the plot's coordinates, and the others in the variables' own.
 * @param {Mixture} mixture
 * @param {boolean[]} logs
 * @returns {[Mixture, Mixture | null]}
 */
function narrowAndWide(mixture, logs) {
  if (!logs.includes(true)) return [mixture, null]
  const {x, y, xx, yy} = mixture
  /** @param {number} n */
  const isWide = (n) => (logs[0] && xx[n] > (NARROW * x[n]) ** 2) || (logs[1] && yy[n] > (NARROW * y[n]) ** 2)
  const narrow = someOf(mixture, placedRows(mixture, logs).filter((n) => !isWide(n)))
  return [linearised(narrow, logs), someOf(mixture, [...x.keys()].filter(isWide))]
}

/**
 * Add each particle to the coarsest grid that resolves it, and return the level of the coarsest that was used.
 * @param {DensityImage} image
 * @param {Mixture} mixture
 * @param {number[][]} ranges
 * @param {number[]} blur
 */
function addParticles({columns, rows, grids}, {weight, x, y, xx, xy, yy}, [[left, right], [bottom, top]], blur) {
  const across = columns / (right - left), up = rows / (top - bottom)
  let coarsest = 0
  for (let n = 0; n < weight.length; n++) {
    const varianceX = xx[n] * across * across + blur[0] ** 2, varianceY = yy[n] * up * up + blur[1] ** 2
    const slope = xy[n] * across * up / varianceY, withinRow = Math.max(varianceX - slope * slope * varianceY, blur[0] ** 2)
    const peak = weight[n] / (2 * Math.PI * Math.sqrt(withinRow * varianceY))
    if (!(peak > 1e-15)) continue
    const thinnest = Math.sqrt(withinRow * Math.min(varianceY / varianceX, 1))  // within a row or a column
    const level = Math.min(Math.max(Math.floor(Math.log2(thinnest / SAMPLES)), 0), GRIDS - 1), spacing = 2 ** level
    const column = ((x[n] - left) * across - 0.5) / spacing + MARGIN, row = ((y[n] - bottom) * up - 0.5) / spacing + MARGIN
    addBell(grids[level], peak, column, row, slope, Math.sqrt(withinRow) / spacing, Math.sqrt(varianceY) / spacing)
    coarsest = Math.max(coarsest, level)
  }
  return coarsest
}

/**
 * Add one Gaussian, with all lengths in the grid's spacing. Within a row it is the conditional Gaussian of x given y.
 * From point to point that changes by a ratio, which itself changes by a constant factor.
 * @type {(grid: Grid, peak: number, x: number, y: number, slope: number, sdX: number, sdY: number) => void}
 */
function addBell({values, width, height}, peak, x, y, slope, sdX, sdY) {
  const precision = 1 / (sdX * sdX), factor = Math.exp(-precision), last = Math.min(Math.floor(y + REACH * sdY), height - 1)
  const twice = factor * factor, fourTimes = twice * twice
  for (let row = Math.max(Math.ceil(y - REACH * sdY), 0); row <= last; row++) {
    const middle = x + slope * (row - y), rowSquare = ((row - y) / sdY) ** 2
    const halfWidth = sdX * Math.sqrt(Math.max(REACH * REACH - rowSquare, 0))
    const first = Math.max(Math.ceil(middle - halfWidth), 0), end = Math.min(Math.floor(middle + halfWidth) + 1, width)
    if (!(first < end)) continue
    const offset = first - middle
    let value = peak * Math.exp(-0.5 * (offset * offset * precision + rowSquare)), ratio = Math.exp(-(offset + 0.5) * precision)
    let n = (row * width + first) | 0, next = value * ratio
    const stop = (row * width + end - 1) | 0
    ratio *= ratio * factor  // two points at a time, so that a product need not wait for the one before
    for (let nextRatio = ratio * twice; n < stop; n += 2, ratio *= fourTimes, nextRatio *= fourTimes) {
      values[n] += value
      values[n + 1] += next
      value *= ratio
      next *= nextRatio
    }
    if (n === stop) values[n] += value
  }
}

/**
 * Return the quintic through six points, halfway between the middle two. The lower of those has the index `n`.
 * @type {(values: Float32Array, n: number, stride: number) => number}
 */
const midpoint = (values, n, stride) => (
  150 * (values[n] + values[n + stride]) - 25 * (values[n - stride] + values[n + 2 * stride])
  + 3 * (values[n - 2 * stride] + values[n + 3 * stride])) * (1 / 256)

/**
 * Add a grid to the next finer one.
 * @param {Grid} coarse
 * @param {Grid} fine
 * @param {Float32Array} widened  Room for the coarse rows at the fine spacing.
 */
function refine({values: from, width: narrow, height: rows}, {values: to, width, height}, widened) {
  for (let row = 0; row < rows; row++) {
    for (let column = 0, n = row * narrow + (MARGIN >> 1), at = row * width; column < width; column += 2, n++, at += 2) {
      widened[at] = from[n]
      if (column + 1 < width) widened[at + 1] = midpoint(from, n, 1)
    }
  }
  for (let row = 0; row < height; row++) {
    const first = ((row + MARGIN) >> 1) * width, at = row * width
    if (row % 2) for (let n = 0; n < width; n++) to[at + n] += midpoint(widened, first + n, width)
    else for (let n = 0; n < width; n++) to[at + n] += widened[first + n]
  }
}

/**
 * Return the middles and the sizes of an axis's pixels, in the variable's own units.
 * @param {number[]} range
 * @param {boolean} log
 * @param {number} count
 */
function pixelsAlong([low, high], log, count) {
  const edges = Float64Array.from({length: count + 1}, (_, n) => low + (high - low) * n / count).map((each) => log ? 10 ** each : each)
  const upper = edges.subarray(1)
  return {middles: upper.map((each, n) => (each + edges[n]) / 2), sizes: upper.map((each, n) => each - edges[n])}
}

/**
 * Return the index of the first of these rising values that is not below this one, or else their number.
 * @param {Float64Array} values
 * @param {number} value
 */
function firstFrom(values, value) {
  let low = 0, high = values.length
  while (low < high) {
    const middle = (low + high) >> 1
    if (values[middle] < value) low = middle + 1
    else high = middle
  }
  return low
}

/**
 * Add particles that a logarithmic axis bends, pixel by pixel.
 * @param {DensityImage} image
 * @param {Mixture} mixture
 * @param {number[][]} ranges
 * @param {boolean[]} logs
 */
function addUnevenly(image, {weight, x, y, xx, xy, yy}, ranges, logs) {
  const {masses} = image, [across, up] = [image.columns, image.rows].map((count, side) => pixelsAlong(ranges[side], logs[side], count))
  /** @type {(pixels: typeof across, center: number, variance: number) => number} Also keeps a singular covariance positive. */
  const blurred = ({middles, sizes}, center, variance) => (
    variance * (1 + 1e-5) + (PARTICLE_BLUR * sizes[Math.min(firstFrom(middles, center), sizes.length - 1)]) ** 2)
  const {middles, sizes} = across
  for (let n = 0; n < weight.length; n++) {
    const varianceY = blurred(up, y[n], yy[n]), slope = xy[n] / varianceY
    const sdX = Math.sqrt(blurred(across, x[n], xx[n]) - slope * xy[n]), sdY = Math.sqrt(varianceY)
    for (let row = firstFrom(up.middles, y[n] - REACH * sdY); up.middles[row] < y[n] + REACH * sdY; row++) {
      const offset = up.middles[row] - y[n], middle = x[n] + slope * offset, rowSquare = (offset / sdY) ** 2
      const peak = weight[n] * up.sizes[row] / (2 * Math.PI * sdX * sdY), start = image.rowStart(row)
      for (let column = firstFrom(middles, middle - REACH * sdX), end = firstFrom(middles, middle + REACH * sdX); column < end; column++) {
        const z = (middles[column] - middle) / sdX
        masses[start + column] += peak * sizes[column] * Math.exp(-0.5 * (z * z + rowSquare))
      }
    }
  }
}
