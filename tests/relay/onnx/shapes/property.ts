import { assertFormsAgree, FORMS } from "../forms.ts";
import { randomModel } from "./random_model.ts";

/** Holds the forms of one random model to onnxruntime-web. */
export async function checkRandomModel(seed, target = "wasm", forms = FORMS) {
  const { bytes, listing, cases } = await randomModel(seed);
  try {
    await assertFormsAgree(bytes, cases, { target, forms });
  } catch ({ message }) {
    throw new Error(`Seed ${seed} fails: deno task fuzz:shapes 1 ${seed} ${target}\n${message}\n${listing}\n`);
  }
}

// `deno task fuzz:shapes [count] [first seed] [target] [forms, with commas]`
if (import.meta.main) {
  const [count = 1000, first = 0, target = "wasm", list = FORMS.join()] = Deno.args;
  const forms = list.split(",");
  if (!/^\d+,\d+$/.test(`${count},${first}`) || !forms.every((form) => FORMS.includes(form))) {
    console.error(`Usage: deno task fuzz:shapes [count] [first seed] [target] [${FORMS}]`);
    Deno.exit(2);
  }
  let failures = 0;
  for (let i = 0; i < Number(count); i++) {
    try {
      await checkRandomModel(Number(first) + i, target, forms);
    } catch (error) {
      failures++;
      console.log(error.message);
    }
  }
  console.log(`${count} models, ${failures} failures`);
  Deno.exitCode = Math.sign(failures);
}
