/** What a client sends. A device answers each with a `Reply`. */
export interface Request {
  readonly method: string;
  readonly args: Readonly<Record<string, unknown>>;
}
