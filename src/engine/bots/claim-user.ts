import type { Homeserver } from '../../matrix/homeserver.ts';
import type { Catalogue } from './catalogue.ts';

/** Answers the homeserver's question whether a user exists, by creating it if it is a bot's. */
export async function claimUser(
  catalogue: Catalogue,
  homeserver: Homeserver,
  userId: string,
): Promise<boolean> {
  await catalogue.refresh();
  if (catalogue.findByUserId(userId)?.stored.deleted !== false) return false;
  await homeserver.as(userId).register();
  return true;
}
