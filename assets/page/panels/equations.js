// Typeset the server's MathML with the MathJax that Bokeh ships. It loads only when it is wanted.

import {element, setText} from "appd/dom"
import {wrapLines} from "appd/line_breaks"

const NOTES = {
  "ξ": "ξ with a subscript is white noise.",
  ">rate<": "Each cell takes its jumps at random times of its own.",
  "⟨": "⟨ ⟩ is the mean over all cells.",
  ">flux<": "flux(x, a, w) is the rate at which cells rose through x = a in the last w.",
  ">spikes<": "spikes(x, w) is the rate at which cells fired in the last w.",
  ">delay<": "delay(n, d) is n as it was a time d ago.",
}

// BokehJS has no public name for it.
function mathJax() {
  try {
    return Bokeh.require("models/text/mathjax").mathml2svg
  } catch {
    return null
  }
}

function typeset(source) {
  const picture = mathJax()?.(source).firstChild
  picture?.setAttribute("aria-hidden", true)
  return picture
}

export function setUpEquations(page) {
  const {byId, on, state} = page
  const wrap = () => wrapLines(byId("equation-lines"), shown, typeset)
  let loading, shown = []

  // Wrapping changes the observed size, which must not happen within the observer's call.
  new ResizeObserver(() => requestAnimationFrame(wrap)).observe(byId("equation-lines"))

  on("equations", async (lines) => {
    byId("equations").hidden = !lines.length
    if (!lines.length) return
    setText(byId("equation-notes"), Object.keys(NOTES).filter((sign) => lines.join().includes(sign)).map((sign) => NOTES[sign]).join(" "))
    await (loading ??= mathJax() || page.loadScript("mathjax"))
    shown = state.equations.map((source, n) => {
      if (shown[n]?.source === source) return shown[n]
      const math = new DOMParser().parseFromString(source, "text/xml").documentElement
      const picture = typeset(source)
      return {source, math, picture, line: element("div", {role: "math", "aria-label": math.textContent}, picture ?? math)}
    })
    byId("equation-lines").replaceChildren(...shown.map(({line}) => line))
    wrap()
  })
}
