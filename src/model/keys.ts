// The keys under which the database remembers and counts things. They are stored, so their text must never change.

declare const brand: unique symbol;

/** A key that can be taken only once, so that what goes with it happens only once. */
export type DedupeKey = string & { readonly [brand]: 'dedupe' };
export type CounterKey = string & { readonly [brand]: 'counter' };

type Occurrence =
  /** An event set a command going, or had some other effect. `scope` tells several routings of one event apart. */
  | { readonly kind: 'ran' | 'seen'; readonly eventId: string; readonly scope?: string }
  /** An event went into its room's inbox. */
  | { readonly kind: 'stored'; readonly eventId: string }
  | { readonly kind: 'decrypted'; readonly digest: string; readonly botId: string }
  /** A bot said that it cannot read an encrypted room. */
  | { readonly kind: 'deaf'; readonly botId: string; readonly roomId: string }
  | { readonly kind: 'replayed'; readonly invocationId: string; readonly failedAt: string }
  /** A backend has said how an invocation ended that it accepted at that time. */
  | { readonly kind: 'ended'; readonly invocationId: string; readonly acceptedAt: string }
  /** A moderation job has succeeded, so those that require it may run. */
  | { readonly kind: 'moderated'; readonly jobId: string }
  /** A backend posted actions with an idempotency key, which is unique within `scope`. */
  | { readonly kind: 'posted'; readonly scope: readonly string[]; readonly digest: string };

type Counted =
  | { readonly kind: 'commands'; readonly botId: string; readonly sender: string }
  /** `subject` is a sender or a room. */
  | { readonly kind: 'antispam'; readonly botId: string; readonly subject: string }
  | { readonly kind: 'notices'; readonly botId: string; readonly roomId: string }
  | { readonly kind: 'unreadable'; readonly roomId: string; readonly sender: string }
  /** A listener's answers in a room or, with `sender`, its exchanges with them. */
  | { readonly kind: 'exchanges'; readonly botId: string; readonly roomId: string; readonly sender?: string };

function joined<Key extends string>(...words: (string | undefined)[]): Key {
  return words.filter((word) => word !== undefined).join(' ') as Key;
}

export function dedupeKey(of: Occurrence): DedupeKey {
  switch (of.kind) {
    case 'ran':
      return joined(of.eventId, of.scope);
    case 'seen':
      return joined(of.eventId, of.scope, 'seen');
    case 'stored':
      return joined(of.eventId, 'stored');
    case 'decrypted':
      return joined('ciphertext', of.digest, of.botId);
    case 'deaf':
      return joined('deaf', of.botId, of.roomId);
    case 'replayed':
      return joined('replay', of.invocationId, of.failedAt);
    case 'ended':
      return joined('ended', of.invocationId, of.acceptedAt);
    case 'moderated':
      return joined('moderated', of.jobId);
    case 'posted':
      return joined('actions', ...of.scope, of.digest);
  }
}

export function counterKey(of: Counted): CounterKey {
  switch (of.kind) {
    case 'commands':
      return joined(of.kind, of.botId, of.sender);
    case 'antispam':
      return joined(of.kind, of.botId, of.subject);
    case 'notices':
      return joined(of.kind, of.botId, of.roomId);
    case 'unreadable':
      return joined(of.kind, of.roomId, of.sender);
    case 'exchanges':
      return joined(of.kind, of.botId, of.roomId, of.sender);
  }
}
