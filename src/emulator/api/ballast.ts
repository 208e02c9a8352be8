// Real objects carry much that the router never reads. These stand in for it, so that reading costs what it would.

/** Kubernetes' record of who wrote each field. A list of metadata alone has it too. */
export function managedFields(bytes: number): object[] {
  const fieldsV1 = Object.fromEntries(numbered(bytes / 20).map((name) => [`f:field-${name}`, {}]));
  return [{ manager: 'controller', operation: 'Update', fieldsType: 'FieldsV1', fieldsV1 }];
}

/** The sidecar's settings. */
export function environment(bytes: number): object[] {
  return numbered(bytes / 44).map((name) => ({ name: `SERVING_SETTING_${name}`, value: '' }));
}

function numbered(count: number): string[] {
  return Array.from({ length: Math.round(count) }, (_, index) => String(index).padStart(6, '0'));
}
