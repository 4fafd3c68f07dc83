// The first words to a newcomer, the menu of lessons, and the open lesson's step.

import {element, marked, setText, storage} from "appd/dom"

const WELCOMED = "appd-welcomed"

export function setUpLessons(page) {
  const {root, byId, on} = page

  on("lessons", (lessons) => {
    const attributes = {"data-do": "lesson", popovertarget: "lessons", "aria-description": "Opens this lesson, and starts its first run."}
    byId("lessons").replaceChildren(...lessons.map(([value, title, summary]) => (
      element("button", {value, ...attributes}, element("b", {}, title), " ", element("span", {}, summary))
    )))
    byId("first-lesson").value = lessons[0][0]
    byId("welcome").hidden = Boolean(storage()?.getItem(WELCOMED))
  })

  for (const id of ["first-lesson", "welcome-close"]) {
    byId(id).onclick = () => {
      byId("welcome").hidden = true
      storage()?.setItem(WELCOMED, "yes")
    }
  }

  on("lesson", (step) => {
    byId("lesson").hidden = !step
    if (!step) return
    const isLast = step.index === step.count - 1, hadFocus = root.activeElement === byId("lesson-next")
    setText(byId("lesson-place"), `${step.lesson} · step ${step.index + 1} of ${step.count}`)
    setText(byId("lesson-title"), step.title)
    byId("lesson-text").replaceChildren(...step.text.split(/\n\s*\n/).map((text) => element("p", {}, ...marked(text))))
    Object.assign(byId("lesson-picture"), {hidden: !step.picture, alt: step.picture_text || step.title || "The picture of this step"}, step.picture && {src: step.picture})
    byId("lesson-back").disabled = step.index === 0
    byId("lesson-next").hidden = isLast
    byId("lesson-more").hidden = !isLast
    if (isLast && hadFocus) byId("lesson-more").focus()
  })
}
