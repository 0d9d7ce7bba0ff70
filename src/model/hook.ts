export const HOOK_FORMATS = ['slack', 'mattermost', 'discord', 'json'] as const;
export type HookFormat = (typeof HOOK_FORMATS)[number];

/** A secret URL that posts as one bot to one room. */
export interface Hook {
  readonly botId: string;
  readonly name: string;
  readonly roomId: string;
  readonly format: HookFormat;
  /** Jinja over the request's `body`, for the `json` format. */
  readonly template: string | null;
}

/** What came of a hook's latest request: the record of its message, or why it was refused. */
export type HookResult = Pick<Hook, 'botId' | 'name'> &
  ({ readonly invocationId: string } | { readonly refusal: string });
