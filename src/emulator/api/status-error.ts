const REASONS: Record<number, string> = {
  400: 'BadRequest',
  401: 'Unauthorized',
  403: 'Forbidden',
  404: 'NotFound',
  409: 'Conflict',
  410: 'Expired',
  413: 'RequestEntityTooLarge',
  415: 'UnsupportedMediaType',
  422: 'Invalid',
  500: 'InternalError',
  503: 'ServiceUnavailable',
  504: 'Timeout',
};

/** A refusal by the API, which it sends as a Kubernetes Status. */
export class StatusError extends Error {
  override name = 'StatusError';
  readonly code: number;
  readonly #details: object | undefined;

  constructor(code: number, message: string, details?: object) {
    super(message);
    this.code = code;
    this.#details = details;
  }

  toJSON(): object {
    return {
      kind: 'Status',
      apiVersion: 'v1',
      metadata: {},
      status: 'Failure',
      message: this.message,
      reason: REASONS[this.code],
      details: this.#details,
      code: this.code,
    };
  }
}

export function conflict(revision: string): StatusError {
  return new StatusError(
    409,
    `Operation cannot be fulfilled on revisions.serving.knative.dev "${revision}": the object has been modified; ` +
      'please apply your changes to the latest version and try again',
    { name: revision, group: 'serving.knative.dev', kind: 'revisions' },
  );
}

export function expired(): StatusError {
  return new StatusError(410, 'The provided continue parameter is too old to display a consistent list result.');
}
