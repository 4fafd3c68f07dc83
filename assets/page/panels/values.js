// Pointing at a trace or tapping it tells its values at that time.

import {element, rounded} from "appd/dom"
import {placeTip} from "appd/tips"

const NAMED = {run: "", future: "", cells: "cells", ghost: "ghost", theory: "theory", outline: ""}  // any other line is a population number

function valueAt({x, y}, time) {
  if (!(time >= x[0] && time <= x.at(-1))) return NaN
  const after = Math.max(x.findIndex((each) => each >= time), 1), share = (time - x[after - 1]) / (x[after] - x[after - 1])
  return y[after - Number(share < 0.5)]
}

export function setUpValues(page) {
  const {afterPainting, byId, listen, repaint, state} = page, tip = byId("values")
  let pointer = null

  afterPainting.push((name, pen, view) => {
    if (name === "plane" || !pointer) return
    const plot = state.frame.plots.find((each) => each.name === name), time = plot.x_range[0] + pointer.x / view.sx
    const pointed = state.frame.plots.find((each) => each.name === pointer.name)
    if (name !== pointer.name && !(plot.over_time && pointed?.over_time)) return
    Object.assign(pen, {fillStyle: view.color("muted"), globalAlpha: 0.8}).fillRect(pointer.x, 0, 1, view.height)
    if (name !== pointer.name) return
    const [x, y] = plot.log_axes.map((log) => (value) => (log ? 10 ** value : value))
    const lines = plot.layers.filter(({kind, name}) => kind === "line" && !name.endsWith("spikes")).map((layer) => [layer, y(valueAt(layer.data, time))])
    const rows = lines.filter(([, value]) => Number.isFinite(value)).map(([{name, color}, value]) => (
      element("span", {style: `--key: var(--${color})`}, `${NAMED[name] ?? name} ${rounded(value, name === "run" && plot.name === "count" ? 9 : 3)}`.trim())))
    const height = name === "distribution" ? [element("div", {}, rounded(y(plot.y_range[1] + pointer.y / view.sy), 3))] : []
    if (["nodes", "matrix"].includes(name)) height.push(element("div", {}, `node ${state.model.nodes[Math.round(plot.y_range[1] + pointer.y / view.sy)] ?? ""}`))
    const place = plot.over_time ? `t = ${rounded(time, 4)} ${state.model.timeUnit}`.trim() : `${plot.x_label}: ${name === "matrix" ? state.model.nodes[Math.round(time)] ?? "" : rounded(x(time), 3)}`
    tip.replaceChildren(element("div", {}, place), ...rows, ...height)
    placeTip(tip, byId("traces"), pointer.left, pointer.top)
  })

  function hide() {
    if (!pointer) return
    pointer = null
    tip.hidden = true
    repaint()
  }

  // A finger leaves when it is lifted, so its values stay until the next touch.
  listen("pointerdown", hide, true)

  for (const canvas of byId("traces").querySelectorAll("canvas")) {
    canvas.onpointermove = canvas.onpointerdown = ({offsetX: x, offsetY: y, clientX, clientY}) => {
      const corner = byId("traces").getBoundingClientRect()
      pointer = {name: canvas.closest("figure").id, x, y, left: clientX - corner.left, top: clientY - corner.top}
      tip.hidden = false
      repaint()
    }
    canvas.onpointerleave = ({pointerType}) => { if (pointerType !== "touch") hide() }
    canvas.onpointercancel = hide
  }
}
