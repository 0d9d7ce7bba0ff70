import { checkSegments } from '../support/paths.ts';
import { Refusal } from '../support/refusal.ts';

const KEY = 'botgate.token';

/** The admin token lasts as long as the tab. A change is announced as `session` on the window. */
export const session = {
  token: (): string | null => sessionStorage.getItem(KEY),
  set(token: string | null): void {
    if (token === null) sessionStorage.removeItem(KEY);
    else sessionStorage.setItem(KEY, token);
    dispatchEvent(new Event('session'));
  },
};

/** An error response is thrown as the refusal that it describes. */
export async function request(
  method: string,
  route: string,
  body?: string | Blob,
  headers: Record<string, string> = {},
): Promise<Response> {
  checkSegments(route);
  const response = await fetch(`../api/v1${route}`, {
    method,
    body,
    headers: { authorization: `Bearer ${session.token()}`, ...headers },
  }).catch(() => {
    throw new Error('The gateway does not answer.');
  });
  if (response.ok) return response;
  if (response.status === 401 && session.token() !== null) session.set(null);
  throw Refusal.fromResponse(response.status, await response.json().catch(() => undefined));
}

export async function call<View>(method: string, route: string, body?: unknown): Promise<View> {
  const response = await request(method, route, JSON.stringify(body));
  return (response.status === 204 ? undefined : await response.json()) as View;
}

/** With a `revision`, it fails with 412 if that has moved on. */
export async function putYaml<View>(route: string, text: string, revision?: string): Promise<View> {
  const headers = { 'content-type': 'application/yaml', ...(revision && { 'if-match': revision }) };
  return (await (await request('PUT', route, text, headers)).json()) as View;
}
