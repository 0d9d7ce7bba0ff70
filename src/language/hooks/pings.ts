/** Matches one of these names behind an `@`, unless that is part of an address or of a longer name. */
export function barePing(...names: readonly string[]): RegExp {
  return new RegExp(
    `(?<![\\p{L}\\p{N}/@])@(?:${names.join('|')})(?![\\p{L}\\p{N}@]|[.:_-][\\p{L}\\p{N}])`,
    'u',
  );
}
