// A control for each of the model's parameters, and the pulse.

import {element, fillMenu, rounded} from "appd/dom"
import {liveBox} from "appd/live_box"

export function setUpParameters(page) {
  const {byId, on, send, sendLatest, settled, state} = page
  let rows = []

  // A box to type in, with a slider where there is a range; or buttons where there are choices.
  function makeRow({name, caption, help, slider: range, log, choices}) {
    const described = {"aria-description": help}
    const row = element("div", {class: "parameter", "data-name": name})
    if (choices.length) {
      const buttons = choices.map(([label, value]) => element("button", {value, ...described}, label))
      for (const button of buttons) button.onclick = () => send("value", name, button.value)
      row.append(element("div", {class: "joined", role: "group", "aria-label": caption}, ...buttons))
      const show = (text) => buttons.forEach((button) => button.setAttribute("aria-pressed", Number(button.value) === Number(text)))
      return {name, row, show}
    }
    const box = element("input", described)
    const showText = liveBox(box, (text) => send("value", name, text))
    row.append(element("label", {class: "number"}, caption, box))
    const slider = range && element("input", {type: "range", ...range, "aria-label": caption, ...described})
    const valueAt = () => log ? rounded(10 ** slider.value, 3) : slider.value
    if (slider) {
      // A drag is one act for Undo, and so are the presses of a key that is held down.
      let gesture
      slider.onpointerdown = slider.onkeydown = ({repeat}) => { if (!repeat) gesture = Math.random() }
      slider.oninput = () => sendLatest(["value", name], box.value = valueAt(), gesture ?? "")
      row.append(slider)
    }
    function show(text) {
      showText(text)
      if (!slider) return
      if (Number(valueAt()) !== Number(text)) slider.value = log ? Math.log10(Math.max(text, 1e-300)) : text
      slider.setAttribute("aria-valuetext", text)
    }
    return {name, row, show}
  }

  // While a command is on its way, the server's values are older than the user's.
  function showValues() {
    const driven = state.frame?.readings.serial >= state.serial ? state.frame.readings.driven : {}
    if (settled()) for (const {name, show} of rows) show(Object.hasOwn(driven, name) ? rounded(driven[name], 4) : state.values[name])
  }

  // A bare page has only the parameters that its link names.
  function showChosen() {
    const inSight = (n) => state.bare?.includes(rows[n].name) ?? state.model.parameters[n].inSight
    for (const [id, wanted] of [["sliders", true], ["boxes", false]]) {
      byId(id).replaceChildren(...rows.filter((_, n) => inSight(n) === wanted).map(({row}) => row))
    }
    byId("more").hidden = !byId("boxes").children.length
    byId("frame").classList.toggle("bare", Boolean(state.bare))
  }

  on("model", ({parameters, pulsed}) => {
    rows = parameters.map(makeRow)
    byId("pulse").hidden = !parameters.length
    fillMenu(byId("pulsed"), parameters.map(({name, caption}) => [name, caption]))
    if (pulsed) byId("pulsed").value = pulsed
  })
  for (const part of ["model", "bare"]) on(part, showChosen)
  on("values", showValues)
  on("obeyed", showValues)
  on("driven", showValues)

  // Enter only confirms a number, as in the other boxes. It would give a pulse before the form is filled in.
  byId("pulse").onkeydown = (event) => { if (event.key === "Enter" && event.target.matches("input")) event.preventDefault() }
}
