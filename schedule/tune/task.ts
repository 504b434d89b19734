// One function's search: what has been tried, and the trial of a candidate.

import type { Random } from "../../support/random.ts";
import { signatureOf, type Target } from "../../targets/mod.ts";
import { evaluateFormula, type HostInput } from "../../targets/runtime/mod.ts";
import { type PrimFunc, print } from "../../tir/mod.ts";
import { type Database, replayed, standing } from "../build/database/database.ts";
import { keysOf, RECORD_FORMAT, type TuningRecord } from "../build/database/record.ts";
import { ScheduleError } from "../error.ts";
import { outlineOf } from "../legality/outline.ts";
import { Schedule } from "../schedule.ts";
import { type Candidate, type Decisions, decisionsIn, drawCandidate, type Space } from "../space/candidate.ts";
import { toFunction } from "../space/part.ts";
import { defaultSpace } from "../space/spaces.ts";
import { saveTrace } from "../trace/json.ts";
import type { Trace } from "../trace/trace.ts";
import { featuresOf, type StoreFeatures } from "./cost/features.ts";
import type { CostModel, Sample } from "./cost/model.ts";
import type { Effort, Workload } from "./measure/bench.ts";
import type { Builder, Runner } from "./measure/local.ts";
import { NoisyPeriods } from "./noisy_periods.ts";
import { NotMeasured } from "./place.ts";
import type { Search } from "./search.ts";

/** A function to tune. */
export interface Task {
  readonly func: PrimFunc;
  /** By default, the function's. */
  readonly name?: string;
  /** How many times a model runs it. By default, 1. */
  readonly weight?: number;
  /** A value for each symbolic size. */
  readonly sizes?: Readonly<Record<string, number>>;
  /** By default, floats from -1 to 1, and integers that are 0 or 1. */
  readonly inputs?: readonly HostInput[];
  /** Tasks with the same one compute the same thing in different ways. Only the quickest is tuned further. */
  readonly rivalry?: string;
}

/** Where the time of tuning goes. */
export type Phase = "search" | "costModel" | "build" | "run" | "database";

/** What all the tasks of a run share. */
export interface Tools {
  readonly target: Target;
  readonly machine: string;
  /** How many trials may be under way at once. */
  readonly width: number;
  readonly space: Space;
  readonly costModel: CostModel;
  readonly builder: Builder;
  readonly runner: Runner;
  readonly database: Database;
  readonly random: Random;
  progress(): number;
  timed<T>(phase: Phase, work: () => T | Promise<T>): Promise<T>;
}

type Outcome = Pick<TuningRecord, "ms" | "error" | "device" | "isRetrial">;

/** Turns are short, so that both of a pair meet the machine in the same state. */
const FIRST_LOOK: Effort = { rounds: 7, turnMs: 1.5 };
/** The quickest of many first looks is partly luck, so a best candidate is measured again, and only that time is kept. */
const SECOND_LOOK: Effort = { rounds: 51, turnMs: 2 };
/** To the cost model, a candidate that failed is this many times as slow as the default. */
const FAILURE_COST = 20;
/** How many earlier trials are replayed, for a search that goes on to learn from. */
const MAX_RECALLED = 128;

const texts = new WeakMap<Candidate, string>();
const textOf = (candidate: Candidate): string =>
  texts.get(candidate) ?? texts.set(candidate, print(candidate.func)).get(candidate)!;

export class TaskSearch implements Search {
  measured: { readonly candidate: Candidate; readonly ms: number }[] = [];
  /** The best time before the first trial, and after each. */
  readonly bestMs: number[] = [];
  readonly weight: number;
  readonly name: string;
  defaultMs = NaN;
  readonly #sizes: Readonly<Record<string, number>>;
  readonly #tried = new Set<string>();
  readonly #features = new WeakMap<Candidate, StoreFeatures[]>();
  readonly #noise = new NoisyPeriods();
  #unlearnt: Sample[] = [];
  #earlier: TuningRecord[] = [];
  #workload!: Workload;

  constructor(readonly task: Task, private readonly tools: Tools) {
    [this.name, this.weight] = [task.name ?? task.func.name, task.weight ?? 1];
    this.#sizes = Object.fromEntries(
      signatureOf(task.func).sizes.map((size) => {
        const value = task.sizes?.[size];
        if (Number.isInteger(value) && value! > 0) return [size, value!];
        throw new TypeError(
          `To tune "${this.name}", give its size "${size}" a positive value, as in { sizes: { ${size}: 100 } }`,
        );
      }),
    );
  }

  /** Times the default schedule, unless an earlier run did. It is the first candidate, if it is to be one. */
  async start(includesDefault: boolean): Promise<void> {
    const { task: { func, inputs }, tools: { target, machine, database } } = this;
    const candidate = drawCandidate(func, target, defaultSpace, {})!;
    const types = signatureOf(func).params.filter(({ isOutput }) => !isOutput).map(({ shape, dtype }) => (
      { dtype, shape: shape.map((extent) => evaluateFormula(extent, Object.values(this.#sizes))) }
    ));
    const reference = await this.#build(candidate);
    const id = JSON.stringify([keysOf(func).structure, this.#sizes]);
    this.#workload = {
      id,
      reference,
      threads: Number(target.options.threads ?? 1),
      inputs: inputs ?? types,
      sizes: this.#sizes,
    };
    this.#earlier = standing(
      database.records().filter((record) =>
        JSON.stringify([record.workload.structure, record.sizes]) === id && record.target === String(target) &&
        record.machine === machine
      ),
    );
    const { referenceMs, device } = await this.tools.timed(
      "run",
      () => toFunction(this.tools.runner)(this.#workload, reference, { rounds: 5, turnMs: 4 }),
    );
    this.defaultMs = this.#earlier[0]?.defaultMs ?? referenceMs;
    this.#tried.add(textOf(candidate));
    if (includesDefault) this.#note(candidate, this.defaultMs);
    if (includesDefault && this.#earlier.length === 0) await this.#commit(candidate, { ms: this.defaultMs, device });
    // The best are enough to give the result. The rest are read if the task gets another turn.
    this.#earlier.sort((a, b) => (a.ms ?? Number.MAX_VALUE) - (b.ms ?? Number.MAX_VALUE));
    this.recall(1);
    this.bestMs.push(this.measured[0]?.ms ?? Infinity);
  }

  /** Takes in earlier trials, so that none is made again. */
  recall(count = MAX_RECALLED): void {
    for (const record of this.#earlier.splice(0, count)) {
      const redrawn = this.draw(record.decisions);
      const saved = attemptReplay(() => replayed(record, this.task.func));
      const candidate = saved && redrawn && textOf(saved) === textOf(redrawn) ? redrawn : saved;
      if (!candidate || this.fresh([candidate]).length === 0) continue;
      this.#tried.add(textOf(candidate));
      this.#note(candidate, record.ms);
    }
    if (count === MAX_RECALLED) this.#earlier = [];
  }

  async trial(candidate: Candidate): Promise<TuningRecord> {
    this.#tried.add(textOf(candidate));
    const outcome = await this.#measure(candidate, [FIRST_LOOK, SECOND_LOOK]);
    this.#note(candidate, outcome.ms);
    const record = await this.#commit(candidate, outcome);
    await this.#remeasureBest();
    this.bestMs.push(this.measured[0]?.ms ?? Infinity);
    return record;
  }

  /** Replaces the best candidate's time, if it is from a noisy period that has ended. */
  async #remeasureBest(): Promise<void> {
    const best = this.measured[0];
    if (!best || !this.#noise.claimRemeasurement(best.candidate)) return;
    const outcome = await this.#measure(best.candidate, [SECOND_LOOK]);
    this.measured = this.measured.filter(({ candidate }) => candidate !== best.candidate);
    this.#note(best.candidate, outcome.ms);
    await this.#commit(best.candidate, { ...outcome, isRetrial: true });
  }

  get progress(): number {
    return this.tools.progress();
  }

  random = (): number => this.tools.random.next();

  draw(decisions: Decisions = {}): Candidate | undefined {
    return drawCandidate(this.task.func, this.tools.target, this.tools.space, decisions, this.tools.random);
  }

  replay(trace: Trace): Candidate | undefined {
    const sch = new Schedule(this.task.func, { seed: Math.floor(this.random() * 2 ** 31) });
    return attemptReplay(() => (sch.replay(trace), sch));
  }

  fresh(candidates: readonly (Candidate | undefined)[]): Candidate[] {
    const seen = new Set<string>();
    return candidates.filter((each): each is Candidate =>
      each !== undefined && !this.#tried.has(textOf(each)) && seen.size < seen.add(textOf(each)).size
    );
  }

  rank(candidates: readonly Candidate[]): Promise<Candidate[]> {
    return this.tools.timed("costModel", async () => {
      await this.teach();
      const costs = await this.tools.costModel.predict(candidates.map((each) => this.#featuresOf(each)));
      return [...candidates.keys()].sort((a, b) => costs[a] - costs[b]).map((i) => candidates[i]);
    });
  }

  /** Gives the cost model the trials that it has not had. */
  async teach(): Promise<void> {
    if (this.#unlearnt.length > 0) await this.tools.costModel.update(this.#unlearnt.splice(0));
  }

  #featuresOf(candidate: Candidate): StoreFeatures[] {
    if (!this.#features.has(candidate)) this.#features.set(candidate, featuresOf(candidate.func, this.#sizes));
    return this.#features.get(candidate)!;
  }

  #note(candidate: Candidate, ms: number | undefined): void {
    this.#unlearnt.push({ stores: this.#featuresOf(candidate), ms: ms ?? FAILURE_COST * this.defaultMs });
    if (ms === undefined) return;
    this.measured.push({ candidate, ms });
    this.measured.sort((a, b) => a.ms - b.ms);
  }

  #build({ func }: Candidate): Promise<Workload["reference"]> {
    return this.tools.timed("build", () => toFunction(this.tools.builder)(func, this.tools.target));
  }

  /** Takes each look in turn, for as long as the candidate would lead. */
  async #measure(candidate: Candidate, looks: readonly Effort[]): Promise<Outcome> {
    try {
      const artifact = await this.#build(candidate);
      let outcome: Outcome = {};
      for (const effort of looks) {
        const { ratio, referenceMs, device } = await this.tools.timed(
          "run",
          () => toFunction(this.tools.runner)(this.#workload, artifact, effort),
        );
        this.#noise.note(candidate, referenceMs, effort === FIRST_LOOK);
        outcome = { ms: this.defaultMs * ratio, device };
        if (outcome.ms! >= (this.measured[0]?.ms ?? Infinity)) break;
      }
      return outcome;
    } catch (error) {
      if (error instanceof NotMeasured) throw error;
      return { error: String((error as Error).message) };
    }
  }

  async #commit(candidate: Candidate, outcome: Outcome): Promise<TuningRecord> {
    const { task: { func }, tools: { target, machine, database } } = this;
    const record = {
      ...RECORD_FORMAT,
      name: this.name,
      ...outcome,
      defaultMs: this.defaultMs,
      workload: keysOf(func),
      target: String(target),
      machine,
      sizes: this.#sizes,
      decisions: decisionsIn(candidate),
      blocks: outlineOf(func).blocks.map(({ name }) => name),
      trace: JSON.parse(saveTrace(candidate.trace)),
    };
    await this.tools.timed("database", () => database.commit(record));
    return record;
  }
}

function attemptReplay(replay: () => Schedule): Candidate | undefined {
  try {
    const { func, trace } = replay();
    return { func, trace, choices: [] };
  } catch (error) {
    if (error instanceof ScheduleError || error instanceof SyntaxError) return undefined;
    throw error;
  }
}
