export { suggest } from "../tir/core/suggest.ts";
