import { isObject, type JsonObject } from '../../support/json.ts';

// Senders put null, numbers and booleans where text belongs, and one object where a list does.

export function textIn(value: unknown): string {
  if (typeof value === 'number' || typeof value === 'boolean') return String(value);
  return typeof value === 'string' ? value.replace(/\r\n?/g, '\n').trim() : '';
}

/** As `textIn`, but a list or an object is shown as JSON. */
export function valueIn(value: unknown): string {
  return typeof value === 'object' && value !== null ? JSON.stringify(value) : textIn(value);
}

export function objectsIn(value: unknown): JsonObject[] {
  return (Array.isArray(value) ? value : [value]).filter(isObject);
}

export function isOn(value: unknown): boolean {
  return /^(true|1)$/i.test(textIn(value));
}

export function isOff(value: unknown): boolean {
  return /^(false|0)$/i.test(textIn(value));
}

/** The text under `key`, or the value itself if it is text in place of an object. */
export function textAt(value: unknown, key: string): string {
  return textIn(isObject(value) ? value[key] : value);
}

/** A time as `2026-01-31 12:00 UTC`, from seconds or milliseconds since the epoch, or from a date's text. */
export function timeIn(value: unknown): string {
  const text = textIn(value).slice(0, 50);
  const number = Number(text);
  const date = new Date(Number.isNaN(number) ? text : number * (number < 1e11 ? 1000 : 1));
  // Some senders give zero for no time at all.
  if (!(date.getTime() > 0 && date.getUTCFullYear() <= 9999)) return '';
  return `${date.toISOString().slice(0, 16).replace('T', ' ')} UTC`;
}
