// In the plane, a drag shifts the population, and pointing at a particle or tapping it tells its weight and widths.

import {element, rounded} from "appd/dom"
import {beginDrag, keyShift} from "appd/gestures"
import {traceBentEllipse} from "appd/log_axes"
import {placeTip} from "appd/tips"

const SHORTEST_DRAG = 8  // pixels
const NEAR = 6  // pixels, added to a particle's widths so that a thin one can be pointed at
const NEAR_A_FINGER = 14
const KEYS = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1]}

const inside = ([x, y], view) => x >= 0 && x <= view.width && y >= 0 && y <= view.height

// The one with the most density at the pointer, among those whose ellipse is there.
function particleAt([x, y], groups, view, near) {
  let best = null
  for (const {data} of groups) data.x.forEach((_, n) => {
    const [ax, ay, bx, by] = [data.major_x[n] * view.sx, data.major_y[n] * view.sy, data.minor_x[n] * view.sx, data.minor_y[n] * view.sy]
    const [xx, xy, yy] = [ax * ax + bx * bx + near ** 2, ax * ay + bx * by, ay * ay + by * by + near ** 2]
    const [dx, dy, area] = [x - view.x(data.x[n]), y - view.y(data.y[n]), xx * yy - xy * xy]
    const distance = (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / area
    const score = distance + Math.log(area) / 4
    if (distance <= 1.2 && !(best?.score < score)) best = {data, n, score, axes: [ax, ay, bx, by]}
  })
  return best
}

export function setUpPointer(page) {
  const {byId, listen, on, send, state, afterPainting, figures, repaint, viewOf} = page
  const plane = byId("plane").querySelector(".plot"), tip = byId("tip")
  let drag = null, pointer = null, touched = null, tapped = null

  function place(event) {
    const {left, top} = plane.querySelector("canvas").getBoundingClientRect()
    return [event.clientX - left, event.clientY - top]
  }

  function shift(amounts) {
    send("shift", ...amounts.map((amount, side) => rounded(amount, state.view.log[side] ? 7 : 3)))
  }

  function pick(at, view, near) {
    const groups = state.frame.plots[0].layers.filter((layer) => layer.name === "particles")
    const found = inside(at, view) && particleAt(at, groups, view, near)
    if (!found) return null
    const {data, n} = found
    const sides = state.frame.plots[0].turn ? [..."xyz"].filter((side) => data[`sd_${side}`]) : ["x", "y"]
    const widths = sides.map((side, axis) => {
      const {label, unit} = state.model.variables.find(({name}) => name === state.menus[side][0])
      const stretch = view.log[axis] ? Math.LN10 * 10 ** data[side][n] : 1
      const width = data[`sd_${side}`]?.[n] ?? stretch * Math.hypot(data[`major_${side}`][n], data[`minor_${side}`][n])
      return `Width (sd) in ${label}: ${rounded(width, 2)} ${unit}`
    })
    return {...found, at, time: state.frame.readings.time, lines: [`Weight: ${rounded(100 * data.weight[n], 2)} %`, ...widths]}
  }

  // A tapped particle's values outlast it, so they then say when they held.
  function tell(pen, view) {
    const found = !drag && (pointer ? pick(pointer, view, NEAR) : tapped)
    tip.hidden = !found
    if (!found) return
    const {data, n, axes, at, time, lines} = found, current = time === state.frame.readings.time
    if (current && view.log.includes(true)) traceBentEllipse(pen, data, n, view)
    else if (current) {
      pen.save()
      pen.transform(...axes, view.x(data.x[n]), view.y(data.y[n]))
      pen.arc(0, 0, 1, 0, 2 * Math.PI)
      pen.restore()
    }
    const when = current ? [] : [`At t = ${rounded(time, 4)} ${state.model.timeUnit}`]
    tip.replaceChildren(...[...when, ...lines].map((text) => element("div", {}, text)))
    placeTip(tip, plane, view.left + at[0], view.top + at[1])
  }

  afterPainting.push((name, pen, view) => {
    if (name !== "plane") return
    pen.beginPath()
    if (drag?.length() >= SHORTEST_DRAG) drag.trace(pen)
    tell(pen, view)
    pen.setLineDash([])
    for (const [color, lineWidth] of [["plane", 5], ["particle", 2.5]]) {
      Object.assign(pen, {strokeStyle: view.color(color), lineWidth, globalAlpha: 1, lineCap: "round"}).stroke()
    }
  })

  plane.addEventListener("pointerdown", (event) => {
    if (!state.frame) return
    const toolIsOn = !state.frame.plots[0].round && figures.plane.toolbar.gestures.pan.active
    const from = place(event), scrolls = event.pointerType === "touch" && !byId("disturb").open
    drag = event.isPrimary && event.button === 0 && !toolIsOn && !scrolls && !page.turnsView(event) && inside(from, viewOf("plane")) ? beginDrag(page, from) : null
    touched = event.pointerType === "touch" ? from : null
  }, true)

  listen("pointermove", (event) => {
    const over = event.pointerType !== "touch" && event.composedPath().includes(plane) && !(event.buttons && page.turnsView(event))
    if (over || pointer || drag) repaint()
    drag?.move(place(event))
    pointer = over ? place(event) : null
    if (over) tapped = null
  }, true)

  listen("pointerup", (event) => {
    if (!drag && !touched && !tapped) return
    const end = place(event), isTap = touched && Math.hypot(end[0] - touched[0], end[1] - touched[1]) < SHORTEST_DRAG
    drag?.move(end)
    if (drag?.length() >= SHORTEST_DRAG) shift(drag.shift())
    tapped = isTap ? pick(end, viewOf("plane"), NEAR_A_FINGER) : null
    drag = touched = null
    repaint()
  }, true)

  function cancel() {
    drag = touched = null
    repaint()
  }

  listen("pointercancel", cancel, true)
  on("model", () => { drag = tapped = null })

  listen("keydown", (event) => {
    if (event.key === "Escape") cancel()
    if (event.composedPath()[0] !== plane || !(event.key in KEYS) || !state.frame || page.turnsView(event)) return
    shift(keyShift(page, KEYS[event.key]))
    event.preventDefault()
  }, true)
}
