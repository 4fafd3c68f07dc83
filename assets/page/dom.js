// Small helpers. Text always goes in as text, never as HTML.

export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag)
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value)
  made.append(...children)
  return made
}

// A new node would make the browser try the style sheet's :has() rules on the whole page again.
export function setText(target, text) {
  if (target.textContent === text) return
  if (text && target.childNodes.length === 1 && target.firstChild.nodeName === "#text") target.firstChild.data = text
  else target.textContent = text
}

// `code` and **bold**
export function marked(text) {
  return text.split(/(`[^`]*`|\*\*[^*]+\*\*)/).map((part, index) => {
    if (index % 2 === 0) return part
    return part[0] === "`" ? element("code", {}, part.slice(1, -1)) : element("b", {}, part.slice(2, -2))
  })
}

export function fillMenu(select, options) {
  const wanted = JSON.stringify(options)
  if (select.dataset.options === wanted) return
  select.dataset.options = wanted
  select.replaceChildren(...[...Map.groupBy(options, ([, , heading]) => heading ?? "")].flatMap(([label, members]) => {
    const items = members.map(([value, text]) => new Option(text, value))
    return label ? [element("optgroup", {label}, ...items)] : items
  }))
}

export const rounded = (value, digits) => String(Number(value.toPrecision(digits)))

export function download(name, content) {
  const href = URL.createObjectURL(new Blob([content]))
  element("a", {href, download: name}).click()
  setTimeout(() => URL.revokeObjectURL(href), 60_000)
}

export function storage(kind = "localStorage") {
  try {
    return window[kind]
  } catch {
    return null  // the browser may forbid it
  }
}
