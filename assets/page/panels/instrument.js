// The instruments' view: a form, and plots whose points are buttons.

import {drawChart, showLegend} from "appd/chart"
import {element, fillMenu, marked, rounded, setText} from "appd/dom"
import {formText} from "appd/forms"

export function setUpInstruments(page) {
  const {byId, color, on, send, state, zoom} = page
  const form = byId("instrument-form"), {elements} = form
  const fieldsOf = (kind) => [...form.querySelectorAll(`[data-for~="${kind}"] [name]`)]
  const parameter = (name) => state.model.parameters.find((each) => each.name === name)

  function offerRange() {
    const [low, high, , log] = parameter(elements.parameter.value)?.sweep.split(":") ?? [""]
    elements.values.value = high ? [low, high, 13, log].filter(Boolean).join(":") : low
    ;[elements.low.value, elements.high.value] = high ? [low, high] : ["", ""]
  }

  function offerSize() {
    const [kind, name] = elements.what.value.split(":")
    const [size, length] = kind === "pulse" ? parameter(name).pulse : [state.model.shifts.find(([each]) => each === name)[2], ""]
    elements.size.value = size
    Object.assign(elements.lasting, {value: length, disabled: !length})
  }

  function pointButton({x, y, way, doubt, color: key}, number, view) {
    const name = [way, `${rounded(y, 3)} at ${rounded(x, 4)}`].filter(Boolean).join(": ")
    const style = `left: ${view.left + view.x(x)}px; top: ${view.top + view.y(y)}px; --key: var(--${key})`
    const help = doubt ? `${name}, but ${doubt}` : `${name}. Click to open this run.`
    return element("button", {"data-do": "instrument_open", value: number, class: `point ${key}${doubt ? " doubted" : ""}`, style, title: name, "aria-label": name, "aria-description": help})
  }

  function draw() {
    const {plots = [], points} = state.instrument?.kind === state.views?.study ? state.instrument ?? {} : {}
    byId("charts").querySelectorAll("figure").forEach((figure, n) => { figure.hidden = !plots[n] })
    plots.forEach((plot, n) => {
      const figure = byId("charts").children[n], canvas = figure.querySelector("canvas")
      setText(figure.querySelector(".title"), canvas.ariaLabel = plot.title)
      showLegend(figure, plot.layers)
      const layers = plot.layers.map((layer) => ({...layer, data: {...layer.data, y: layer.data.y?.map((each) => each ?? NaN)}}))
      const view = drawChart(canvas, {...plot, layers}, color, zoom())
      canvas.nextElementSibling.replaceChildren(...points.flatMap((point, number) => point.plot === n ? [pointButton(point, number, view)] : []))
    })
  }

  function show() {
    const kind = state.views?.study, isOpen = Boolean(kind) && kind !== "sweep"
    byId("instrument").hidden = !isOpen
    if (!isOpen) return
    for (const part of byId("instrument").querySelectorAll("[data-for]")) part.hidden = !part.dataset.for.split(" ").includes(kind)
    const work = state.instrument?.kind === kind ? state.instrument : null, busy = ["waiting", "running"].includes(work?.stage)
    byId("instrument-status").hidden = !work
    byId("instrument-hint").hidden = Boolean(work)
    if (work) {
      const words = {waiting: "Waiting for other users' sweeps.", running: "Working…", cancelled: "Stopped."}[work.stage] ?? work.finding
      byId("finding").replaceChildren(...marked(words))
      setText(byId("instrument-title"), work.title)
      Object.assign(byId("instrument-progress"), {hidden: !busy, value: work.share ?? 0})
      byId("instrument-cancel").hidden = !busy
      byId("instrument-files").hidden = busy || !work.plots.length
    }
    draw()
  }

  on("model", ({parameters, usual, measures, measure, shifts, pulsed, window, fitted}) => {
    fillMenu(elements.parameter, parameters.map(({name, caption}) => [name, caption]))
    fillMenu(elements.measure, measures)
    fillMenu(elements["fit-trace"], fitted)
    elements["fit-between"].value = usual.filter(Boolean).map((name) => [name, parameter(name).sweep.split(":")]).filter(([, ends]) => ends[1]).map(([name, [low, high]]) => `${name}=${low},${high}`).join(" ")
    fillMenu(elements.what, [
      ...parameters.map(({name, caption}) => [`pulse:${name}`, caption, "A pulse of"]),
      ...shifts.map(([name, label]) => [`shift:${name}`, `Shift of ${label}`, "A shift of every cell"]),
    ])
    const what = pulsed ? `pulse:${pulsed}` : `shift:${shifts[0][0]}`
    for (const [name, value] of Object.entries({parameter: usual[0], measure, what, duration: window, after: window, "fit-duration": window})) elements[name].value = value
    offerRange()
    offerSize()
  })

  for (const part of ["views", "instrument", "looks"]) on(part, show)

  elements.parameter.onchange = offerRange
  elements.what.onchange = offerSize
  form.onsubmit = (event) => {
    event.preventDefault()
    send("instrument", state.views.study, formText(fieldsOf(state.views.study)))
  }
  new ResizeObserver(draw).observe(byId("charts"))
}
