// The sweep view: its form, its progress, the traces as small multiples, and their timing.

import {element, fillMenu, rounded, setText} from "appd/dom"
import {fillField, formText} from "appd/forms"

const IN_A_ROW = 5  // with one parameter
const SVG = "http://www.w3.org/2000/svg"

function svgElement(tag, attributes) {
  const made = document.createElementNS(SVG, tag)
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value)
  return made
}

export function setUpSweep(page) {
  const {byId, on, send, state} = page
  const fields = byId("sweep-form").querySelectorAll("[name]")
  let buttons = new Map(), points = []

  function offerValues(side) {
    const parameter = [...state.model.parameters, ...state.model.seeds].find(({name}) => name === byId(side).value)
    Object.assign(byId(`${side}-values`), {value: parameter?.sweep ?? "", disabled: !parameter})
  }

  function fillForm(form) {
    for (const field of fields) fillField(field, form[field.name])
    byId("down-values").disabled = !form.down
  }

  const describe = (place) => state.sweep.axes.map(({label, values}, n) => `${label} = ${values[place[n]]}`).join(", ")

  function multiple(place) {
    const button = element("button", {"aria-label": describe(place), "aria-description": `Opens the run at ${describe(place)}.`})
    button.append(svgElement("svg", {preserveAspectRatio: "none"}))
    button.onclick = () => send("sweep_open", ...place)
    buttons.set(String(place), button)
    return button
  }

  function layOut({axes: [across, down]}) {
    const heading = ({label, values}, n) => element("span", {}, n && down ? values[n] : `${label} = ${values[n]}`)
    const grid = byId("multiples"), columns = across.values.map((_, i) => i), row = "minmax(1.6rem, 1fr)"
    buttons = new Map()
    if (down) {
      grid.style.gridTemplate = `auto repeat(${down.values.length}, ${row}) / auto repeat(${columns.length}, minmax(2.4rem, 1fr))`
      const rows = down.values.flatMap((_, j) => [heading(down, j), ...columns.map((i) => multiple([i, j]))])
      grid.replaceChildren(element("span"), ...columns.map((i) => heading(across, i)), ...rows)
      return
    }
    const lines = Map.groupBy(columns, (i) => Math.floor(i / IN_A_ROW)), width = Math.min(columns.length, IN_A_ROW)
    grid.style.gridTemplate = `repeat(${lines.size}, auto minmax(2.5rem, 11rem)) / repeat(${width}, minmax(0, 1fr))`
    const filled = (items) => [...items, ...Array.from({length: width - items.length}, () => element("span"))]
    grid.replaceChildren(...[...lines.values()].flatMap((line) => [...filled(line.map((i) => heading(across, i))), ...filled(line.map((i) => multiple([i])))]))
  }

  function draw({place, of_cells, mean, reason, coarsened, doubt}) {
    const button = buttons.get(String(place))
    const d = mean.map((value, n) => `${n ? "L" : "M"}${n} ${-value}`).join("")
    if (d) button.firstChild.append(svgElement("path", {d, class: of_cells ? "cells" : "run"}))
    if (coarsened) button.setAttribute("aria-description", `${describe(place)} reached the limit on particles, so they are coarser than usual.`)
    if (doubt) {
      button.classList.add("doubted")
      button.setAttribute("aria-description", `At ${describe(place)}, ${doubt}`)
    }
    if (!reason) return
    button.setAttribute("aria-description", `${describe(place)} failed${of_cells ? " for the cells" : ""}: ${reason}`)
    if (!button.classList.contains("failed")) button.append("failed")
    button.classList.add("failed")
  }

  // All share one scale, which the runs that failed do not stretch.
  function rescale() {
    const sound = points.filter(({reason}) => !reason)
    if (!sound.length) return
    const [low, high] = state.sweep.limits ?? [Math.min(...sound.map((each) => each.low)), Math.max(...sound.map((each) => each.high))]
    const {trace, duration, records} = state.sweep, box = `0 ${-high} ${records - 1} ${high - low || 1}`
    for (const {firstChild} of buttons.values()) if (firstChild.getAttribute("viewBox") !== box) firstChild.setAttribute("viewBox", box)
    setText(byId("multiples-title"), `${trace} from ${rounded(low, 2)} to ${rounded(high, 2)}, over ${duration}`)
  }

  function showTiming() {
    const {cells, method} = state.sweep, timed = points.filter(({seconds}) => seconds)
    const pairs = [...buttons.keys()].map((key) => [false, true].map((kind) => timed.find(({place, of_cells}) => String(place) === key && of_cells === kind)))
    const longest = Math.max(...timed.map(({seconds}) => seconds)), both = pairs.filter(([run, direct]) => run && direct)
    byId("timing-bars").replaceChildren(...pairs.flatMap((pair) => pair.map((point, n) => element("div", {
      class: n ? "cells" : "run",
      style: `height: ${100 * (point?.seconds ?? 0) / longest}%`,
      title: point ? `${describe(point.place)}: ${rounded(point.seconds, 2)} s` : "",
    }))))
    const [run, direct] = [0, 1].map((n) => both.reduce((sum, pair) => sum + pair[n].seconds, 0) / both.length)
    const gains = both.map(([run, direct]) => direct.seconds / run.seconds), spread = [Math.min(...gains), Math.max(...gains)].map((gain) => rounded(gain, 2))
    const text = both.length
      ? `Computing time a run: ${method} ${rounded(run, 2)} s, ${cells.toLocaleString("en")} cells ${rounded(direct, 2)} s. The cells take ${spread.join(" to ")} times as long.`
      : "Computing time of each run. The cells come next."
    setText(byId("timing").firstElementChild, text)
    byId("timing-bars").setAttribute("aria-label", text)
  }

  function showStatus() {
    if (!state.sweep) return
    const total = buttons.size * (state.sweep.cells ? 2 : 1), busy = ["waiting", "running"].includes(state.sweeping)
    const notes = [["reason", "failed"], ["coarsened", "with coarser particles"], ["doubt", "in doubt"]].map(([key, word]) => [points.filter((point) => point[key]).length, word])
    const count = [`${points.length} of ${total} runs`, ...notes.filter(([number]) => number).map((note) => note.join(" "))].join(", ")
    setText(byId("sweep-count"), {waiting: "Waiting for other users' sweeps", cancelled: `Stopped at ${count}`}[state.sweeping] ?? count)
    Object.assign(byId("sweep-progress"), {value: points.length / total, hidden: !busy})
    byId("sweep-cancel").hidden = !busy
    byId("sweep-save").hidden = busy
  }

  on("views", ({study}) => { byId("sweep").hidden = study !== "sweep" })

  on("model", ({parameters, seeds, usual, window}) => {
    const options = [...parameters, ...seeds].map(({name, caption}) => [name, caption])
    fillMenu(byId("across"), options)
    fillMenu(byId("down"), [...options, ["", "Nothing"]])
    byId("across").value = usual[0]
    byId("down").value = usual[1] ?? ""
    for (const side of ["across", "down"]) offerValues(side)
    byId("duration").value = window
  })

  on("sweep", (sweep) => {
    points = []
    fillForm(sweep.form)
    layOut(sweep)
    fillMenu(byId("measure"), sweep.measures)
    byId("measure").value = sweep.measure
    setText(byId("sweep-title"), sweep.title)
    setText(byId("multiples-title"), sweep.trace)
    const keys = sweep.cells ? [[sweep.method, "trace", ""], [`${sweep.cells.toLocaleString("en")} cells`, "cells", "dashed"]] : []
    byId("multiples-legend").replaceChildren(...keys.map(([text, key, look]) => element("span", {class: look, style: `--key: var(--${key})`}, text)))
    for (const [id, hidden] of Object.entries({"sweep-empty": true, "sweep-status": false, "sweep-results": false, timing: !sweep.cells})) byId(id).hidden = hidden
    if (sweep.cells) showTiming()
    showStatus()
  })

  on("points", (fresh) => {
    fresh.forEach(draw)
    points.push(...fresh.map(({mean, ...rest}) => ({...rest, low: Math.min(...mean), high: Math.max(...mean)})))
    rescale()
    if (state.sweep.cells) showTiming()
    showStatus()
  })
  on("sweeping", showStatus)

  for (const side of ["across", "down"]) byId(side).onchange = () => offerValues(side)
  byId("sweep-form").onsubmit = (event) => {
    event.preventDefault()
    send("sweep", formText(fields))
  }
}
