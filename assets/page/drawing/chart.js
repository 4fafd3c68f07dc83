// A plot with axes of its own, where there is no Bokeh figure: an instrument's, or one in a shared file.

import {inferno} from "appd/constants"
import {element, rounded} from "appd/dom"
import {logLabels, logTicks} from "appd/log_axes"
import {paint} from "appd/paint"
import {evenRanges, viewWith} from "appd/space"

export function showLegend(holder, layers) {
  const legend = holder.querySelector(".legend")
  const keys = layers.filter((layer) => layer.legend).map(({legend, color, dashed, kind}) => [legend, color, dashed ? "dashed" : kind])
  if (legend.dataset.keys === String(keys)) return
  legend.dataset.keys = keys
  legend.replaceChildren(...keys.map(([text, color, look]) => element("span", {class: look, style: `--key: var(--${color})`}, text)))
}

// A round plot is drawn about the frame's centre, whatever its ranges.
export function roundView(view, extent) {
  const scale = Math.min(view.width, view.height) / (2 * extent)
  return {...view, sx: scale, sy: -scale, x: (x) => view.width / 2 + x * scale, y: (y) => view.height / 2 - y * scale}
}

function ticks([low, high], count) {
  const rough = (high - low) / Math.max(count, 1.5), decade = 10 ** Math.floor(Math.log10(rough))
  const step = decade * [1, 2, 5, 10].find((each) => each * decade >= rough * 0.8), first = Math.ceil(low / step - 1e-9)
  return Array.from({length: Math.floor(high / step + 1e-9) - first + 1}, (_, n) => (first + n) * step)
}

/**
 * Return the shortest labels for an axis's ticks. All but zero have an exponent if the axis is very small or very large.
 * @param {number[]} values
 * @returns {string[]}
 */
export function tickLabels(values) {
  const largest = Math.max(...values.map(Math.abs)), scientific = largest < 1e-3 || largest >= 1e6
  return values.map((value) => {
    if (Math.abs(value) <= largest * 1e-12) return "0"
    const short = Number(rounded(value, 12))
    return (scientific ? short.toExponential() : String(short)).replace("e+", "e").replaceAll("-", "−")
  })
}

/**
 * Pair each tick with its label.
 * @param {number[]} values
 * @returns {[number, string][]}
 */
const labelled = (values) => tickLabels(values).map((text, n) => [values[n], text])

const NAME_ROOM = [52, 13]  // pixels that a tick's name takes, across and up

/**
 * Return at every how many names an axis has room for a tick. `side` is 0 across and 1 up.
 * @param {string[]} names
 * @param {{width: number, height: number, zoom: number}} view
 * @param {number} side
 */
export const nameSpacing = (names, {width, height, zoom}, side) => Math.ceil(names.length * NAME_ROOM[side] * zoom / [width, height][side])

/**
 * Pair the ticks that have names with those, or return null if the axis has numbers.
 * @param {string[]} names
 * @param {PlotView} view
 * @param {number} side
 */
function namedTicks(names, view, side) {
  return names.length ? [...names.entries()].filter(([n]) => n % nameSpacing(names, view, side) === 0) : null
}

function axisTicks(range, count, log) {
  if (!log) return labelled(ticks(range, count))
  const places = logTicks(...range, Math.max(count, 2))
  return logLabels(places).map((text, n) => [places[n], text])
}

function write(pen, text, x, y, textAlign, textBaseline) {
  Object.assign(pen, {textAlign, textBaseline}).fillText(text, x, y)
}

function drawAxes(pen, {dark, x_label, y_label, x_range, y_range, tick_names}, view) {
  const {width, height, color, zoom} = view, grid = (...box) => dark || Object.assign(pen, {fillStyle: color("rule")}).fillRect(...box)
  const label = (...place) => write(Object.assign(pen, {fillStyle: color("muted")}), ...place)
  for (const [x, text] of namedTicks(tick_names[0], view, 0) ?? axisTicks(x_range, width / 80 / zoom, view.log[0])) {
    grid(view.x(x), 0, 0.5, height)
    if (x_label) label(text, view.x(x), height + 6, "center", "top")
  }
  for (const [y, text] of namedTicks(tick_names[1], view, 1) ?? axisTicks(y_range.toSorted((a, b) => a - b), Math.min(height / 30 / zoom, 7), view.log[1])) {
    grid(0, view.y(y), width, 0.5)
    label(text, -6, view.y(y), "right", "middle")
  }
  pen.save()
  Object.assign(pen, {font: `${15 * zoom}px system-ui, sans-serif`, fillStyle: color("ink")})
  write(pen, x_label, width / 2, height + 24 * zoom, "center", "top")
  pen.rotate(-Math.PI / 2)
  write(pen, y_label, -height / 2, -view.left + 2, "center", "top")
  pen.restore()
}

function drawColorBar(pen, [low, high, log], {width, height, color}) {
  const shades = pen.createLinearGradient(0, height, 0, 0), scale = log ? Math.log10 : Number
  inferno.forEach((hex, n) => shades.addColorStop(n / 255, hex))
  Object.assign(pen, {fillStyle: shades}).fillRect(width + 8, 0, 12, height)
  pen.fillStyle = color("muted")
  const powers = log && ticks([low, high].map(scale), 3)
  for (const [value, text] of log ? logLabels(powers).map((text, n) => [10 ** powers[n], text]) : labelled(ticks([low, high], 4))) {
    write(pen, text, width + 24, height * (scale(high) - scale(value)) / (scale(high) - scale(low)), "left", "middle")
  }
}

// Gives the view, with the pen left inside the plot's frame. `paintLayers` may give the colour scale that it used.
export function drawChart(canvas, plot, color, zoom, paintLayers = (pen, view) => paint(pen, plot.layers, view)) {
  const pen = canvas.getContext("2d"), {clientWidth, clientHeight} = canvas, [[x0, x1], [y0, y1]] = [plot.x_range, plot.y_range]
  const bare = plot.round || plot.turn, left = bare ? 12 : (plot.y_label ? 68 : 56) * zoom, top = 8
  const width = clientWidth - left - (plot.colors ? 76 : 18) * zoom, height = clientHeight - top - (plot.x_label ? 44 : 9) * zoom
  const [sx, sy] = [width / (x1 - x0), height / (y0 - y1)]
  const view = {pen, left, top, width, height, sx, sy, x: (x) => (x - x0) * sx, y: (y) => (y - y1) * sy, color, zoom, log: plot.log_axes}
  Object.assign(canvas, {width: clientWidth * devicePixelRatio, height: clientHeight * devicePixelRatio})
  if (!(width > 0 && height > 0)) return view
  pen.scale(devicePixelRatio, devicePixelRatio)
  pen.translate(left, top)
  pen.font = `${13 * zoom}px system-ui, sans-serif`
  if (plot.dark) Object.assign(pen, {fillStyle: color("plane")}).fillRect(0, 0, width, height)
  if (!bare) drawAxes(pen, plot, view)
  Object.assign(pen, {strokeStyle: color("rule")}).strokeRect(0, 0, width, height)
  const frame = new Path2D(`M0 0H${width}V${height}H0Z`)
  pen.save()
  pen.clip(frame)
  const colors = paintLayers(pen, plot.round ? roundView(view, x1) : plot.turn ? viewWith(view, evenRanges([plot.x_range, plot.y_range], view)) : view)
  pen.restore()
  if (colors) drawColorBar(pen, colors, view)
  pen.clip(frame)
  return view
}
