// Keep the served page's address on its run, so that a reload, Back and Forward all find it again.
//
// Another model or lesson's step is a new entry in the history. All else rewrites the present one. The time of a
// playing run is kept in the entry's state, since browsers list every address that a page has had.

import {storage} from "appd/dom"

const LATEST = "appd-moment"
const PAUSE_MS = 400  // between two writes; browsers refuse more than about three a second

export function setUpAddress(page) {
  const {listen, on, send, settled, state} = page
  let timer = null

  const write = page.writeAddress = () => {
    timer = null
    if (!page.alone || state.bare || typeof state.runLink !== "string" || !state.frame || !settled()) return
    const moment = `&run.${state.playing ? "playing" : "paused"}=${Number(state.frame.readings.goal.toPrecision(12))}`
    const fields = state.runLink && `#${state.modelLink}&${state.runLink}${state.playing ? "" : moment}`
    const model = new URLSearchParams(state.modelLink), place = [model.get("model") ?? model.get("source"), state.lesson?.lesson, state.lesson?.index].join()
    const isNew = history.state?.place && history.state.place !== place
    history[isNew ? "pushState" : "replaceState"]({place, moment: fields && moment}, "", location.pathname + fields)
    storage("sessionStorage")?.setItem(LATEST, JSON.stringify({address: location.href, moment: fields && moment}))
  }

  // A busy browser may reload an older address and state than the last ones written.
  if (performance.getEntriesByType("navigation")[0]?.type !== "reload") storage("sessionStorage")?.removeItem(LATEST)
  page.address = () => {
    const latest = !state.frame && JSON.parse(storage("sessionStorage")?.getItem(LATEST) ?? "null")
    const isOwn = latest && (window === top || latest.address === location.href)  // iframes share the storage
    return isOwn ? latest.address + latest.moment : location.href + (history.state?.moment ?? "")
  }
  for (const part of ["frame", "runLink", "obeyed"]) on(part, () => { timer ??= setTimeout(write, PAUSE_MS) })
  listen("beforeunload", write)
  listen("popstate", () => page.alone && send("open", page.address()))
}
