// Each read of a Request, a Response or their Headers is a call into the runtime. A call makes dozens, so they are read once.

/** By name in lower case. A header that may repeat, as Set-Cookie does, has only its last value. */
export type Fields = ReadonlyMap<string, string>;

/** What a request says before its body. */
export interface Head {
  readonly method: string;
  readonly headers: Fields;
}

export function readHead({ method, headers }: Request): Head {
  return { method, headers: readFields(headers) };
}

export function readFields(headers: Headers): Fields {
  const fields = new Map<string, string>();
  // An iterator would cost a call for each header.
  headers.forEach((value, name) => {
    fields.set(name, value);
  });
  return fields;
}
