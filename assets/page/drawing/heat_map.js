// A sweep's heat map. HoloViews lays it out on the server, and its numbers are filled in here.

import {tickLabels} from "appd/chart"
import {embed} from "appd/embed"

export function setUpHeatMap(page) {
  const {byId, color, on, send, state} = page
  let shown = null

  const placeOf = (labels) => state.sweep.axes.map(({values}, n) => values.indexOf(labels[n]))

  function fill() {
    const map = page.heatMap
    if (!map) return
    const source = map.renderers[0].data_source, {x, y} = source.data, [low, high] = state.shades.limits
    const value = Array.from(x, (_, n) => placeOf([x[n], y[n]]).reduce((rest, place) => rest[place], state.shades.values) ?? NaN)
    source.data = {...source.data, value, zvalues: value}
    map.right[0].color_mapper.setv({low, high})
  }

  // HoloViews gives the map colours of its own.
  function restyle() {
    const map = page.heatMap, type = {major_label_text_color: color("muted"), major_label_text_font: "system-ui, sans-serif"}
    if (!map) return
    for (const bar of map.right) bar.setv(type)
    for (const axis of [...map.left, ...map.below]) axis.setv({...type, axis_label_text_color: color("ink"), axis_line_color: null})
  }

  function tapped({x, y}) {
    const place = placeOf([page.heatMap.x_range.factors[Math.floor(x)], page.heatMap.y_range.factors[Math.floor(y)]])
    if (!place.includes(-1)) send("sweep_open", ...place)
  }

  on("heatMap", async (item) => {
    shown?.abort()
    page.heatMap = null
    if (!item) return
    const signal = AbortSignal.any([page.signal, (shown = new AbortController()).signal])
    const {model} = await embed(item, byId("map").querySelector(".axes"), signal)
    if (signal.aborted) return
    page.heatMap = model
    model.right[0].formatter.doFormat = tickLabels
    model.on_event("tap", tapped)
    restyle()
    fill()
  })
  on("shades", fill)
  on("looks", restyle)
}
