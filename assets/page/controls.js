// A control with `data-do` asks for the action of that name in app/actions.py, with its value.

import {element, fillMenu, setText} from "appd/dom"

export function setUpControls(page) {
  const {root, byId, listen, on, send, state} = page
  const KEYS = {
    " ": () => send("play"),
    s: () => send("step"),
    r: () => send("restart"),
    d: () => byId("dark").click(),
    p: () => byId("presenting").click(),
    pagedown: () => send("lesson_step", 1),
    pageup: () => send("lesson_step", -1),
  }
  const frame = byId("frame"), release = () => frame.focus({preventScroll: true})
  let byPointer = false

  root.addEventListener("click", ({target}) => {
    const button = target.closest("button[data-do]")
    if (button) send(button.dataset.do, ...button.hasAttribute("value") ? [button.value] : [])
    // Or the space bar would press it again, when the user means to pause.
    if (byPointer && root.activeElement?.matches("button, summary, [type=checkbox]")) release()
  })
  root.addEventListener("change", ({target}) => {
    if (target.dataset.do) send(target.dataset.do, target.value)
    if (byPointer && target.matches("select")) release()
  })
  root.addEventListener("pointerdown", () => { byPointer = true }, true)

  function onKey(event) {
    byPointer = false
    const key = event.key.toLowerCase(), target = event.composedPath()[0]
    const typing = target.isContentEditable || target.matches("select, option, input:not([type=range], [type=checkbox])")
    if (key === "z" && (event.ctrlKey || event.metaKey) && !event.shiftKey && (!typing || target.matches("select"))) {
      event.preventDefault()
      return send("undo")
    }
    const itsOwn = key === " " && target.matches("button, summary, [type=checkbox]")
    if (typing || itsOwn || event.ctrlKey || event.metaKey || event.altKey || !Object.hasOwn(KEYS, key)) return
    if (key.startsWith("page") && !state.lesson) return
    event.preventDefault()
    KEYS[key]()
  }

  // The keys are the dashboard's while it has the focus, and always if it is alone. A notebook must not act on them too.
  frame.addEventListener("keydown", (event) => {
    onKey(event)
    if (!event.ctrlKey && !event.metaKey) event.stopPropagation()
  })
  listen("keydown", (event) => page.alone && event.target === document.body && onKey(event))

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

  byId("picture").onclick = () => send("picture", page.theme())
  for (const button of root.querySelectorAll(".movie")) button.onclick = () => send("movie", button.value, page.theme())

  on("model", ({title, description, timeUnit, variables, numbers}) => {
    if (page.alone) document.title = `${title} · APPD`
    setText(byId("title"), title)
    setText(byId("description"), description)
    for (const unit of root.querySelectorAll(".time-unit")) setText(unit, timeUnit && ` (${timeUnit})`)
    for (const side of "xy") byId(`${side}-field`).hidden = variables.length < 3
    byId("number-choices").replaceChildren(...numbers.map(([value, name]) => element("label", {},
      element("input", {type: "checkbox", "data-do": "trace", value, "aria-description": `The population number ${name}, over time.`}), ` ${name}`)))
    setText(root.querySelector("[data-do=layer][value=ellipses]"), variables.length === 1 ? "Particles" : "Ellipses")
  })

  on("menus", (menus) => {
    for (const [id, [value, options]] of Object.entries(menus)) {
      fillMenu(byId(id), options)
      byId(id).value = value
    }
  })

  // A new model brings new checkboxes.
  on("model", () => state.switches && showSwitches(state.switches))
  on("switches", showSwitches)

  function showSwitches({on: lit, unavailable}) {
    for (const control of root.querySelectorAll("[aria-pressed][data-do], [type=checkbox][data-do]")) {
      const reason = unavailable[control.value] ?? "", isOn = !reason && lit[control.dataset.do].includes(control.value)
      Object.assign(control, {disabled: Boolean(reason)}).dataset.unavailable = reason
      if (control.type === "checkbox") control.checked = isOn
      else control.setAttribute("aria-pressed", isOn)
    }
  }

  on("cells", (count) => { byId("cell_count").value = count })
  on("undoable", (undoable) => { byId("undo").hidden = !undoable })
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
  byId("share").addEventListener("toggle", ({newState}) => { if (newState === "closed") byId("link-box").hidden = true })
}
