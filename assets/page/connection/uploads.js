// Send files to Python in parts. Jupyter's server closes a socket that carries a message of over 10 MiB.
// Panel joins the messages that wait, so a part is sent only when the one before it has been answered.

const PART = 2 ** 21  // characters

/** @param {Page} page */
export function setUpUploads(page) {
  /** @type {{name: string, content: string, at?: number}[]} */
  let files = []

  function sendPart() {
    const file = files.shift()
    if (!file) return
    const {name, content, at = 0} = file, isLast = at + PART >= content.length
    if (!isLast) files.unshift({name, content, at: at + PART})
    if (isLast) page.send("upload", name, content.slice(at), at, ...[page.uploadPurpose?.()].filter(Boolean))
    else page.send("upload_part", at, content.slice(at, at + PART))
  }

  page.on("obeyed", () => page.settled() && sendPart())
  page.sendFile = (name, content, later = []) => {
    files = [{name, content}, ...later]
    sendPart()
  }
}
