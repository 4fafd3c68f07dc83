// A control with `data-do` asks for the action of that name in app/actions.py, with its value.

import {byId, fillMenu, setText} from "dom"
import {theme} from "looks"
import {on, send, state} from "wire"

const KEYS = {
  " ": () => send("play"),
  s: () => send("step"),
  r: () => send("restart"),
  d: () => byId("dark").click(),
  p: () => byId("presenting").click(),
  pagedown: () => send("lesson_step", 1),
  pageup: () => send("lesson_step", -1),
}
let byPointer = false

addEventListener("click", ({target}) => {
  const button = target.closest("button[data-do]")
  if (button) send(button.dataset.do, ...button.hasAttribute("value") ? [button.value] : [])
  // Or the space bar would press it again, when the user means to pause.
  if (byPointer) target.closest("button, summary, [type=checkbox]")?.blur()
})
addEventListener("change", ({target}) => {
  if (target.dataset.do) send(target.dataset.do, target.value)
  if (byPointer && target.matches("select")) target.blur()
})
addEventListener("pointerdown", () => { byPointer = true }, true)

addEventListener("keydown", (event) => {
  byPointer = false
  const key = event.key.toLowerCase(), target = event.composedPath()[0]
  const typing = target.matches("select, textarea, input:not([type=range], [type=checkbox])")
  const itsOwn = key === " " && target.matches("button, summary, [type=checkbox]")
  if (typing || itsOwn || event.ctrlKey || event.metaKey || event.altKey || !Object.hasOwn(KEYS, key)) return
  if (key.startsWith("page") && !state.lesson) return
  event.preventDefault()
  KEYS[key]()
})

for (const kind of ["pointerover", "focusin"]) {
  addEventListener(kind, ({target}) => {
    const control = (target.closest("label")?.control ?? target).closest("[aria-description]")
    if (control) setText(byId("help"), control.dataset.unavailable || control.getAttribute("aria-description"))
  })
}

for (const part of document.querySelectorAll("details")) part.ontoggle = () => part.open && part.scrollIntoView({block: "nearest"})

byId("picture").onclick = () => send("picture", theme())
for (const button of document.querySelectorAll(".movie")) button.onclick = () => send("movie", button.value, theme())

on("model", ({title, description, timeUnit, variables}) => {
  document.title = `${title} · APPD`
  setText(byId("title"), title)
  setText(byId("description"), description)
  for (const unit of document.querySelectorAll(".time-unit")) setText(unit, timeUnit && ` (${timeUnit})`)
  for (const side of "xy") byId(`${side}-field`).hidden = variables.length < 3
  setText(document.querySelector("[data-do=layer][value=ellipses]"), variables.length === 1 ? "Particles" : "Ellipses")
})

on("menus", (menus) => {
  for (const [id, [value, options]] of Object.entries(menus)) {
    fillMenu(byId(id), options)
    byId(id).value = value
  }
})

on("switches", ({on: lit, unavailable}) => {
  for (const control of document.querySelectorAll("[aria-pressed][data-do], [type=checkbox][data-do]")) {
    const reason = unavailable[control.value] ?? "", isOn = !reason && lit[control.dataset.do].includes(control.value)
    Object.assign(control, {disabled: Boolean(reason)}).dataset.unavailable = reason
    if (control.type === "checkbox") control.checked = isOn
    else control.setAttribute("aria-pressed", isOn)
  }
})

on("cells", (count) => { byId("cell_count").value = count })
on("playing", (playing) => setText(byId("play"), playing ? "Pause" : "Play"))

on("link", async (fields) => {
  const box = Object.assign(byId("link"), {value: location.origin + location.pathname + fields})
  byId("link-box").hidden = false
  box.select()
  // Only a secure page has a clipboard, and a class's server is often not one.
  const copied = await (navigator.clipboard?.writeText(box.value).then(() => true, () => false) ?? document.execCommand("copy"))
  setText(byId("link-note"), copied ? "Copied." : "Copy it from the box.")
})
byId("share").addEventListener("toggle", ({newState}) => { if (newState === "closed") byId("link-box").hidden = true })
