// A box that shows a value in force, except while the user is typing another.

/**
 * Make an input such a box, and return the function that tells it the value in force.
 * @param {HTMLInputElement} box
 * @param {(text: string) => void} commit is called with the text that the user has entered
 * @returns {(text: string) => void}
 */
export function liveBox(box, commit) {
  let inForce = "", typing = false

  function restore() {
    typing = false
    box.value = inForce
  }

  box.dataset.live = ""
  box.addEventListener("input", () => { typing = true })
  box.addEventListener("blur", () => typing && restore())
  box.addEventListener("change", () => {
    typing = false
    commit(box.value)
  })

  // The browser's own undo would bring back a text that is not running.
  box.addEventListener("beforeinput", (event) => event.inputType.startsWith("history") && event.preventDefault())
  box.addEventListener("keydown", (event) => {
    const isUndo = event.key.toLowerCase() === "z" && (event.ctrlKey || event.metaKey)
    if (event.key === "Enter" && box.value === inForce) typing = false  // there is no change event then
    if (!typing || !(isUndo || event.key === "Escape")) return
    restore()
    event.preventDefault()
    event.stopPropagation()
  })

  return (text) => {
    inForce = text
    if (!typing) box.value = text
  }
}
