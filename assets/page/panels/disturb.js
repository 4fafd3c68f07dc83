// Give a parameter a pulse, a train of pulses or a ramp, and tell the other scripts which parameters are being driven.

import {setText} from "appd/dom"
import {formText} from "appd/forms"

/** @type {Record<string, string>} */
const BUTTONS = {pulse: "Give the pulse", train: "Start the train", ramp: "Start the ramp"}
const RAMP_PULSES = 40  // a ramp lasts as long as this many pulses, at first

/** @param {Page} page */
export function setUpDisturb(page) {
  const {byId, on, publish, send, state} = page
  const [shape, pulsed, value, duration, period] = ["shape", "pulsed", "pulse-value", "pulse-duration", "pulse-period"].map((id) => /** @type {HTMLInputElement} */ (byId(id)))
  let driven = ""

  function offer() {
    byId("period-field").hidden = shape.value !== "train"
    setText(byId("give"), BUTTONS[shape.value])
    const parameter = state.model.parameters.find((/** @type {{name: string}} */ {name}) => name === pulsed.value)
    if (!parameter) return
    const [size, length] = parameter.pulse, top = parameter.sweep.split(":")[1]
    ;[value.value, duration.value] = shape.value === "ramp" ? [top ?? size, String(Number((RAMP_PULSES * length).toPrecision(3)))] : [size, length]
  }

  on("model", (model) => {
    period.value = model.period
    offer()
  })
  shape.onchange = offer
  pulsed.addEventListener("change", offer)

  byId("pulse").onsubmit = (event) => {
    event.preventDefault()
    send(shape.value, formText([pulsed, value, duration, ...shape.value === "train" ? [period] : []]))
  }

  on("frame", ({readings}) => {
    if (driven === (driven = JSON.stringify([readings.serial, readings.driven, readings.isDriven]))) return
    byId("end-drives").hidden = !readings.isDriven
    publish({driven: readings.driven})
  })
}
