/**
 * Imports a module that no bundler or prefetcher is to follow. Each scheme is written out because JSR warns of a specifier
 * that might be a bare one.
 */
export function importUrl<Module = Record<string, unknown>>({ protocol, href }: URL): Promise<Module> {
  const rest = href.slice(`${protocol}//`.length);
  if (protocol === "file:") return import(/* @vite-ignore */ /* webpackIgnore: true */ `file://${rest}`);
  if (protocol === "http:") return import(/* @vite-ignore */ /* webpackIgnore: true */ `http://${rest}`);
  return import(/* @vite-ignore */ /* webpackIgnore: true */ `https://${rest}`);
}
