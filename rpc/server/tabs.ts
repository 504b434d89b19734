// Browser tabs that have dialled in. Each socket serves one session, after which its tab dials again.

import { type Channel, pipe } from "../wire/channel.ts";

/** Less than a client waits for its first reply. */
const WAIT_MS = 25_000;
const MAX_TABS = 64;

export class Tabs {
  /** Both in order of arrival. */
  readonly #idle = new Set<Channel>();
  readonly #clients = new Set<Channel>();

  join(tab: Channel): void {
    if (this.#idle.size >= MAX_TABS) return tab.close(`${MAX_TABS} tabs are waiting already`);
    this.#add(tab, this.#idle);
  }

  request(client: Channel): void {
    const timer = setTimeout(
      () => this.#clients.has(client) && client.close("no tab is free. Open the server's link in a browser"),
      WAIT_MS,
    );
    client.closed.then(() => clearTimeout(timer));
    this.#add(client, this.#clients);
  }

  #add(channel: Channel, queue: Set<Channel>): void {
    queue.add(channel);
    channel.closed.then(() => queue.delete(channel));
    const [tab] = this.#idle;
    const [client] = this.#clients;
    if (!tab || !client) return;
    this.#idle.delete(tab);
    this.#clients.delete(client);
    pipe(client, tab);
  }
}
