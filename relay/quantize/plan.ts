// Annotation: what becomes of each layer and table.

import { suggest } from "../../support/suggest.ts";
import { nodesOf } from "../analysis/mod.ts";
import { allOperators, type Expr } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { perWord, shapeOf } from "../ops/mod.ts";
import { ActivationType } from "./activations.ts";
import type { TensorProfile } from "./histogram.ts";
import { inFourBits, type PackedCall } from "./four_bits.ts";
import { needsRanges, type QuantizeOptions, type Settings } from "./options.ts";
import { checkedProfile, observe, type RangeProfile } from "./profile.ts";
import { fingerprintOf, type Site, type Survey } from "./survey.ts";
import { along, narrowed, storedDType } from "./weights.ts";

/** A site that has none of these stays as it is. */
export interface Choice extends Site {
  readonly narrowWeights?: Expr;
  readonly inputType?: ActivationType;
  readonly packed?: { readonly call: PackedCall; readonly roundsInput: boolean };
}

async function profileOf(model: Survey, { profile, calibration }: QuantizeOptions): ReturnType<typeof observe> {
  return profile ? matching(checkedProfile(profile), model) : await observe(model, calibration!);
}

export async function plan(model: Survey, options: QuantizeOptions, settings: Settings): Promise<Choice[]> {
  const isKept = keeper(model, settings.keep);
  const profile = needsRanges(settings) ? await profileOf(model, options) : undefined;
  // Layers that read one tensor share its integers.
  const types = new Map<Expr, ActivationType[]>();
  const typeFor = ({ call: { args: [x] }, layer }: Site, tensor: TensorProfile): ActivationType => {
    const known = types.get(x) ?? types.set(x, []).get(x)!;
    const { channelAxis } = layer!;
    known[-channelAxis] ??= new ActivationType(tensor, channelAxis, settings);
    return known[-channelAxis];
  };

  return model.sites.map((site): Choice => {
    if (isKept(site)) return site;
    const { name, layer, weights } = site;
    const roundsInput = layer !== undefined && !settings.weightsOnly;
    const packedCall = settings.dtype === "int4" && inFourBits(site, roundsInput);
    if (packedCall) return { ...site, packed: { call: packedCall, roundsInput } };
    const tensor = profile && Object.hasOwn(profile.tensors, name) ? profile.tensors[name] : undefined;
    // Zeros alone say nothing of the range that other inputs will have.
    if (!layer || !tensor || (tensor.min === 0 && tensor.max === 0) || !suitsDotProducts(site, settings)) {
      return { ...site, narrowWeights: narrowed(weights, layer?.outputAxis ?? -shapeOf(weights).length, settings) };
    }
    const inputType = typeFor(site, tensor);
    const narrowWeights = narrowed(withShares(site, inputType.shares), layer.outputAxis, settings, inputType.reach);
    return narrowWeights ? { ...site, narrowWeights, inputType } : site;
  });
}

/** A depthwise layer adds up no neighbouring channels, so integers would cost it accuracy and gain it nothing. */
function suitsDotProducts({ layer, weights }: Site, settings: Settings): boolean {
  return layer!.groups === 1 || Number(shapeOf(weights).at(layer!.inputAxis)) % perWord(storedDType(settings)) === 0;
}

function withShares({ layer, weights }: Site, shares: Float32Array): Expr {
  const { groups, inputAxis, outputAxis } = layer!;
  if (groups === 1 || shares.length === 1) return op.multiply(weights, along(shares, inputAxis));
  const shape = shapeOf(weights) as number[];
  const depth = shares.length / groups;
  const groupOf = op.divide(
    op.arange({ length: shape.at(outputAxis)!, dtype: "int32" }),
    shape.at(outputAxis)! / groups,
  );
  const byOutput = op.take(op.reshape(along(shares, -1), { shape: [groups, depth] }), groupOf);
  const laidOut = shape.map((extent, axis) => [inputAxis, outputAxis].includes(axis - shape.length) ? extent : 1);
  return op.multiply(
    weights,
    op.reshape(outputAxis < inputAxis ? byOutput : op.transpose(byOutput), { shape: laidOut }),
  );
}

export function keeper(
  { source, sites }: Survey,
  keep: readonly string[],
): (site: Partial<Site> & Pick<Site, "call">) => boolean {
  const calls = nodesOf(source).filter((node) => node.kind === "call");
  const known = [...sites.map(({ name }) => name), ...allOperators().map(({ name }) => name)];
  const unknown = keep.find((name) => !known.includes(name) && !calls.some((call) => call.name === name));
  if (unknown !== undefined) {
    throw new RangeError(`There is no node or operator "${unknown}" to keep. ${suggest(unknown, known)}`);
  }
  // An operator that was decomposed is known by the name that its parts still have.
  const kept = new Set([...keep, ...calls.flatMap(({ op, name }) => keep.includes(op.name) ? name ?? [] : [])]);
  return ({ name, call }) => [name, call.name, call.op.name].some((each) => kept.has(each!));
}

function matching(profile: RangeProfile, model: Survey): RangeProfile {
  const misfit = Object.entries(profile.tensors).find(([name, { channels }]) => {
    const { call, layer } = model.sites.find((site) => site.name === name) ?? {};
    return layer && Number(shapeOf(call!.args[1]).at(layer.inputAxis)) * layer.groups !== channels.min.length;
  });
  const layers = model.sites.filter(({ layer, isWatchable }) => layer && isWatchable);
  const isForeign = profile.model !== fingerprintOf(model) || misfit ||
    (layers.length > 0 && !layers.some(({ name }) => Object.hasOwn(profile.tensors, name)));
  if (!isForeign) return profile;
  throw new RangeError("The profile was made for another model, or for other weights. Calibrate this one");
}
