// Ordinary kernels, each written as a user would write it, with no thought for what the compiler does well.

import { APPLICATIONS } from "./applications.ts";
import { ASSORTED } from "./assorted.ts";
import { GEOMETRY } from "./geometry.ts";
import type { EverydayKernel } from "./kernel.ts";
import { NUMERIC } from "./numeric.ts";
import { PICTURES } from "./pictures.ts";
import { SCANS } from "./scans.ts";
import { SEARCH } from "./search.ts";
import { SOUND } from "./sound.ts";
import { SPARSE } from "./sparse.ts";
import { STENCILS } from "./stencils.ts";

export const FAMILIES: Readonly<Record<string, readonly EverydayKernel[]>> = {
  pictures: PICTURES,
  sound: SOUND,
  geometry: GEOMETRY,
  search: SEARCH,
  sparse: SPARSE,
  scans: SCANS,
  stencils: STENCILS,
  numeric: NUMERIC,
  assorted: ASSORTED,
  applications: APPLICATIONS,
};

export const EVERYDAY_KERNELS: readonly EverydayKernel[] = Object.values(FAMILIES).flat();
