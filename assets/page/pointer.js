// In the plane, a drag shifts the population, and pointing at a particle tells its weight and widths.

import {element, rounded} from "appd/dom"
import {traceArrow} from "appd/paint"

const SHORTEST_DRAG = 8  // pixels
const NEAR = 6  // pixels, added to a particle's widths so that a thin one can be pointed at
const KEY_SHARE = 0.05  // of the view, for an arrow key
const KEYS = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1]}

const inside = ([x, y], view) => x >= 0 && x <= view.width && y >= 0 && y <= view.height

// The one with the most density at the pointer, among those whose ellipse is there.
function particleAt([x, y], groups, view) {
  let best = null
  for (const {data} of groups) data.x.forEach((_, n) => {
    const [ax, ay, bx, by] = [data.major_x[n] * view.sx, data.major_y[n] * view.sy, data.minor_x[n] * view.sx, data.minor_y[n] * view.sy]
    const [xx, xy, yy] = [ax * ax + bx * bx + NEAR ** 2, ax * ay + bx * by, ay * ay + by * by + NEAR ** 2]
    const [dx, dy, area] = [x - view.x(data.x[n]), y - view.y(data.y[n]), xx * yy - xy * xy]
    const distance = (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / area
    const score = distance + Math.log(area) / 4
    if (distance <= 1.2 && !(best?.score < score)) best = {data, n, score, axes: [ax, ay, bx, by]}
  })
  return best
}

export function setUpPointer(page) {
  const {byId, listen, send, state, afterPainting, figures, repaint, viewOf} = page
  const plane = byId("plane").querySelector(".plot"), tip = byId("tip")
  let from = null, pointer = null

  function place(event) {
    const {left, top} = plane.querySelector("canvas").getBoundingClientRect()
    return [event.clientX - left, event.clientY - top]
  }

  function shift(across, down) {
    const view = viewOf("plane")
    send("shift", rounded(across / view.sx, 3), rounded(down / view.sy, 3))
  }

  function tell(pen, view) {
    const groups = state.frame.plots[0].layers.filter((layer) => layer.name === "particles")
    const found = pointer && !from && inside(pointer, view) && particleAt(pointer, groups, view)
    tip.hidden = !found
    if (!found) return
    const {data, n, axes} = found
    pen.save()
    pen.transform(...axes, view.x(data.x[n]), view.y(data.y[n]))
    pen.arc(0, 0, 1, 0, 2 * Math.PI)
    pen.restore()
    const widths = ["x", "y"].map((side) => {
      const {label, unit} = state.model.variables.find(({name}) => name === state.menus[side][0])
      return `Width (sd) in ${label}: ${rounded(Math.hypot(data[`major_${side}`][n], data[`minor_${side}`][n]), 2)} ${unit}`
    })
    tip.replaceChildren(...[`Weight: ${rounded(100 * data.weight[n], 2)} %`, ...widths].map((text) => element("div", {}, text)))
    const [x, y] = [view.left + pointer[0], view.top + pointer[1]]
    Object.assign(tip.style, {left: `${x}px`, top: `${y}px`, translate: `${pointer[0] > view.width / 2 ? "calc(-100% - 14px)" : "14px"} -50%`})
  }

  afterPainting.push((name, pen, view) => {
    if (name !== "plane") return
    pen.beginPath()
    if (from) traceArrow(pen, ...from, ...pointer, 14)
    tell(pen, view)
    pen.setLineDash([])
    for (const [color, lineWidth] of [["plane", 5], ["particle", 2.5]]) {
      Object.assign(pen, {strokeStyle: view.color(color), lineWidth, globalAlpha: 1, lineCap: "round"}).stroke()
    }
  })

  plane.addEventListener("pointerdown", (event) => {
    const toolIsOn = figures.plane.toolbar.gestures.pan.active, scrolls = event.pointerType === "touch" && !byId("disturb").open
    pointer = place(event)
    from = event.isPrimary && event.button === 0 && !toolIsOn && !scrolls && inside(pointer, viewOf("plane")) ? pointer : null
  }, true)

  listen("pointermove", (event) => {
    const over = from || event.composedPath().includes(plane)
    if (over || pointer) repaint()
    pointer = over ? place(event) : null
  }, true)

  listen("pointerup", (event) => {
    if (!from) return
    const [across, down] = place(event).map((end, side) => end - from[side])
    from = null
    if (Math.hypot(across, down) >= SHORTEST_DRAG) shift(across, down)
    repaint()
  }, true)

  listen("pointercancel", () => { from = null }, true)

  listen("keydown", (event) => {
    if (event.key === "Escape") from = null
    if (event.composedPath()[0] !== plane || !(event.key in KEYS)) return
    const {width, height} = viewOf("plane"), [across, down] = KEYS[event.key]
    shift(across * width * KEY_SHARE, down * height * KEY_SHARE)
    event.preventDefault()
  }, true)
}
