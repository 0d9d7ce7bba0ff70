import { Refusal } from '../../support/refusal.ts';

export const PERMISSIONS = ['read', 'moderate', 'rooms', 'commands'] as const;
export type Permission = (typeof PERMISSIONS)[number];

interface Holder {
  readonly id: string;
  readonly manifest: { readonly permissions: readonly Permission[] };
}

export function hasPermission({ manifest }: Holder, permission: Permission): boolean {
  return manifest.permissions.includes(permission);
}

/** Throws a 403 unless the bot may carry out an action of this type, wherever that is. */
export function requireActionPermission(bot: Holder, type: string, what: string): void {
  if (['invite', 'kick', 'ban', 'unban', 'set_power'].includes(type))
    requirePermission(bot, 'moderate', what);
  if (type === 'leave') requirePermission(bot, 'rooms', what);
}

/** As that, for the actions of the timer at `path`, which fires in `place`. */
export function requireTimerPermissions(
  bot: Holder,
  actions: readonly { readonly type: string; readonly room?: string }[] | undefined,
  place: string,
  path: string,
): void {
  for (const [index, { type, room = place }] of (actions ?? []).entries()) {
    const what = `${path}.actions[${index}] (${type})`;
    requireActionPermission(bot, type, what);
    if (room !== place) requirePermission(bot, 'rooms', `${what}, in another room,`);
  }
}

/** Throws a 403 that names the permission. `what` begins the sentence. */
export function requirePermission(bot: Holder, permission: Permission, what: string): void {
  if (hasPermission(bot, permission)) return;
  throw Refusal.forbidden(
    `${what} needs the permission "${permission}". Add it to permissions in the manifest of ${bot.id}.`,
  );
}
