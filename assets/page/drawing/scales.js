// The ranges, labels and colour bars of Bokeh's figures. Frames set them, except that the user moves the plane.

import {MOST_DECADES} from "appd/log_axes"
import {evenRanges} from "appd/space"

const NARROWEST_WITH_BAR = 480  // pixels, of the plane with its axes

export function setUpScales(page) {
  const {byId, figures, on, sendLatest, settled, state} = page
  const ranges = [figures.plane.x_range, figures.plane.y_range], PlainText = figures.plane.left[0].axis_label.constructor
  const holder = byId("plane").querySelector(".plot"), axisRoom = figures.plane.min_border_left
  let following = false, moved = false, narrow = false

  function follow(change) {
    following = true
    change()
    following = false
  }

  function label(axis, text) {
    if (axis.axis_label?.text !== (text || undefined)) axis.axis_label = text ? new PlainText({text}) : null
  }

  // The plane's colour bars stand in the order linear, logarithmic. A presentation or a narrow plane has no room for them.
  function setColors() {
    const [low, high, log] = state.colors ?? []
    figures.plane.right.forEach((bar, isLog) => { bar.visible = log === Boolean(isLog) && page.zoom() === 1 && !narrow })
    if (state.colors) figures.plane.right[Number(log)].color_mapper.setv({low, high})
  }

  function setScales({name, x_label, y_label, x_range, y_range, round, turn}) {
    const figure = figures[name]
    if (!figure) return
    label(figure.below[0], x_label)
    label(figure.left[0], y_label)
    figure.below[0].visible = Boolean(x_label)
    figure.left[0].visible = !round && !turn
    if (name !== "plane") {
      for (const [range, [start, end]] of [[figure.x_range, x_range], [figure.y_range, y_range]]) range.setv({start, end})
      return
    }
    if (state.model.variables.length === 1) follow(() => figure.y_range.setv({start: y_range[0], end: y_range[1], min_interval: null, max_interval: null}))
    // A circle has no axes, and no view to pan or zoom.
    holder.querySelector(".axes").toggleAttribute("inert", Boolean(round))
    figure.toolbar.visible = page.zoom() === 1 && !round
    figure.min_border_left = round || turn ? figure.min_border_right : axisRoom
  }

  // While a command is on its way, the server's view is older than the user's. An untouched view is the frame's.
  function showView() {
    if (!settled() || moved) return
    const {now, home, log} = state.view, plane = state.frame?.plots[0]
    const wanted = String(now) === String(home) && plane && !plane.round ? [plane.x_range, plane.y_range] : now
    const frame = page.viewOf("plane"), shown = plane?.turn && frame.width > 0 && frame.height > 0 ? evenRanges(wanted, frame) : wanted
    ranges.slice(0, state.model.variables.length).forEach((range, side) => {
      const [start, end] = shown[side], [low, high] = home[side]
      const max_interval = log[side] ? Math.max(high - low, MOST_DECADES) : (high - low) * 1e3
      follow(() => range.setv({start, end, reset_start: low, reset_end: high, min_interval: (high - low) / 1e3, max_interval}))
    })
  }

  // A tool moves the ranges one after the other.
  async function tellView() {
    if (following || moved || !state.view) return
    moved = true
    await null
    moved = false
    const ends = ranges.flatMap(({start, end}, side) => [start, end].map((place) => (
      state.view.log[side] ? 10 ** Math.min(Math.max(place, -MOST_DECADES), MOST_DECADES) : place)))
    if (ends[0] < ends[1] && ends[2] < ends[3]) sendLatest(["view"], ...ends)
  }

  for (const range of ranges) range.change.connect(tellView)
  on("view", showView)
  on("obeyed", showView)
  on("frame", ({plots}) => plots.forEach(setScales))
  on("colors", setColors)
  function setAll() {
    state.frame?.plots.forEach(setScales)
    setColors()
  }
  for (const part of ["looks", "embedded"]) on(part, setAll)
  new ResizeObserver(() => {
    narrow = holder.clientWidth < NARROWEST_WITH_BAR
    setAll()
  }).observe(holder)
  on("frame", showView)
}
