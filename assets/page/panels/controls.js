// A control with `data-do` asks for the action of that name in app/commands/actions.py, with its value.

import {element, fillMenu, setText} from "appd/dom"
import {liveBox} from "appd/live_box"

export function setUpControls(page) {
  const {root, byId, on, send, settled, state} = page

  root.addEventListener("click", ({target}) => {
    const button = target.closest("button[data-do]")
    if (button) send(button.dataset.do, ...button.hasAttribute("value") ? [button.value] : [])
  })
  root.addEventListener("change", ({target}) => {
    if (target.dataset.do) send(target.dataset.do, target.value)
  })

  // Menus float above everything, so they are placed by the window.
  for (const menu of root.querySelectorAll("[popover]")) {
    menu.addEventListener("beforetoggle", () => {
      const {right, bottom} = root.querySelector("nav").getBoundingClientRect()
      menu.style.setProperty("--menu-top", `${Math.max(bottom, 0) + 6}px`)
      menu.style.setProperty("--menu-right", `${Math.max(document.documentElement.clientWidth - right, 0)}px`)
    })
  }

  for (const kind of ["pointerover", "focusin"]) {
    root.addEventListener(kind, ({target}) => {
      const control = (target.closest("label")?.control ?? target).closest("[aria-description]")
      if (control) setText(byId("help"), control.dataset.unavailable || control.getAttribute("aria-description"))
    })
  }

  for (const part of root.querySelectorAll("details")) part.ontoggle = () => part.open && part.scrollIntoView({block: "nearest"})

  for (const button of root.querySelectorAll(".still")) button.onclick = () => send("picture", page.theme(), button.value)
  for (const button of root.querySelectorAll(".movie")) button.onclick = () => send("movie", button.value, page.theme())

  on("model", ({title, description, timeUnit, variables, numbers}) => {
    if (page.alone) document.title = `${title} · APPD`
    setText(byId("title"), title)
    setText(byId("description"), description)
    for (const unit of root.querySelectorAll(".time-unit")) setText(unit, timeUnit && ` (${timeUnit})`)
    for (const side of "xyz") byId(`${side}-field`).hidden = variables.length < 3
    byId("number-choices").replaceChildren(...numbers.map(([value, name]) => element("label", {},
      element("input", {type: "checkbox", "data-do": "trace", value, "aria-description": `The population number ${name}, over time.`}), ` ${name}`)))
    setText(root.querySelector("[data-do=layer][value=ellipses]"), variables.length === 1 ? "Particles" : "Ellipses")
  })

  // While a command is on its way, the server's choices are older than the user's. A refused one is put right after it.
  const showCount = liveBox(byId("cell_count"), (text) => send("cell_count", text))
  const showOwnCells = liveBox(byId("own_cells"), (text) => send("own_cells", text))
  const showFold = liveBox(byId("fold"), (text) => send("fold", text))
  for (const part of ["model", "menus", "switches", "cells", "ownCells", "fold", "obeyed"]) {
    on(part, () => {
      if (!settled()) return
      for (const [id, [value, options]] of Object.entries(state.menus)) {
        fillMenu(byId(id), options)
        if (byId(id).value !== value) byId(id).value = value
      }
      showSwitches(state.switches)
      showCount(state.cells)
      showFold(state.fold)
      byId("fold-field").hidden = !state.switches.on.trace.includes("actogram")
      showOwnCells(state.ownCells)
      byId("own-cells-field").hidden = !state.ownCells
    })
  }

  function showSwitches({on: lit, unavailable}) {
    for (const control of root.querySelectorAll("[aria-pressed][data-do], [type=checkbox][data-do]")) {
      const reason = unavailable[control.value] ?? "", isOn = !reason && lit[control.dataset.do].includes(control.value)
      Object.assign(control, {disabled: Boolean(reason)}).dataset.unavailable = reason
      if (control.type === "checkbox") control.checked = isOn
      else control.setAttribute("aria-pressed", isOn)
    }
  }

  on("ghost", (ghost) => { byId("unpin").disabled = !ghost })
  on("undoable", (act) => {
    Object.assign(byId("undo"), {hidden: !act && byId("undo").hidden, disabled: !act, title: `Takes back ${act || "nothing"}`}).setAttribute("aria-description", `Takes back ${act || "nothing"}. Key: Ctrl+Z.`)
  })
  on("scripted", (scripted) => {
    const what = scripted ? "Begins again, with this run's timed changes and the values that you have set" : "Begins again, with the parameters as they are"
    byId("restart").setAttribute("aria-description", `${what}. Key: R.`)
  })
  on("views", ({study}) => { byId("plots").hidden = Boolean(study) })
  on("playing", (playing) => setText(byId("play"), playing ? "Pause" : "Play"))

  on("link", async (fields) => {
    const box = Object.assign(byId("link"), {value: location.origin + location.pathname + fields})
    byId("link-box").hidden = false
    box.select()
    // Only a secure page has a clipboard, and a class's server is often not one.
    const copied = await (navigator.clipboard?.writeText(box.value).then(() => true, () => false) ?? document.execCommand("copy"))
    setText(byId("link-note"), copied ? "Copied." : "Copy it from the box.")
  })
  on("serial", () => { byId("link-box").hidden = true })  // it is of the page as it was
  byId("share").addEventListener("toggle", ({newState}) => { if (newState === "closed") byId("link-box").hidden = true })
}
