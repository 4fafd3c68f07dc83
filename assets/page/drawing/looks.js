// Light or dark, and presentation. The browser remembers the theme.

import {storage} from "appd/dom"

const PRESENTATION_ZOOM = 1.4, LEAST_ZOOM = 1.2, ROOM = [960, 540]  // pixels that the page needs, at a zoom of 1

export function setUpLooks(page) {
  const {byId} = page, frame = byId("frame")
  let colors = {}, zoom = 1

  page.color = (name) => colors[name] ||= getComputedStyle(frame).getPropertyValue(`--${name}`)
  page.zoom = () => zoom
  page.theme = () => frame.dataset.theme

  function fittingZoom() {
    const fit = Math.floor(20 * Math.min(frame.clientWidth / ROOM[0], frame.clientHeight / ROOM[1])) / 20
    return byId("presenting").checked ? Math.max(LEAST_ZOOM, Math.min(fit, PRESENTATION_ZOOM)) : 1
  }

  function apply() {
    zoom = fittingZoom()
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
  byId("presenting").addEventListener("change", ({target}) => page.send("presenting", target.checked ? "on" : "off"))
  for (const part of ["presenting", "obeyed"]) {
    page.on(part, () => {
      if (!page.settled() || byId("presenting").checked === page.state.presenting) return
      byId("presenting").checked = page.state.presenting
      apply()
    })
  }
  new ResizeObserver(() => fittingZoom() !== zoom && apply()).observe(frame)
  apply()
}
