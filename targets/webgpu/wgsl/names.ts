// Identifiers that look like the names that users chose, and can clash with nothing.

import { ENTRY_POINT } from "../../runtime/webgpu/image.ts";

const KEYWORDS =
  `alias break case const const_assert continue continuing default diagnostic discard else enable false fn
  for if let loop override requires return struct switch true var while`;

/** Those of the specification, with the few more that its drafts had and that implementations still refuse. */
const RESERVED_WORDS = `NULL Self abstract active alignas alignof as asm asm_fragment async attribute auto await become
  binding_array cast catch class co_await co_return co_yield coherent column_major common compile compile_fragment
  concept const_cast consteval constexpr constinit crate debugger decltype delete demote demote_to_helper do
  dynamic_cast enum explicit export extends extern external fallthrough filter final finally friend from fxgroup get
  goto groupshared handle highp impl implements import inline inout instanceof interface layout lowp macro macro_rules
  match mediump meta mod module move mut mutable namespace new nil noexcept noinline nointerpolation non_coherent
  noncoherent noperspective null nullptr of operator package packoffset partition pass patch pixelfragment precise
  precision premerge priv protected pub public readonly ref regardless register reinterpret_cast require resource
  restrict self set shared signed sizeof smooth snorm static static_assert static_cast std subroutine super target
  template this thread_local throw trait try type typedef typeid typename typeof union unless unorm unsafe unsized use
  using varying virtual volatile wgsl where with writeonly yield`;

/** The predeclared names that shaders use, which a declaration would hide, and the names that shaders declare. */
const IN_USE = `abs all any array bitcast bool ceil clamp countLeadingZeros countOneBits exp exp2 extractBits floor
  function insertBits inverseSqrt max min pack2x16float private ptr read read_write round select sqrt storage
  storageBarrier trunc uniform unpack2x16float workgroup workgroupBarrier
  local_invocation_id num_workgroups workgroup_id Sizes sizes Status status report_failure ${ENTRY_POINT}`;

const TAKEN = new Set(`${KEYWORDS} ${RESERVED_WORDS} ${IN_USE}`.split(/\s+/));

/** Types, atomic and subgroup built-ins, and the library's functions. None of these ends in `_` and a number. */
const TAKEN_PATTERN = /^(vec\d[a-z]?|(atomic|subgroup)[A-Za-z_]*|(\w*_)?[fiu](16|32|64)(x\d)?)$/;

const LONGEST = 40;

/** ASCII only: which other letters are allowed depends on the browser's version of Unicode. */
export function identifierFor(wanted: string): string {
  const words = wanted.normalize("NFKD").replace(/\p{M}/gu, "").match(/[A-Za-z0-9]+/g) ?? ["v"];
  return words.join("_").replace(/^\d/, "v$&").slice(0, LONGEST);
}

/** The names of one shader. All are distinct, so none hides another. */
export class Names {
  readonly #given = new Set<string>();
  readonly #suffixes = new Map<string, number>();

  fresh(wanted: string): string {
    const stem = identifierFor(wanted);
    let name = stem;
    let suffix = this.#suffixes.get(stem) ?? 0;
    while (this.#given.has(name) || TAKEN.has(name) || TAKEN_PATTERN.test(name)) name = `${stem}_${++suffix}`;
    this.#suffixes.set(stem, suffix);
    this.#given.add(name);
    return name;
  }
}
