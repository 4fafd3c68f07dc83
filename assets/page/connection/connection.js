// When the server is silent, full or gone, say so. The served page comes back with its run when the server does.

import {setText, storage} from "appd/dom"

const POLL_MS = 1000, FULL_MS = 10_000, SILENT_MS = 15_000
const CAME_BACK = "appd-comeback"

// A script of Bokeh's own, since asking for the page would start a session.
async function serverAnswers() {
  const {src} = document.querySelector("script[src*='/bokeh.min.js'], script[src*='/bokeh.js']")
  return fetch(src, {method: "HEAD", cache: "no-store"}).then(({ok}) => ok, () => false)
}

export function setUpConnection(page, bokehDocument) {
  const {root, byId, on, publish, state} = page

  function block(text) {
    byId("page").inert = Boolean(text)
    byId("connection").hidden = !text
    setText(byId("connection"), text)
  }

  async function comeBack() {
    block("The connection to the server is lost. The page comes back with its run when the server does.")
    page.writeAddress()
    do await new Promise((done) => setTimeout(done, POLL_MS)); while (!await serverAnswers())
    storage("sessionStorage")?.setItem(CAME_BACK, "yes")
    location.reload()
  }

  const silence = setTimeout(block, SILENT_MS, "Python does not answer. In a notebook, wait for the running cell, or run this one again.")
  on("model", () => {
    clearTimeout(silence)
    block("")
  })

  // Only the served page has lessons.
  on("lessons", () => {
    page.alone = true
    byId("frame").classList.add("alone")
    for (const control of root.querySelectorAll(".served")) control.hidden = false
    if (storage("sessionStorage")?.getItem(CAME_BACK)) publish({cameBack: true})
    storage("sessionStorage")?.removeItem(CAME_BACK)
  })

  on("full", (most) => {
    clearTimeout(silence)
    block(`This server is at its limit of ${most} tabs. The page tries again every ${FULL_MS / 1000} seconds.`)
    setTimeout(() => location.reload(), FULL_MS)
  })

  bokehDocument.on_event("connection_lost", () => {
    if (page.alone && state.model) comeBack()
    else block("The connection to the server is lost. Reload the page when it is back.")
  })
}
