/** URLs resolve `.` and `..`, even when they are escaped, and the request would reach another route. */
export function checkedPath(path: string): string {
  if (/^[^?#]*[/\\](\.|%2e){1,2}([/\\?#]|$)/i.test(path))
    throw new Error(`An ID or another segment of a path cannot be . or .., as in ${path}`);
  return path;
}

/** A route of one bot in the gateway's own API. */
export function botPath(botId: string, below: string): string {
  return checkedPath(`/api/v1/bots/${encodeURIComponent(botId)}${below}`);
}
