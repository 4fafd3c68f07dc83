// Project three variables onto the screen. appd_core/_view/scene/space.py explains the cube and its turn.

const CLOSEST_LABELS = 0.13
const COMPASS_UNDER = 2.8, COMPASS_SIZE = 0.07, COMPASS_MARGIN = 0.12

/**
 * Return the share of each variable in a point's place across and up. Without a turn there are two variables.
 * @param {number[] | null} turn
 * @returns {number[][]}
 */
export function projection(turn) {
  if (!turn) return [[1, 0], [0, 1]]
  const [around, above] = turn.map((degrees) => degrees * Math.PI / 180), [cos, sin] = [Math.cos(around), Math.sin(around)]
  return [[cos, sin, 0], [-sin * Math.sin(above), cos * Math.sin(above), Math.cos(above)]]
}

/**
 * Return a layer of points as it lies on the screen. A layer without `z` is there already.
 * @param {Layer} layer
 * @param {number[][]} matrix
 * @param {number[][]} ranges
 * @returns {Layer}
 */
export function projected(layer, matrix, ranges) {
  const {x, y, z, near_x, near_y, ...rest} = /** @type {Record<string, Float64Array>} */ (layer.data)
  if (!z) return layer
  const nearer = [matrix[0][1] >= 0 ? 1 : -1, matrix[0][0] < 0 ? 1 : -1]
  const isCompass = layer.name === "compass", size = Math.min(...ranges.map(([low, high]) => high - low))
  const [across, up] = matrix.map(([a, b, c], side) => z.map((_, n) => {
    const place = a * (x[n] + nearer[0] * (near_x?.[n] ?? 0)) + b * (y[n] + nearer[1] * (near_y?.[n] ?? 0)) + c * z[n]
    return isCompass ? ranges[side][0] + size * (COMPASS_MARGIN + COMPASS_SIZE * place) : place
  }))
  const isCrowded = layer.kind === "text" && Math.hypot(across[1] - across[0], up[1] - up[0]) < CLOSEST_LABELS
  if (isCompass ? size >= COMPASS_UNDER : isCrowded) return {...layer, data: {x: [], y: []}, labels: []}
  return {...layer, data: {...rest, x: across, y: up}}
}

/**
 * Widen one of two ranges about its middle, so that a unit is as long across as up in a frame of this size.
 * @param {number[][]} ranges
 * @param {{width: number, height: number}} frame
 */
export function evenRanges(ranges, {width, height}) {
  const sizes = [width, height], unit = Math.max(...ranges.map(([low, high], side) => (high - low) / sizes[side]))
  return ranges.map(([low, high], side) => [-1, 1].map((sign) => (low + high + sign * unit * sizes[side]) / 2))
}

/**
 * Return the view of these ranges in the same frame.
 * @param {PlotView} view
 * @param {number[][]} ranges
 * @returns {PlotView}
 */
export function viewWith(view, [[left, right], [bottom, top]]) {
  const sx = view.width / (right - left), sy = view.height / (bottom - top)
  return {...view, sx, sy, x: (x) => (x - left) * sx, y: (y) => (y - top) * sy}
}

/**
 * Return the ranges that a view shows, across and up.
 * @param {PlotView} view
 */
export const rangesOf = ({x, y, sx, sy, width, height}) => [[-x(0) / sx, (width - x(0)) / sx], [(height - y(0)) / sy, -y(0) / sy]]

/**
 * Return the shift of each of three variables, in its own units, that moves the population so far across and up.
 * @param {number[]} move
 * @param {number[]} turn
 * @param {number[][]} box
 */
export function shiftInSpace([across, up], turn, box) {
  const [first, second] = projection(turn)
  return box.map(([low, high], side) => {
    const share = first[side] * across + second[side] * up
    return Math.abs(share) < 1e-9 * Math.hypot(across, up) ? 0 : share * (high - low) / 2
  })
}
