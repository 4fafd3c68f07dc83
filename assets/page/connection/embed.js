// A Bokeh figure that lives in the browser alone, until `signal` ends it. Gives its view.

export async function embed(item, holder, signal) {
  const views = await Bokeh.embed.embed_item(item, holder), [view] = views.roots, owner = view.model.document
  function remove() {
    views.clear()
    Bokeh.documents.splice(Bokeh.documents.indexOf(owner) >>> 0, 1)
  }
  if (signal.aborted) remove()
  else signal.addEventListener("abort", remove)
  return view
}
