// Keep the served page's address on its run, so that a reload, Back and Forward all find it again.
//
// Another model or lesson's step is a new entry in the history. All else rewrites the present one. The time of a
// playing run is kept in the entry's state, since browsers list every address that a page has had. A bare page and
// an iframe keep the address that they were given, and only a reload finds their run.

import {storage} from "appd/dom"

const LATEST = window === top ? "appd-address" : `appd-address ${location.href}`  // iframes share the storage
const PAUSE_MS = 400  // between two writes; browsers refuse more than about three a second

export function setUpAddress(page) {
  const {listen, on, send, settled, state} = page
  let timer = null

  const write = page.writeAddress = () => {
    timer = null
    if (!page.alone || typeof state.runLink !== "string" || !settled()) return
    const fields = state.runLink && `#${state.modelLink}&${state.runLink}`, {serial, goal, latest} = state.frame?.readings ?? {}
    const [now, reached] = [goal, latest].map((time) => Number(time?.toPrecision(15)))
    const moment = fields && state.playing && serial >= state.serial ? `&run.playing=${now}&run.reached=${reached}` : ""
    if (window === top && !state.bare) {
      const model = new URLSearchParams(state.modelLink), place = [model.get("model") ?? model.get("source"), state.lesson?.lesson, state.lesson?.index].join()
      const isNew = history.state?.place && history.state.place !== place
      history[isNew ? "pushState" : "replaceState"]({place, moment}, "", location.pathname + fields)
    }
    storage("sessionStorage")?.setItem(LATEST, fields + moment)
  }

  // A busy browser may reload an older address and state than the last ones written.
  if (performance.getEntriesByType("navigation")[0]?.type !== "reload") storage("sessionStorage")?.removeItem(LATEST)
  page.address = () => (!state.model && storage("sessionStorage")?.getItem(LATEST)) || location.href + (history.state?.moment ?? "")
  if (/[?#&]page\.sliders=/.test(location.href)) page.byId("frame").classList.add("bare")  // before the server says so
  for (const part of ["frame", "runLink", "obeyed"]) on(part, () => { timer ??= setTimeout(write, PAUSE_MS) })
  listen("beforeunload", write)
  listen("popstate", () => page.alone && send("open", page.address()))
}
