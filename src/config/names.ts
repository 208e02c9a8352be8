/** A DNS label, as Knative requires of a Service. It is safe as it stands in a host, a path and a header. */
export const NAME = /^[a-z]([a-z0-9-]{0,61}[a-z0-9])?$/;

export const NAME_RULE =
  'use 1 to 63 lower-case letters, digits and hyphens, starting with a letter and not ending in a hyphen';

export function isName(text: string): boolean {
  return NAME.test(text);
}

const NAMESPACE = /^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/;

/** A Service's name, and after a dot its namespace, unless that is the region's first. */
export const FUNCTION_NAME = new RegExp(`${NAME.source.slice(0, -1)}(\\.${NAMESPACE.source.slice(1, -1)})?$`);

export function isNamespace(text: string): boolean {
  return NAMESPACE.test(text);
}

export function isFunctionName(text: string): boolean {
  return FUNCTION_NAME.test(text);
}
