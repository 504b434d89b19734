import { assert } from "@std/assert";
import { join } from "node:path";
import { ROOT } from "../support/project_files.ts";
import { debianPackage, testRequiring } from "../support/requirements.ts";
import { runDeno, temporaryFolder } from "../support/run_deno.ts";

const jupyter = debianPackage("python3-nbconvert jupyter-client", "/usr/lib/python3/dist-packages/nbconvert");

/** Deno's kernel can say that a cell is done before its output is sent, and nbconvert then drops that output. */
function withPauses(path) {
  const notebook = JSON.parse(Deno.readTextFileSync(path));
  for (const { cell_type, source } of notebook.cells) {
    if (cell_type === "code") source.push("\nawait new Promise((resolve) => setTimeout(resolve, 500));");
  }
  return new Blob([JSON.stringify(notebook)]).stream();
}

const SHOWN = {
  first_kernel: ["<table", ">for</span>", "rgba(50,180,90", "v128", "default schedule</td>"],
  model: ["<svg", "conv · ", "<table", "repeat 5"],
};

for (const [name, parts] of Object.entries(SHOWN)) {
  testRequiring(jupyter, `the notebook ${name} runs, and shows its values as HTML`, async () => {
    using folder = temporaryFolder();
    const env = { JUPYTER_DATA_DIR: folder.path };
    await runDeno(["jupyter", "--install"], { env });
    const cwd = join(ROOT, "notebooks");
    const args = [
      "-m",
      "nbconvert",
      "--execute",
      "--to=notebook",
      "--stdin",
      "--stdout",
    ];
    const child = new Deno.Command("/usr/bin/python3", {
      cwd,
      args,
      env,
      stdin: "piped",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
    const [{ stdout, stderr, success }] = await Promise.all([
      child.output(),
      withPauses(join(cwd, `${name}.ipynb`)).pipeTo(child.stdin),
    ]);
    if (!success) throw new Error(new TextDecoder().decode(stderr));
    const { cells } = JSON.parse(new TextDecoder().decode(stdout));
    const html = cells.flatMap(({ outputs = [] }) => outputs).flatMap(({ data }) => data?.["text/html"] ?? []).join("");
    for (const part of parts) assert(html.includes(part), `No cell shows ${part}`);
  });
}
