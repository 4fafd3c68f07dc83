// The editor's text, in CodeMirror. That is loaded only when it is wanted.

export async function makeTextArea(page, parent, text, attributes, apply, onEdit) {
  if (!self.appdCodeMirror) await page.loadScript("codemirror")
  const {Decoration, EditorView, HighlightStyle, StateEffect, StateField, StreamLanguage, keymap, tags, ...parts} = appdCodeMirror

  // The mistake's place is underlined until the text changes. Its message must stay outside the text: beside an
  // element that cannot be edited, browsers lose line breaks as the user types.
  const showMistake = StateEffect.define()
  const mistakes = StateField.define({
    create: () => Decoration.none,
    update: (marks, change) => change.effects.find((each) => each.is(showMistake))?.value ?? (change.docChanged ? Decoration.none : marks),
    provide: (field) => EditorView.decorations.from(field),
  })

  const colors = HighlightStyle.define([
    {tag: tags.comment, color: "var(--muted)", fontStyle: "italic"},
    {tag: tags.string, color: "var(--count)"},
    {tag: tags.number, color: "var(--alarm)"},
    {tag: tags.atom, color: "var(--accent)", fontWeight: "bold"},
  ])
  const view = new EditorView({
    doc: text,
    parent,
    root: page.root,
    extensions: [
      parts.lineNumbers(), EditorView.lineWrapping, parts.history(), parts.bracketMatching(), mistakes,
      StreamLanguage.define(parts.toml), parts.syntaxHighlighting(colors),
      keymap.of([{key: "Mod-Enter", run: () => !apply()}, ...parts.defaultKeymap, ...parts.historyKeymap]),
      EditorView.updateListener.of(({docChanged}) => docChanged && onEdit()),
      EditorView.contentAttributes.of(attributes),
    ],
  })

  return {
    text: () => view.state.doc.toString(),
    focus: () => view.focus(),

    // It can be undone.
    replace(insert) {
      const changes = {from: 0, to: view.state.doc.length, insert}
      view.dispatch({changes, selection: {anchor: 0}, scrollIntoView: true, effects: showMistake.of(Decoration.none), annotations: parts.isolateHistory.of("full")})
    },

    // `place` counts characters, and CodeMirror counts UTF-16 units.
    pointAt(place) {
      if (!place) return view.dispatch({effects: showMistake.of(Decoration.none)})
      const characters = [...this.text()], [from, to] = place.map((end) => characters.slice(0, end).join("").length)
      const marks = Decoration.set(from < to ? [Decoration.mark({class: "wrong"}).range(from, to)] : [])
      view.dispatch({selection: {anchor: from, head: to}, effects: [showMistake.of(marks), EditorView.scrollIntoView(from, {y: "center"})]})
      view.focus()
    },
  }
}
