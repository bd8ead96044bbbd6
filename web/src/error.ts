/** In the order of tpd.h's statuses, from 1. */
export const ERROR_CODES = [
  "invalid-argument",
  "damaged",
  "newer-version",
  "over-limit",
  "bad-dictionary",
  "missing-dictionary",
  "out-of-memory",
] as const;

export type ErrorCode = (typeof ERROR_CODES)[number];

/** The message names the cause and the way out. */
export class TpdError extends Error {
  override readonly name = "TpdError";

  constructor(
    readonly code: ErrorCode,
    message: string,
  ) {
    super(message);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
