/** Ends a request with a status, and a cause that the sender may see. */
export class Refusal extends Error {
  override name = 'Refusal';

  constructor(
    readonly status: number,
    message: string,
    readonly headers: Record<string, string> = {},
  ) {
    super(message);
  }

  toResponse(): Response {
    return Response.json({ status: 'error', error: this.message }, { status: this.status, headers: this.headers });
  }
}
