// Keep a canvas behind each Bokeh figure's frame, and paint the newest frame on it.

import {roundView, showLegend, tickLabels} from "appd/chart"
import {figures as items} from "appd/constants"
import {element, setText} from "appd/dom"
import {embed} from "appd/embed"
import {allowLogTicks} from "appd/log_axes"
import {paint} from "appd/paint"
import {setUpScales} from "appd/scales"
import {sharpPainter} from "appd/sharpness"
import {evenRanges, viewWith} from "appd/space"

const TICK_WIDTH = 56, TICK_HEIGHT = 24  // pixels, that a trace's ticks take

function penFor(holder, {left, top, width, height}) {
  const canvas = holder.querySelector("canvas"), place = [left, top, width, height, devicePixelRatio].join()
  if (canvas.dataset.place !== place) {
    canvas.dataset.place = place
    for (const [name, size] of Object.entries({left, top, width, height})) holder.style.setProperty(`--${name}`, `${size}px`)
    Object.assign(canvas, {width: width * devicePixelRatio, height: height * devicePixelRatio})
  }
  const pen = canvas.getContext("2d")
  pen.reset()
  pen.scale(devicePixelRatio, devicePixelRatio)
  return pen
}

export async function setUpPlots(page) {
  const {byId, color, on, state, zoom} = page
  const views = {}, figures = {}, painted = {}, begun = new Set()
  const afterPainting = []  // of functions that take a plot's name, its pen and its view
  const paintPlane = sharpPainter(repaint)
  let requested = false

  const logAxes = (name) => state.frame?.plots.find((each) => each.name === name)?.log_axes ?? [false, false]

  function viewOf(name) {
    const {left, top, width, height} = views[name].frame.bbox, {x_range: across, y_range: up} = figures[name]
    const frame = {left, top, width, height, color, zoom: zoom(), log: logAxes(name)}, ranges = [[across.start, across.end], [up.start, up.end]]
    const isInSpace = name === "plane" && state.frame?.plots[0].turn
    return viewWith(frame, isInSpace ? evenRanges(ranges, frame) : ranges)
  }

  // The plot's layers become the flat ones that were painted, for whatever reads them. Those that came are kept as `sent`.
  function showPlane(holder, pen, plot, view) {
    const {turn, ...switches} = page.sight, {time, playing} = state.frame.readings
    plot.sent ??= {...plot}
    Object.assign(plot, paintPlane(pen, plot.sent, view, {turn: plot.turn && (turn ?? plot.turn), switches, time, playing}))
    showLegend(holder, plot.layers)
    page.publish({colors: plot.colors})
  }

  // `isNew` says that only the frame has changed, so that a trace which is as it was need not be painted again.
  function paintAll(isNew = false) {
    for (const name of Object.keys(items)) {
      const holder = byId(name), plot = state.frame.plots.find((each) => each.name === name)
      if (holder.hidden !== !plot) holder.hidden = !plot
      if (!plot || byId("plots").hidden) continue
      holder.classList.toggle("with-axis", name !== "plane" && Boolean(plot.x_label))
      if (plot.title) setText(holder.querySelector(".title"), plot.title)
      if (name !== "plane") showLegend(holder, plot.layers)
      if (!begun.has(name)) add(name)
      if (!views[name]) continue
      if (isNew && painted[name] === plot) continue
      painted[name] = plot
      const view = viewOf(name), pen = penFor(holder, view)
      if (!(view.width > 0 && view.height > 0)) continue
      for (const [side, room] of Object.entries({left: view.height / TICK_HEIGHT, below: view.width / TICK_WIDTH})) {
        figures[name][side][0].ticker.setv({desired_num_ticks: Math.max(2, Math.min(6, Math.round(room / zoom())))})
      }
      if (name === "plane") showPlane(holder, pen, plot, plot.round ? roundView(view, plot.x_range[1]) : view)
      else paint(pen, plot.layers, view)
      for (const addition of afterPainting) addition(name, pen, view)
    }
  }

  function repaint() {
    if (requested || !state.frame) return
    requested = true
    requestAnimationFrame(() => {
      requested = false
      paintAll()
    })
  }

  // The colour bars alone do not read the style sheet.
  function restyle(names) {
    const type = {font: "system-ui, sans-serif", font_size: `${13 * zoom()}px`, color: color("muted")}
    const entries = ["title", "major_label"].flatMap((part) => Object.entries(type).map(([key, value]) => [`${part}_text_${key}`, value]))
    for (const bar of figures.plane.right) bar.setv(Object.fromEntries(entries))
    for (const name of names) {
      if (name !== "plane") figures[name].setv({min_border_left: Math.round(TICK_WIDTH * zoom())})
      views[name].invalidate_layout()
    }
    repaint()
  }

  // A figure takes long to embed, so each waits until it is first shown.
  async function add(name) {
    begun.add(name)
    const view = await embed(items[name], byId(name).querySelector(".axes"), page.signal), figure = view.model
    ;[views[name], figures[name]] = [view, figure]
    for (const {formatter} of [...figure.left, ...figure.below, ...figure.right.slice(0, 1)]) formatter.doFormat = tickLabels
    for (const [side, axis] of [figure.below[0], figure.left[0]].entries()) {
      allowLogTicks(axis, () => (name === "plane" ? state.view?.log : logAxes(name))?.[side])
    }
    const signals = [figure.properties.inner_width, figure.properties.inner_height, figure.x_range, figure.y_range]
    for (const {change} of signals) change.connect(repaint)
    restyle([name])
    page.publish({embedded: name})
  }

  Object.assign(page, {afterPainting, figures, repaint, viewOf, sight: {layers: [], log: true, turn: null}})
  await add("plane")
  setUpScales(page)
  on("frame", () => paintAll(true))
  on("looks", () => restyle(Object.keys(figures)))
}
