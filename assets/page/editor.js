// The model editor, and opening files.

import {download, marked, setText} from "appd/dom"

const EXAMPLE = `name = "Brusselator"

[parameters]
a = 1
b = 3
coupling = 0.2
k = 0.002

[population]
X = "mean(x)"

[variables.x]
rate = "a - (b + 1)*x + x^2*y + coupling*(X - x)"
diffusion = "k"

[variables.y]
rate = "b*x - x^2*y"
diffusion = "k"
`

export function setUpEditor(page) {
  const {root, byId, on, send, showProblem, state} = page
  const box = byId("source"), picker = byId("upload")
  let running = ""

  const unsavedText = page.unsavedText = () => box.value.trim() === running.trim() ? "" : box.value

  // As typing does, so that it can be undone.
  function replaceText(text) {
    box.focus()
    box.select()
    if (root.activeElement !== box || !document.execCommand("insertText", false, text)) box.value = text
    box.setSelectionRange(0, 0)
    box.scrollTo(0, 0)
    byId("mistake").hidden = true
  }

  function apply() {
    if (box.value.length > picker.dataset.largest / 10) showProblem("Not done: the text is far too long for a model file.")
    else send("apply", box.value)
  }

  function pointAt([start, end]) {
    const characters = [...box.value], before = characters.slice(0, start).join(""), lines = before.split("\n")
    box.focus()
    box.setSelectionRange(before.length, characters.slice(0, end).join("").length)
    const {lineHeight, fontSize} = getComputedStyle(box)
    box.scrollTo(lines.at(-1).length * 0.6 * parseFloat(fontSize) - box.clientWidth * 0.7, lines.length * parseFloat(lineHeight) - box.clientHeight / 2)
  }

  on("views", ({editor}) => { byId("editor").hidden = !editor })

  // Text that was typed and not applied stays, whatever model runs.
  on("source", (source) => {
    if (!source) return
    if (!unsavedText() && box.value.trim() !== source.text.trim()) box.value = source.text
    running = source.text
    byId("estimates").hidden = !source.estimates
    setText(byId("estimates").lastElementChild, source.estimates)
  })

  on("draft", (text) => {
    byId("editor").hidden = false
    replaceText(text)
  })

  on("mistake", (mistake) => {
    byId("mistake").hidden = !mistake
    if (!mistake) return
    const [message, ...excerpt] = mistake.message.split("\n")
    byId("mistake").firstElementChild.replaceChildren(...marked(message))
    setText(byId("mistake").lastElementChild, excerpt.map((line) => line.slice(4)).join("\n"))
    if (mistake.place) pointAt(mistake.place)
  })

  byId("apply").onclick = apply
  byId("blank").onclick = () => replaceText(EXAMPLE)
  byId("revert").onclick = () => replaceText(running)
  byId("download").onclick = () => download(`${state.model.title.toLowerCase().replace(/[^\p{L}\d]+/gu, "_")}.toml`, box.value)
  box.onkeydown = ({key, ctrlKey, metaKey}) => { if (key === "Enter" && (ctrlKey || metaKey)) apply() }

  for (const button of root.querySelectorAll(".upload")) button.onclick = () => picker.click()
  picker.onchange = () => {
    const [file] = picker.files, largest = picker.dataset.largest
    if (file?.size > largest) showProblem(`Not done: a file may have ${largest / 1e6} MB, and ${file.name} has ${(file.size / 1e6).toFixed(1)}. Use it from Python.`)
    else if (file) {
      const reader = new FileReader()
      reader.onload = () => send("upload", file.name, reader.result.split(",")[1] ?? "")
      reader.onerror = () => showProblem(`Not done: ${file.name} cannot be read.`)
      reader.readAsDataURL(file)
    }
    picker.value = ""
  }
}
