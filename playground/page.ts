/// <reference lib="dom" />

// The page: an editor, and panes for what its code compiles to.

import { javascript, typescriptLanguage } from "npm:@codemirror/lang-javascript@6.2.5";
import { setDiagnostics } from "npm:@codemirror/lint@6.9.8";
import { basicSetup, EditorView } from "npm:codemirror@6.0.2";
import { EXAMPLES } from "./examples.ts";
import { type Pane, PANES, type Reply, type Request } from "./messages.ts";

const PAUSE_MS = 400;
const MAX_MS = 20_000;
const DRAFT = "weft-playground-draft";

const element = (id: string): HTMLElement => document.getElementById(id)!;
const [example, target, chosen] = ["example", "target", "export"].map(element) as HTMLSelectElement[];

let compiled = new Map<string, Record<Pane, string>>();
let pane: Pane = "TIR";
let worker: Worker | undefined;
let pause: ReturnType<typeof setTimeout> | undefined;
let deadline: ReturnType<typeof setTimeout> | undefined;

const editor = new EditorView({
  parent: element("editor"),
  doc: localStorage.getItem(DRAFT) ?? Object.values(EXAMPLES)[0],
  extensions: [
    basicSetup,
    EditorView.lineWrapping,
    javascript({ typescript: true }),
    EditorView.updateListener.of(({ docChanged, state }) => {
      if (!docChanged) return;
      localStorage.setItem(DRAFT, state.doc.toString());
      clearTimeout(pause);
      pause = setTimeout(send, PAUSE_MS);
    }),
  ],
});

/** A worker that is still busy is on old code, so it is replaced. */
function send(runOn?: string): void {
  clearTimeout(pause);
  if (deadline !== undefined) stopWorker();
  worker ??= new Worker(new URL("worker.js", import.meta.url), { type: "module" });
  worker.onmessage = ({ data }: MessageEvent<Reply>) => receive(data, runOn !== undefined);
  worker.postMessage({ source: editor.state.doc.toString(), runOn } satisfies Request);
  element("speed").textContent = runOn ? "Running…" : "Press Run to time each export.";
  deadline = setTimeout(() => {
    stopWorker();
    receive({ kind: "failed", message: `Stopped after ${MAX_MS / 1000} s. Try smaller sizes` }, false);
  }, MAX_MS);
}

function stopWorker(): void {
  clearTimeout(deadline);
  worker?.terminate();
  worker = undefined;
  deadline = undefined;
}

function receive(reply: Reply, isRun: boolean): void {
  if (reply.kind !== "compiled" || !isRun) deadline = void clearTimeout(deadline);
  showError(reply.kind === "failed" ? reply : undefined);
  if (reply.kind === "timed") element("speed").innerHTML = reply.html;
  if (reply.kind !== "compiled") return;
  compiled = new Map(reply.exports);
  const name = compiled.has(chosen.value) ? chosen.value : reply.exports.at(-1)![0];
  chosen.replaceChildren(...reply.exports.map(([each]) => new Option(each, each, false, each === name)));
  showPane();
}

function showError(error: { message: string; line?: number } | undefined): void {
  Object.assign(element("error"), { hidden: !error, textContent: error?.message });
  element("code").classList.toggle("stale", error !== undefined);
  if (error) element("speed").textContent = "Nothing ran.";
  const { doc } = editor.state;
  const line = error?.line ?? (error?.message.startsWith("SyntaxError") ? lineOfBadSyntax() : undefined);
  const lines = line ? [doc.line(Math.min(line, doc.lines))] : [];
  const marks = lines.map(({ from, to }) => ({
    from,
    to,
    severity: "error" as const,
    message: error!.message.split("\n")[0],
  }));
  editor.dispatch(setDiagnostics(editor.state, marks));
}

/** An engine does not say where the code that it could not parse went wrong. */
function lineOfBadSyntax(): number | undefined {
  const { doc } = editor.state;
  for (const cursor = typescriptLanguage.parser.parse(doc.toString()).cursor(); cursor.next();) {
    if (cursor.type.isError) return doc.lineAt(cursor.from).number;
  }
}

function showPane(): void {
  element("code").innerHTML = compiled.get(chosen.value)?.[pane] ?? "";
  for (const tab of element("tabs").querySelectorAll("button")) tab.ariaSelected = String(tab.textContent === pane);
}

for (const name of PANES) {
  const onclick = (): void => (pane = name, showPane());
  element("tabs").append(Object.assign(document.createElement("button"), { textContent: name, role: "tab", onclick }));
}
example.append(...Object.keys(EXAMPLES).map((name) => new Option(name)));
example.onchange = () =>
  editor.dispatch({ changes: { from: 0, to: editor.state.doc.length, insert: EXAMPLES[example.value] } });
chosen.onchange = showPane;
element("run").onclick = () => send(target.value);
addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
  event.stopPropagation();
  event.preventDefault();
  send(target.value);
}, { capture: true });
send();
