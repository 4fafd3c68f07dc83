// Build one dashboard. Each script adds its part to `page`, which is all that they share.

import {setUpAddress} from "appd/address"
import {setUpConnection} from "appd/connection"
import {markup} from "appd/constants"
import {setUpControls} from "appd/controls"
import {setUpDisturb} from "appd/disturb"
import {element} from "appd/dom"
import {setUpEditor} from "appd/editor"
import {setUpEquations} from "appd/equations"
import {setUpExports} from "appd/exports"
import {setUpForms} from "appd/forms"
import {setUpHeatMap} from "appd/heat_map"
import {setUpInstruments} from "appd/instrument"
import {setUpKeys} from "appd/keys"
import {setUpLessons} from "appd/lesson"
import {setUpLooks} from "appd/looks"
import {setUpNetwork} from "appd/network"
import {setUpParameters} from "appd/parameters"
import {setUpPlots} from "appd/plots"
import {setUpPointer} from "appd/pointer"
import {setUpPreview} from "appd/preview"
import {setUpReadings} from "appd/readings"
import {setUpRecording} from "appd/recording"
import {setUpScrolling} from "appd/scrolling"
import {setUpSight} from "appd/sight"
import {setUpSweep} from "appd/sweep"
import {setUpUploads} from "appd/uploads"
import {setUpValues} from "appd/values"
import {connect} from "appd/wire"

const PARTS = [
  setUpControls, setUpKeys, setUpExports, setUpEquations, setUpLessons, setUpParameters, setUpPointer, setUpValues, setUpReadings,
  setUpSweep, setUpHeatMap, setUpInstruments, setUpForms, setUpEditor, setUpAddress, setUpScrolling, setUpUploads, setUpSight, setUpPreview,
  setUpDisturb, setUpRecording, setUpNetwork,
]
const lives = new WeakMap()  // by Panel's view, which may render again

// Bokeh embeds only into what is in the page, and a notebook or a tab may add it later.
function inPage(target) {
  return new Promise((done) => {
    const observer = new ResizeObserver(() => target.isConnected && done(observer.disconnect()))
    observer.observe(target)
  })
}

async function start(frame, model, signal) {
  await inPage(frame)
  const root = frame.getRootNode()
  const page = {
    root,
    signal,
    alone: false,  // in its window
    byId: (id) => root.getElementById(id),
    listen: (kind, listener, capture = false) => addEventListener(kind, listener, {capture, signal}),
    ...connect(model, signal),
  }
  setUpLooks(page)
  await setUpPlots(page)
  for (const setUp of PARTS) setUp(page)
  setUpConnection(page, model.document)
  page.greet(page.address())
  return page
}

export function render({model, view}) {
  const frame = Object.assign(element("div", {id: "frame", tabindex: -1}), {innerHTML: markup}), life = new AbortController()
  lives.get(view)?.abort()
  lives.set(view, life)
  model.on("remove", () => life.abort())
  start(frame, model, life.signal).catch((error) => {
    frame.replaceChildren(element("p", {id: "connection", role: "alert"}, `APPD cannot start in this browser. ${error}`))
    console.error(error)
  }).then((detail) => dispatchEvent(new CustomEvent("appd-dashboard", {detail})))
  return frame
}
