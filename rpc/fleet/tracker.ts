// The tracker: it introduces each free device to the waiting client with the highest priority.

import { BEAT_MS, Bus, type DeviceState, isId, type OfferOutcome, SUBJECTS, type Want } from "./bus.ts";
import { type FleetMember, GRANT_MS, memberOn } from "./device.ts";

/** How the devices with one key stand. */
export interface KeyStatus {
  readonly key: string;
  /** Names of devices. */
  readonly free: readonly string[];
  readonly busy: readonly string[];
  /** How many requests wait. */
  readonly queued: number;
}

/** Who has been silent for this many beats is forgotten. */
const MAX_MISSED = 3;
/** After a roll call, all are heard before any is served, so that priorities hold across a restart. */
const ROLL_CALL_MS = 300;

type Heard<Said> = Said & { missed: number };

class Tracker {
  readonly #devices = new Map<string, Heard<DeviceState>>();
  readonly #wants = new Map<string, Heard<Want & { readonly since: number }>>();
  /** The ids of the devices and the wants in offers that have had no answer yet. */
  readonly #engaged = new Set<string>();
  #isListening = true;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(private readonly bus: Bus) {}

  onDevice({ id, key, name, state }: DeviceState): void {
    if (!isId(id) || typeof key !== "string") return;
    const wasFree = this.#devices.get(id)?.state === "free";
    if (state === "gone") this.#devices.delete(id);
    else this.#devices.set(id, { id, key, name: String(name), state, missed: 0 });
    if (state === "free" && !wasFree) this.#match(key);
  }

  onWant({ id, key, priority, waitedMs, isOver }: Want): void {
    if (!isId(id) || typeof key !== "string" || ![priority, waitedMs].every(Number.isFinite)) return;
    const known = this.#wants.get(id);
    if (isOver) this.#wants.delete(id);
    else if (known) known.missed = 0;
    else {
      this.#wants.set(id, { id, key, priority, waitedMs, since: performance.now() - waitedMs, missed: 0 });
      this.#match(key);
    }
  }

  onBeat(): void {
    for (const heard of [this.#devices, this.#wants]) {
      for (const [id, each] of heard) if (++each.missed > MAX_MISSED) heard.delete(id);
    }
  }

  callRoll(): void {
    this.stop();
    this.bus.say(SUBJECTS.rollCall, null);
    this.#timer = setTimeout(() => {
      this.#isListening = false;
      new Set(Array.from(this.#wants.values(), ({ key }) => key)).forEach((key) => this.#match(key));
    }, ROLL_CALL_MS);
  }

  /** It makes no more offers until the next roll call. */
  stop(): void {
    this.#isListening = true;
    clearTimeout(this.#timer);
  }

  status(): KeyStatus[] {
    const devices = [...this.#devices.values()];
    const wants = [...this.#wants.values()];
    return [...new Set([...devices, ...wants].map(({ key }) => key))].sort().map((key) => {
      const [free, busy] = ["free", "busy"].map((state) =>
        devices.filter((each) => each.key === key && each.state === state).map(({ name }) => name).sort()
      );
      return { key, free, busy, queued: wants.filter((want) => want.key === key).length };
    });
  }

  #match(key: string): void {
    if (this.#isListening) return;
    const isOpen = (each: DeviceState | Want): boolean => each.key === key && !this.#engaged.has(each.id);
    const wants = [...this.#wants.values()].filter(isOpen).sort((a, b) => b.priority - a.priority || a.since - b.since);
    for (const device of this.#devices.values()) {
      if (wants.length === 0) return;
      if (device.state === "free" && isOpen(device)) this.#offer(device, wants.shift()!);
    }
  }

  async #offer(device: DeviceState, want: Want): Promise<void> {
    for (const { id } of [device, want]) this.#engaged.add(id);
    const outcome = await this.bus.ask<OfferOutcome>(SUBJECTS.offer(device.id), want.id, GRANT_MS + BEAT_MS);
    for (const { id } of [device, want]) this.#engaged.delete(id);
    // Either will speak again if it is still there.
    if (outcome === "taken" || outcome === "unwanted") this.#wants.delete(want.id);
    else this.#devices.delete(device.id);
    this.#match(want.key);
  }
}

/** Runs a fleet's tracker. It can be stopped and started at any time: leases go on without it, and requests wait. */
export async function startTracker(address: string | URL): Promise<FleetMember> {
  const bus = await Bus.open(address);
  const tracker = new Tracker(bus);
  bus.listen(SUBJECTS.devices, (state: DeviceState) => tracker.onDevice(state));
  bus.listen(SUBJECTS.wants, (want: Want) => tracker.onWant(want));
  bus.listen(SUBJECTS.status, () => tracker.status());
  let hasBeenAway = true;
  bus.onBreak.add(() => (hasBeenAway = true, tracker.stop()));
  bus.repeat(() => {
    if (hasBeenAway) tracker.callRoll();
    hasBeenAway = false;
  });
  const beat = setInterval(() => tracker.onBeat(), BEAT_MS);
  return memberOn(bus, () => clearInterval(beat));
}
