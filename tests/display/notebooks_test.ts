import { assertStringIncludes } from "@std/assert";
import { join } from "node:path";
import { ROOT } from "../support/project_files.ts";
import { debianPackage, testRequiring } from "../support/requirements.ts";
import { runDeno, temporaryFolder } from "../support/run_deno.ts";

const jupyter = debianPackage("python3-nbconvert jupyter-client", "/usr/lib/python3/dist-packages/nbconvert");

const SHOWN = {
  first_kernel: ["<table", ">for</span>", "rgba(50,180,90", "v128", "default schedule</td>"],
  model: ["<svg", "conv · ", "<table", "repeat 5"],
};

for (const [name, parts] of Object.entries(SHOWN)) {
  testRequiring(jupyter, `the notebook ${name} runs, and shows its values as HTML`, async () => {
    using folder = temporaryFolder();
    const env = { JUPYTER_DATA_DIR: folder.path };
    await runDeno(["jupyter", "--install"], { env });
    const args = [
      "-m",
      "nbconvert",
      "--execute",
      "--to=notebook",
      "--stdout",
      join(ROOT, "notebooks", `${name}.ipynb`),
    ];
    const { stdout, stderr, success } = await new Deno.Command("/usr/bin/python3", { args, env }).output();
    if (!success) throw new Error(new TextDecoder().decode(stderr));
    const { cells } = JSON.parse(new TextDecoder().decode(stdout));
    const html = cells.flatMap(({ outputs = [] }) => outputs).flatMap(({ data }) => data?.["text/html"] ?? []).join("");
    for (const part of parts) assertStringIncludes(html, part);
  });
}
