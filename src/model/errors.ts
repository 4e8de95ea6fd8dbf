/** Bad usage or input. The message names the file, the place and the cause; the command exits with status 2. */
export class InputError extends Error {
  override readonly name = "InputError";
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Whether a wait was ended by its signal, whose reason is then the error's `cause`. */
export function isAbort(error: unknown): error is Error {
  return error instanceof Error && error.name === "AbortError";
}
