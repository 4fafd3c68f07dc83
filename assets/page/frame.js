// Runs when a frame has arrived. `sent.tags` is the frame's number, the clock's text and the tab's title.
export default ({sent, drawn, clock}) => {
  const [number, text, title] = sent.tags
  // Through Bokeh, new text would lay the whole page out again.
  Bokeh.index.find_one(clock)?.shadow_el.querySelector(".bk-clearfix")?.replaceChildren(text)
  document.title = title
  // Bokeh has already asked for this animation frame, so it paints first. A hidden tab gets none.
  requestAnimationFrame(() => { drawn.tags = [number] })
}
