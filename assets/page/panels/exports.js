// Say in the Share menu which stretch of the run each file covers.

import {rounded, setText} from "appd/dom"

/** @param {Page} page */
export function setUpExports(page) {
  const {byId, on, state} = page

  function show() {
    if (!state.frame) return
    const {goal, latest, firstRecord} = state.frame.readings
    const [now, end, first] = [goal, latest, firstRecord].map((time) => rounded(time, 6))
    const unit = state.model.timeUnit ? ` ${state.model.timeUnit}` : ""
    const kept = firstRecord ? ", which is all that the page keeps" : ""
    setText(byId("covers-moment"), `At t = ${now}${unit}`)
    setText(byId("covers-run"), `From t = 0 to ${end}${unit}`)
    setText(byId("covers-table"), `From t = ${first} to ${end}${unit}${kept}`)
    setText(byId("covers-saved"), `From t = ${first} to ${now}${unit}, to carry on from there`)
  }

  byId("share").addEventListener("beforetoggle", show)
  on("frame", () => byId("share").matches(":popover-open") && show())
}
