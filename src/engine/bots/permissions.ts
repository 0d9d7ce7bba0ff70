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

/** Throws a 403 that names the permission. `what` begins the sentence. */
export function requirePermission(bot: Holder, permission: Permission, what: string): void {
  if (hasPermission(bot, permission)) return;
  throw Refusal.forbidden(
    `${what} needs the permission "${permission}". Add it to permissions in the manifest of ${bot.id}.`,
  );
}
