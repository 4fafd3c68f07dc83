// The browser's end of app/transport/wire.py. `model` is the Panel component's.

import {download, element} from "appd/dom"
import {frameReader} from "appd/frames"
import {inflate} from "appd/unpack"

const ANSWER_MS = 30  // for which a command's frame is awaited; a slow network then costs no more than one other frame

export function connect(model, signal) {
  const view = Math.random().toString(36).slice(2), state = {}, listeners = [], scripts = {}
  let serial = 0, waiting = null, greeted = false, newest = null, drawing = false, acknowledged = 0
  let reading = Promise.resolve(), received = 0, lost = false, awaitedUntil = 0
  const readFrame = frameReader()

  function post(number, ...command) {
    if (number && performance.now() > awaitedUntil + ANSWER_MS) awaitedUntil = performance.now() + ANSWER_MS
    model.send_msg(JSON.stringify([view, number, ...command]))
  }

  // `listener` is called with the part of the state of this name, whenever that changes.
  function on(part, listener) {
    listeners.push([part, listener])
  }

  function publish(parts) {
    Object.assign(state, parts)
    for (const [part, listener] of listeners) if (part in parts) listener(parts[part])
  }

  function flush() {
    if (waiting) post(++serial, ...waiting.subject, ...waiting.values)
    waiting = null
  }

  function send(...command) {
    flush()
    post(++serial, ...command)
  }

  // For a drag: while the server is busy with the last command, only the newest values for a subject wait.
  function sendLatest(subject, ...values) {
    if (waiting && String(waiting.subject) !== String(subject)) flush()
    waiting = {subject, values}
    if (state.obeyed === serial) flush()
  }

  function loadScript(name) {
    send(name)
    return new Promise((loaded) => { scripts[name] = loaded })
  }

  // Only the newest frame is drawn. A hidden tab gets no animation frame, so it is sent no more, and its run stops.
  // The frame that shows a command is drawn as it arrives, and the others make way for it.
  function draw() {
    drawing = false
    if (performance.now() < awaitedUntil) askToDraw()
    else drawNewest()
  }

  function drawNewest() {
    const {number, mostInFlight} = newest
    if (signal.aborted || number === state.frame?.number) return
    if (number - acknowledged >= mostInFlight / 2) post(0, "drawn", acknowledged = number)
    publish({frame: {...newest, count: (state.frame?.count ?? 0) + 1}})
  }

  // Every frame is read, drawn or not, since the next builds on it. A notebook's server may drop a message.
  async function takeFrame(number, mostInFlight, packed) {
    const frame = await readFrame(new Uint8Array(packed), number === received + 1)
    received = number
    if (!frame && !lost) post(0, "lost")
    lost = !frame
    if (lost) return
    newest = {...frame, number, mostInFlight}
    if (document.hidden || !state.frame || frame.readings.serial === state.frame.readings.serial) return askToDraw()
    awaitedUntil = 0
    drawNewest()
  }

  function askToDraw() {
    if (!drawing) requestAnimationFrame(draw)
    drawing = true
  }

  const RECEIVERS = {
    state(to, text) {
      const {obeyedBy, ...parts} = JSON.parse(text)
      if (obeyedBy && view in obeyedBy) parts.obeyed = obeyedBy[view]
      greeted ||= "obeyed" in parts
      if (greeted || to) publish(parts)
      if (state.obeyed === serial) flush()
    },
    frame(_, ...contents) {
      if (greeted) reading = reading.then(() => takeFrame(...contents)).catch(console.error)
    },
    preview: (_, preview) => publish({preview}),
    file: (_, name, content) => download(name, content),
    async script(_, name, deflated) {
      const src = URL.createObjectURL(new Blob([await inflate(new Uint8Array(deflated))], {type: "text/javascript"}))
      document.head.append(Object.assign(element("script", {src}), {onload: scripts[name], onerror: scripts[name]}))
    },
  }

  function receive([kind, to, ...contents]) {
    if (!signal.aborted && (!to || to === view)) RECEIVERS[kind](to, ...contents)
  }

  model.on("msg:custom", receive)
  signal.addEventListener("abort", () => model.off("msg:custom", receive))
  return {
    state, on, publish, send, sendLatest, loadScript,
    greet: (address) => post(0, "hello", address, window !== top),
    settled: () => state.obeyed === serial && !waiting,
    showProblem: (refusal) => publish({refusal}),
  }
}
