// A stand-in for the `page` that main.js gives each script, and the events that a user causes.

/** Put this markup in a new shadow root. `page.sent` lists the commands, and `page.busy` means that one is unanswered. */
export function makePage(markup = "", more = {}) {
  const host = document.createElement("div"), root = host.attachShadow({mode: "open"}), listeners = []
  document.body.replaceChildren(host)
  root.innerHTML = `<div id="frame" tabindex="-1">${markup}</div>`
  const page = {
    root, state: {}, sent: [], busy: false, alone: false, windowListeners: {},
    byId: (id) => root.getElementById(id),
    listen: (kind, listener) => { page.windowListeners[kind] = listener },
    on: (part, listener) => listeners.push([part, listener]),
    send: (...command) => page.sent.push(command),
    sendLatest: (subject, ...values) => page.sent.push([...subject, ...values]),
    settled: () => !page.busy,
    publish(parts) {
      Object.assign(page.state, parts)
      for (const [part, listener] of listeners) if (part in parts) listener(parts[part])
    },
    ...more,
  }
  return page
}

/** Dispatch an event that has these properties, and return it. */
export function fire(target, kind, properties = {}) {
  const event = Object.assign(new Event(kind, {bubbles: true, cancelable: true, composed: true}), properties)
  target.dispatchEvent(event)
  return event
}

export const press = (target, key, modifiers = {}) => fire(target, "keydown", {key, ...modifiers})

export function type(field, text) {
  field.value = text
  fire(field, "input")
}

/** Give an element sizes that a browser would lay out. */
export function sized(target, sizes) {
  for (const [name, value] of Object.entries(sizes)) Object.defineProperty(target, name, {value, configurable: true})
  return target
}
