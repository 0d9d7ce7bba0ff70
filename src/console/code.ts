import { yaml } from '@codemirror/lang-yaml';
import { HighlightStyle, syntaxHighlighting } from '@codemirror/language';
import { lintGutter, setDiagnostics } from '@codemirror/lint';
import { tags } from '@lezer/highlight';
import { basicSetup, EditorView } from 'codemirror';

export interface Mark {
  readonly line: number;
  readonly message: string;
  readonly severity: 'error' | 'warning';
}

const surface = { background: 'var(--card)', color: 'var(--text)' };
const LOOK = [
  EditorView.theme({
    '&': { ...surface, height: '42vh', fontSize: '13px' },
    '&.cm-focused': { outline: 'none' },
    '.cm-scroller': { fontFamily: 'var(--mono)' },
    '.cm-gutters': { ...surface, color: 'var(--quiet)', border: 'none' },
    '.cm-tooltip, .cm-panels': surface,
    '.cm-cursor': { borderColor: 'var(--text)' },
    '.cm-activeLine, .cm-activeLineGutter': { background: '#8881' },
    '.cm-selectionBackground': { background: '#8884 !important' },
  }),
  syntaxHighlighting(
    HighlightStyle.define([
      { tag: tags.propertyName, color: 'var(--accent)' },
      { tag: tags.string, color: 'var(--warning)' },
      { tag: tags.comment, color: 'var(--quiet)', fontStyle: 'italic' },
    ]),
  ),
];

// Left to itself, Chromium carries a replaced selection's colour over in an inline style, which the policy forbids.
const TYPING_OVER = EditorView.domEventHandlers({
  beforeinput({ inputType, data }, view) {
    if (inputType !== 'insertText' || data === null || view.state.selection.main.empty) return false;
    view.dispatch(view.state.replaceSelection(data), { userEvent: 'input.type' });
    return true;
  },
});

/** A YAML editor. Tab leaves it, as it does any other field. */
export class Code {
  private readonly view: EditorView;

  constructor(host: HTMLElement, label: string) {
    // In a shadow root its styles are constructed sheets, which the content security policy allows.
    const root = host.attachShadow({ mode: 'open' });
    const extensions = [
      basicSetup,
      yaml(),
      lintGutter(),
      LOOK,
      TYPING_OVER,
      EditorView.contentAttributes.of({ 'aria-label': label }),
    ];
    this.view = new EditorView({ parent: root, root, extensions });
  }

  get text(): string {
    return this.view.state.doc.toString();
  }

  set text(insert: string) {
    this.view.dispatch({ changes: { from: 0, to: this.view.state.doc.length, insert } });
  }

  mark(marks: readonly Mark[]): void {
    const { state } = this.view;
    const diagnostics = marks.map(({ line, ...mark }) => {
      const { from, to, text } = state.doc.line(line);
      return { ...mark, from: from + Math.max(text.search(/\S/), 0), to };
    });
    this.view.dispatch(setDiagnostics(state, diagnostics));
  }

  goTo(line: number): void {
    const { doc } = this.view.state;
    this.view.dispatch({
      selection: { anchor: doc.line(Math.min(line, doc.lines)).to },
      scrollIntoView: true,
    });
    this.view.focus();
  }

  destroy(): void {
    this.view.destroy();
  }
}
