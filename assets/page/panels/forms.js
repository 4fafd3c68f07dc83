// Send a form as named fields, and keep the studies' forms in the page's description, so that a reload finds them filled in.

/** @typedef {HTMLInputElement | HTMLSelectElement} Field */

/** @param {Field} field */
const isTick = (field) => field instanceof HTMLInputElement && field.type === "checkbox"

/** @param {Field} field */
const textOf = (field) => isTick(field) ? (/** @type {HTMLInputElement} */ (field).checked ? "on" : "") : field.value

/**
 * Return the fields' texts by name, as the JSON object that a command takes. A disabled field is included.
 * @param {Iterable<Field>} fields
 */
export const formText = (fields) => JSON.stringify(Object.fromEntries([...fields].map((field) => [field.name, textOf(field)])))

/**
 * Put a text in a field. Any text but the empty one ticks a checkbox.
 * @param {Field} field
 * @param {string} text
 */
export function fillField(field, text) {
  if (text !== textOf(field)) Object.assign(field, isTick(field) ? {checked: Boolean(text)} : {value: text})
}

/**
 * It must be set up after the forms' own scripts, which fill in a new model's suggestions.
 * @param {Page} page
 */
export function setUpForms(page) {
  const {root, on, sendLatest, settled, state} = page
  const fields = /** @type {Field[]} */ ([...root.querySelectorAll(":is(#sweep-form, #instrument-form) [name]")])
  const named = Object.fromEntries(fields.map((field) => [field.name, field]))
  /** @type {Record<string, string>} */
  let suggested = {}

  // While a command is on its way, the server's texts are older than the user's.
  function fill() {
    if (!settled()) return
    for (const field of fields) fillField(field, state.forms?.[field.name] ?? suggested[field.name] ?? "")
    // A link may name a population number without the prefix that it has in the menu.
    if (!named.measure.value) named.measure.value = `model.${state.forms?.measure}`
    named["down-values"].disabled = !named.down.value
    named.lasting.disabled = named.what.value.startsWith("shift")
  }

  function tell() {
    const own = fields.filter((field) => field.name in state.forms || textOf(field) !== suggested[field.name])
    sendLatest(["form"], formText(own))
  }

  on("model", () => { suggested = Object.fromEntries(fields.map((field) => [field.name, textOf(field)])) })
  for (const part of ["model", "forms", "obeyed"]) on(part, fill)

  // A menu's own script fills in other fields when it changes, and the form hears of that afterwards.
  for (const form of root.querySelectorAll("#sweep-form, #instrument-form")) {
    form.addEventListener("change", ({target}) => target instanceof HTMLSelectElement && tell())
    form.addEventListener("input", ({target}) => target instanceof HTMLInputElement && tell())
  }
}
