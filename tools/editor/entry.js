// The parts of CodeMirror that assets/page/input/text_area.js uses.

export {defaultKeymap, history, historyKeymap, isolateHistory} from "@codemirror/commands"
export {HighlightStyle, StreamLanguage, bracketMatching, syntaxHighlighting} from "@codemirror/language"
export {toml} from "@codemirror/legacy-modes/mode/toml"
export {StateEffect, StateField} from "@codemirror/state"
export {Decoration, EditorView, WidgetType, keymap, lineNumbers} from "@codemirror/view"
export {tags} from "@lezer/highlight"
