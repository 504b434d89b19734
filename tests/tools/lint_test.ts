import { assertEquals } from "@std/assert";
import plugin from "../../tools/lint/plugin.ts";

const RULES = {
  "no-nested-ternary": {
    refuses: ["f(a ? b : c ? d : e);", "f(a ? (b ? c : d) : e);", "f((a ? b : c) ? d : e);"],
    allows: ["f(a ? b : c);", "f(a ? xs.map((x) => x ? 1 : 2) : []);"],
  },
  "no-paired-declarations": {
    refuses: ["const [a, b] = [x, y];"],
    allows: ["const [a, b] = pair;", "const [a, b] = [x, y].map(f);", "const [first] = [...set];", "[a, b] = [b, a];"],
  },
  "no-assignment-in-expression": {
    refuses: ["f(a = b);", "a = b = c;", "const a = b ??= c;", "for (; a = next();) f();"],
    allows: ["a = b;", "for (a = 0, b = 0; a < n; a += 2) f();", "xs.forEach((x) => total += x);"],
  },
  "max-not-most": {
    refuses: ["const MOST_LOOPS = 4;", "const LEAST_WORK = 4;"],
    allows: ["const MAX_LOOPS = 4;", "const ALMOST_ONE = 0.99;"],
  },
};

const findings = (source) => Deno.lint.runPlugin(plugin, "sample.ts", source).map(({ id }) => id);

for (const rule of Object.keys(plugin.rules)) {
  Deno.test(`the lint rule ${rule} refuses its habit, and allows the plain forms`, () => {
    for (const source of RULES[rule].refuses) assertEquals(findings(source), [`weft/${rule}`], source);
    for (const source of RULES[rule].allows) assertEquals(findings(source), [], source);
  });
}
