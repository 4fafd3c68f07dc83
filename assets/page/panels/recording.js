// The form in which the user chooses a recording's column, and says what it is for.

import {fillMenu, rounded, setText} from "appd/dom"
import {formText} from "appd/forms"

/** @param {Page} page */
export function setUpRecording(page) {
  const {byId, on, root, send, state} = page
  const form = /** @type {HTMLFormElement} */ (byId("recording-form")), use = /** @type {HTMLSelectElement} */ (byId("recording-use"))
  const data = /** @type {HTMLInputElement} */ (root.querySelector("[name=fit-data]"))

  const showBetween = () => { byId("between-field").hidden = !use.value.startsWith("drive:") }

  function offerUses() {
    /** @type {{parameters: {name: string, caption: string}[], fitted: string[][], pulsed: string | null}} */
    const {parameters, fitted, pulsed} = state.model
    fillMenu(use, [
      ...parameters.map(({name, caption}) => [`drive:${name}`, `Drive ${caption}`, "Drive a parameter with it"]),
      ...fitted.map(([name, label]) => [`fit:${name}`, `Fit ${label} to it`, "Fit the model to it"]),
    ])
    use.value = state.views?.study === "fit" || !parameters.length ? `fit:${fitted[0][0]}` : `drive:${pulsed ?? parameters[0].name}`
    showBetween()
  }

  on("model", offerUses)
  on("recording", (/** @type {{name: string, columns: string[]} | null} */ recording) => {
    byId("recording").hidden = !recording
    if (!recording) return
    setText(byId("recording-name"), recording.name)
    fillMenu(byId("recording-column"), recording.columns.map((heading) => [heading, heading]))
    offerUses()
    byId("recording-column").focus()
  })

  use.onchange = showBetween
  form.onsubmit = (event) => {
    event.preventDefault()
    send("recording", formText(/** @type {NodeListOf<HTMLInputElement>} */ (form.querySelectorAll("[name]"))))
  }

  // The fit's form holds its data unseen, as times and values.
  function showData() {
    const times = data.value.split(":")[0].split(","), last = `${rounded(Number(times.at(-1)), 4)} ${state.model.timeUnit}`.trim()
    setText(byId("fit-samples"), data.value ? `${times.length.toLocaleString("en")} samples, to t = ${last}` : "none yet")
    byId("fit-clear").hidden = !data.value
    for (const name of ["fit-targets", "fit-duration"]) root.querySelector(`label:has([name=${name}])`)?.classList.toggle("unused", Boolean(data.value))
  }

  for (const part of ["model", "forms", "obeyed"]) on(part, showData)
  byId("fit-clear").onclick = () => send("form", JSON.stringify({[data.name]: ""}))

  // These say that a file is a recording, even if it could be a table of cells.
  let isAsked = false
  root.addEventListener("click", ({target}) => {
    const button = /** @type {HTMLElement} */ (target).closest(".upload")
    if (button) isAsked = button.classList.contains("as-recording")
  }, true)
  root.addEventListener("dragover", () => { isAsked = false }, true)
  page.uploadPurpose = () => isAsked || state.views?.study === "fit" ? "recording" : ""
}
