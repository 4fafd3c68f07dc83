// What the page says of the run in words: the clock, the comparison with cells, and notices.

import {marked, rounded, setText} from "appd/dom"

const COMPILING = "Compiling the kernels for this computer. This happens once."
const COARSENED = "The run has reached its limit on particles, so it has used coarser ones than usual."
const CATCHING_UP = "Replaying the run, to reach its moment."
const CAME_BACK = "The server is back. The run has been brought back.", CAME_BACK_MS = 8000

const CHECK_HELP = {
  particles: "A few hundred cells run unseen beside the particles, and so far they agree with them.",
  step: "A small copy of the run is repeated with a shorter step, and so far that changes little.",
  doubted: "The run has failed its self-check.",
  gap: "The recent gap to cells that feel the same coupling, as a share of the mean's range. For the whole error, see Compare.",
}

const counted = (count, thing) => `${count.toLocaleString("en")} ${thing}${count === 1 ? "" : "s"}`

export function setUpReadings(page) {
  const {byId, listen, on, sendLatest, settled, showProblem, state} = page
  const scrub = byId("scrub")
  let scrubbing = false, cameBack = false, doubtHidden = false, adviceHidden = false

  const isFarBehind = () => state.frame && Math.abs(state.frame.readings.goal - state.frame.readings.time) > state.model.window

  function showStatus() {
    const share = state.notice?.compiledShare ?? null
    const text = share !== null ? COMPILING : state.frame?.readings.coarsened ? COARSENED : isFarBehind() ? CATCHING_UP : cameBack ? CAME_BACK : ""
    setText(byId("status-text"), text)
    Object.assign(byId("compiled"), {hidden: share === null, value: share ?? 0})
    byId("status").hidden = !text
  }

  function showComparison({gap, seconds, method}) {
    byId("comparison").hidden = !seconds
    if (!seconds) return
    const {unit} = state.model.variables[0], [run, cells] = seconds.map((each) => `${each.toFixed(each < 10 ? 2 : 0)}\u00a0s`)
    setText(byId("comparison"), `Gap in the mean: ${gap.toPrecision(2)} ${unit}\nComputing time: ${method} ${run}, cells ${cells}`)
  }

  function showCheck(check) {
    const kind = check && ("gap" in check ? "gap" : check.doubt ? "doubted" : "agreed")
    const mark = {agreed: "✓ Checked", doubted: "In doubt", gap: `Gap ${(100 * check?.gap).toFixed(check?.gap < 0.1 ? 1 : 0)} %`}[kind] ?? ""
    setText(byId("check"), mark)
    const help = (check?.checked ?? [kind]).map((each) => CHECK_HELP[each] ?? "").join(" ")
    if (byId("check").getAttribute("aria-description") !== help) {
      Object.assign(byId("check"), {className: kind ?? "", hidden: !kind}).setAttribute("aria-description", help)
    }
    doubtHidden &&= kind === "doubted"
    byId("doubt").hidden = kind !== "doubted" || doubtHidden
    if (byId("doubt").hidden) return
    const words = byId("doubt").firstElementChild, text = `This run may be wrong: ${check.doubt}.`
    if (words.dataset.text !== text) words.replaceChildren(...marked(words.dataset.text = text))
    byId("refine").hidden = check.remedy !== "tolerance"
    byId("shorten-step").hidden = check.remedy !== "step"
    byId("cells-instead").hidden = check.remedy === "step"
  }

  byId("doubt-close").onclick = () => { byId("doubt").hidden = doubtHidden = true }

  // The advice stays while the count wavers, until the method or the model changes.
  function showAdvice({costly, checksItself}) {
    const wanted = checksItself && !adviceHidden && byId("doubt").hidden
    byId("costly").hidden = !wanted || (!costly && byId("costly").hidden)
  }

  byId("costly-close").onclick = () => { byId("costly").hidden = adviceHidden = true }
  on("model", () => {
    byId("costly").hidden = true
    adviceHidden = false
  })

  on("frame", ({readings}) => {
    const {time, earliest, latest, step, count, followsCells, synchrony} = readings
    const clock = `t = ${time.toFixed(Math.max(2, Math.ceil(-Math.log10(step))))} ${state.model.timeUnit}`.trim()
    const things = counted(count, followsCells ? "cell" : "particle")
    setText(byId("things"), `${things} · `)
    setText(byId("moment"), `synchrony ${synchrony.map((each) => each?.toFixed(2) ?? "–").join(", ")} · ${clock}`)
    if (!scrubbing && settled()) {
      Object.assign(scrub, {min: earliest, max: latest, value: time}).setAttribute("aria-valuetext", clock)
    }
    showComparison(readings)
    showCheck(readings.check)
    showAdvice(readings)
    showStatus()
  })

  scrub.oninput = () => sendLatest(["seek"], rounded(scrub.valueAsNumber, 12))
  scrub.onpointerdown = () => { scrubbing = true }
  for (const kind of ["pointerup", "pointercancel"]) listen(kind, () => { scrubbing = false })

  // A refusal of the browser's own, such as that of a large file, lasts until the next command.
  function showNotice() {
    const {text, kind} = state.refusal ? {text: state.refusal, kind: "refusal"} : state.notice
    const [shown, other] = ["problem", "refusal"].includes(kind) ? ["problem", "note"] : ["note", "problem"]
    byId(other).hidden = true
    byId(shown).hidden = !text
    byId(shown).firstElementChild.replaceChildren(...marked(text))
    Object.assign(byId("afresh"), {hidden: kind !== "leftover", value: state.menus.model[0], textContent: `Open ${state.model.title} afresh`})
    showStatus()
  }

  for (const part of ["notice", "refusal"]) on(part, showNotice)
  on("obeyed", () => state.refusal && showProblem(""))

  for (const part of ["frame", "firstFrame"]) {
    on(part, () => byId("frame").classList.toggle("awaiting", state.frame?.number < state.firstFrame))
  }

  // When the last change has come, its line stays empty until the next command, so that the plots keep their size.
  on("toCome", (text) => {
    setText(byId("to-come"), text && `Still to come: ${text}`)
    if (text) byId("to-come").hidden = false
  })
  on("obeyed", () => { if (!scrubbing) byId("to-come").hidden = !state.toCome })

  on("cameBack", () => {
    cameBack = true
    setTimeout(() => { cameBack = false }, CAME_BACK_MS)
  })

  on("progress", (progress) => {
    const [label, share] = progress ?? ["", null]
    byId("making").hidden = !progress
    setText(byId("errand"), label)
    if (share === null) byId("progress").removeAttribute("value")
    else byId("progress").value = share
  })

  on("numerics", (text) => {
    byId("numerics").hidden = !text
    setText(byId("numerics"), `With ${text}, until you choose a method.`)
  })
}
