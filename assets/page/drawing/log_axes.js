// Ticks and shapes on a logarithmic axis, whose coordinate is the variable's logarithm to base 10.
// appd_core/_view/log_axes.py does the same for pictures and movies.

export const MOST_DECADES = 40  // from 1 to either end of an axis
const SLACK = 1e-9
const FAR_BELOW = 1e-12  // the share of a particle's centre at which its outline is drawn where it reaches zero
const SIDES = 64  // of an outline

/**
 * Return the coordinates of about `count` round values between two coordinates.
 * @param {number} low
 * @param {number} high
 * @param {number} count
 * @returns {number[]}
 */
export function logTicks(low, high, count) {
  if (!(high > low)) return []
  if (high - low < 1) {
    const rough = (10 ** high - 10 ** low) / count, decade = 10 ** Math.floor(Math.log10(rough))
    const step = decade * ([1, 2, 5].find((each) => each * decade >= 0.8 * rough) ?? 10)
    const first = Math.max(Math.ceil(10 ** low / step - SLACK), 1)
    return Array.from({length: Math.floor(10 ** high / step + SLACK) - first + 1}, (_, n) => Math.log10((first + n) * step))
  }
  const stride = Math.max(Math.ceil((high - low) / count - 0.25), 1), first = Math.floor(low / stride) * stride
  const room = count / (high - low), mantissas = room >= 3 ? [1, 2, 5] : room >= 2 || high - low < 2 ? [1, 3] : [1]
  const powers = Array.from({length: Math.floor((high + SLACK - first) / stride) + 1}, (_, n) => first + n * stride)
  const places = powers.flatMap((power) => mantissas.map((each) => power + Math.log10(each)))
  return places.filter((place) => low - SLACK <= place && place <= high + SLACK)
}

/**
 * Return the labels of the ticks at these coordinates: powers of ten, unless plain numbers are as short.
 * @param {number[]} places
 * @returns {string[]}
 */
export function logLabels(places) {
  const isFar = places.some((place) => Math.abs(place) > 3)
  if (isFar && places.every(Number.isInteger)) {
    return places.map((place) => `10${[...String(place)].map((each) => each === "-" ? "⁻" : "⁰¹²³⁴⁵⁶⁷⁸⁹"[Number(each)]).join("")}`)
  }
  const isScientific = places.some((place) => place < -4 || place >= 6)
  return places.map((place) => {
    const value = Number((10 ** place).toPrecision(8))
    return (isScientific ? value.toExponential() : String(value)).replace("e+", "e").replace("-", "−")
  })
}

/**
 * Give one of Bokeh's linear axes the ticks and the labels of a logarithmic one, whenever `isLog` says so.
 * @param {any} axis
 * @param {() => boolean} isLog
 */
export function allowLogTicks({ticker, formatter}, isLog) {
  const linearTicks = ticker.get_ticks_no_defaults.bind(ticker), linearLabels = formatter.doFormat
  /** @type {(low: number, high: number, across: number, count: number) => unknown} */
  ticker.get_ticks_no_defaults = (low, high, across, count) => (
    isLog() ? {major: logTicks(low, high, count), minor: []} : linearTicks(low, high, across, count))
  /** @param {number[]} places */
  formatter.doFormat = (places) => isLog() ? logLabels(places) : linearLabels(places)
}

/**
 * Return the pixel of a point near a particle's centre. Its offset is given along the tangent of the axes at the centre.
 * @param {PlotView} view
 * @param {number[]} center
 * @param {number[]} offset
 * @returns {[number, number]}
 */
function pixelAt(view, center, offset) {
  const [x, y] = offset.map((by, side) => center[side] + (view.log[side] ? Math.log10(Math.max(1 + Math.LN10 * by, FAR_BELOW)) : by))
  return [view.x(x), view.y(y)]
}

/**
 * Add a particle's ellipse to the pen's path. A logarithmic axis bends it, and it leaves the plot where it reaches zero.
 * @param {CanvasRenderingContext2D} pen
 * @param {Record<string, number[]>} data  Of a layer of ellipses.
 * @param {number} n
 * @param {PlotView} view
 */
export function traceBentEllipse(pen, {x, y, major_x, major_y, minor_x, minor_y}, n, view) {
  for (let side = 0; side <= SIDES; side++) {
    const [cos, sin] = [Math.cos(2 * Math.PI * side / SIDES), Math.sin(2 * Math.PI * side / SIDES)]
    pen.lineTo(...pixelAt(view, [x[n], y[n]], [major_x[n] * cos + minor_x[n] * sin, major_y[n] * cos + minor_y[n] * sin]))
  }
}

/**
 * Add a particle's eigenvector to the pen's path, bent as its ellipse is.
 * @param {CanvasRenderingContext2D} pen
 * @param {Record<string, number[]>} data  Of a layer of segments.
 * @param {number} n
 * @param {PlotView} view
 */
export function traceBentSegment(pen, {x, y, dx, dy}, n, view) {
  for (let side = 0; side <= SIDES / 2; side++) {
    const share = Math.cos(2 * Math.PI * side / SIDES)
    pen.lineTo(...pixelAt(view, [x[n], y[n]], [dx[n] * share, dy[n] * share]))
  }
}
