// The model editor, and opening files.

import {download, element, marked, setText, storage} from "appd/dom"
import {makeTextArea} from "appd/text_area"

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
const KEPT = "appd-editor"

export function setUpEditor(page) {
  const {root, byId, listen, on, send, showProblem, state} = page
  const picker = byId("upload"), help = {"aria-label": "Model file", "aria-description": byId("source").dataset.help, tabindex: 0}
  let replaced = ""  // the last text of the user's that was not applied, and that another has taken the place of
  let running = "", area = null, loading = null, early = ""  // the text, until there is an area to hold it

  const text = page.editorText = () => area?.text() ?? early
  const unsavedText = () => text().trim() === running.trim() ? "" : text()

  function onEdit() {
    byId("mistake").classList.add("edited")
    if (replaced && text() === replaced) keepReplaced("")
  }

  const load = () => loading ??= makeTextArea(page, byId("source"), early, help, apply, onEdit).then((made) => {
    area = made
    if (area.text() !== early) area.replace(early)
  })

  function replaceText(fresh) {
    early = fresh
    area?.replace(fresh)
    byId("mistake").hidden = true
  }

  // The text gets the focus, so that Ctrl+Z is its own.
  async function replaceOnRequest(fresh) {
    if (fresh.trim() !== text().trim()) keepReplaced(unsavedText() === EXAMPLE ? replaced : unsavedText() || replaced)
    replaceText(fresh)
    await load()
    area.focus()
  }

  function keepReplaced(own) {
    replaced = own
    byId("replaced").hidden = !own
  }

  function apply() {
    if (text().length > picker.dataset.largest / 10) showProblem("Not done: the text is far too long for a model file.")
    else send("apply", text())
  }

  // Text that was typed and not applied stays, whatever model runs.
  on("source", (source) => {
    if (!source) return
    if (!unsavedText() && text().trim() !== source.text.trim()) replaceText(source.text)
    running = source.text
    byId("estimates").hidden = !source.estimates
    setText(byId("estimates").lastElementChild, source.estimates)
  })

  on("views", ({editor}) => {
    byId("editor").hidden = !editor
    if (editor) load()
  })
  on("draft", replaceOnRequest)

  // It stands under the text. One that has a place is underlined there, and needs no excerpt.
  on("mistake", async (mistake) => {
    await load()
    const [message, ...excerpt] = mistake?.message.split("\n") ?? [""]
    const quoted = mistake?.place ? [] : [element("pre", {}, excerpt.map((line) => line.slice(4)).join("\n"))]
    Object.assign(byId("mistake"), {hidden: !mistake, className: "mistake"}).replaceChildren(element("p", {}, ...marked(message)), ...quoted)
    area.pointAt(mistake?.place)
  })

  // The served page's editor outlasts a reload.
  listen("pagehide", () => page.alone && storage("sessionStorage")?.setItem(KEPT, JSON.stringify({draft: unsavedText(), replaced})))
  on("lessons", () => {
    const {draft, replaced} = JSON.parse(storage("sessionStorage")?.getItem(KEPT) ?? "{}")
    if (draft) replaceText(draft)
    keepReplaced(replaced ?? "")
  })

  byId("apply").onclick = apply
  byId("blank").onclick = () => replaceOnRequest(EXAMPLE)
  byId("revert").onclick = () => replaceOnRequest(running)
  byId("replaced-close").onclick = () => keepReplaced("")
  byId("bring-back").onclick = () => {
    const own = replaced
    keepReplaced("")
    replaceOnRequest(own)
  }
  byId("download").onclick = () => download(`${state.model.title.toLowerCase().replace(/[^\p{L}\d]+/gu, "_")}.toml`, text())

  const read = (file) => new Promise((resolve, reject) => {
    const largest = picker.dataset.largest, reader = new FileReader()
    reader.onload = () => resolve({name: file.name, content: reader.result.split(",")[1] ?? ""})
    reader.onerror = () => reject(`Not done: ${file.name} cannot be read.`)
    if (file.size > largest) reject(`Not done: a file may have ${largest / 1e6} MB, and ${file.name} has ${(file.size / 1e6).toFixed(1)}. Use it from Python.`)
    else reader.readAsDataURL(file)
  })

  // A model goes first, since it names the others.
  function upload([...files]) {
    const isModel = ({name}) => /\.toml$/i.test(name)
    Promise.all(files.sort((a, b) => isModel(b) - isModel(a)).map(read))
      .then(([first, ...later]) => first && page.sendFile(first.name, first.content, later), showProblem)
  }

  for (const button of root.querySelectorAll(".upload")) button.onclick = () => picker.click()
  picker.onchange = () => {
    upload(picker.files)
    picker.value = ""
  }

  // A file may be dropped anywhere. The text area would paste it.
  for (const kind of ["dragover", "drop"]) {
    root.addEventListener(kind, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return
      event.preventDefault()
      event.stopPropagation()
      if (kind === "drop" && !state.bare) upload(event.dataTransfer.files)
    }, true)
  }
}
