export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}

/** Users' text for a message: short, and with no control characters. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 70 ? `${text.slice(0, 67)}...` : text);
}

export function listed(names: Iterable<string>): string {
  const all = [...names];
  return `${all.slice(0, 40).join(', ')}${all.length > 40 ? ', ...' : ''}`;
}
