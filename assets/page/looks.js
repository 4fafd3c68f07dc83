// Light or dark, and presentation. The browser remembers the theme.

import {storage} from "appd/dom"

const PRESENTATION_ZOOM = 1.4

export function setUpLooks(page) {
  const {byId} = page, frame = byId("frame")
  let colors = {}

  page.color = (name) => colors[name] ||= getComputedStyle(frame).getPropertyValue(`--${name}`)
  page.zoom = () => byId("presenting").checked ? PRESENTATION_ZOOM : 1
  page.theme = () => frame.dataset.theme

  function apply() {
    frame.dataset.theme = byId("dark").checked ? "dark" : "light"
    frame.classList.toggle("presenting", byId("presenting").checked)
    frame.style.setProperty("--zoom", page.zoom())
    colors = {}
    page.publish({looks: [page.theme(), page.zoom()]})
  }

  const remembered = storage()?.getItem("appd-theme")
  byId("dark").checked = remembered ? remembered === "dark" : matchMedia("(prefers-color-scheme: dark)").matches
  for (const id of ["dark", "presenting"]) byId(id).addEventListener("change", apply)
  byId("dark").addEventListener("change", () => storage()?.setItem("appd-theme", page.theme()))
  apply()
}
