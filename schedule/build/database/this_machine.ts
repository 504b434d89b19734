import { builtinModule } from "../../../targets/runtime/mod.ts";

interface Host {
  readonly Deno?: { readonly permissions: { querySync(permission: object): { readonly state: string } } };
}

/** The processor, where the host tells it without asking the user, and the engine. */
export function thisMachine(): string {
  const mayAsk =
    ((globalThis as Host).Deno?.permissions.querySync({ name: "sys", kind: "cpus" }).state ?? "granted") === "granted";
  const cores = mayAsk ? builtinModule<{ cpus(): { model: string }[] }>("node:os")?.cpus() : undefined;
  const count = cores?.length ?? globalThis.navigator?.hardwareConcurrency;
  return `${cores?.[0]?.model ?? "a processor"}, ${count} cores, ${globalThis.navigator?.userAgent ?? "Node"}`;
}
