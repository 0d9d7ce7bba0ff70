import { Fragment, type VNode } from 'preact';
import type { BotView } from '../http/responses.ts';
import { asArray } from '../support/json.ts';
import { Status } from './widgets.tsx';

const MEANINGS: Readonly<Record<string, string>> = {
  read: 'Read events, history, state, members, profiles, aliases and media.',
  moderate: 'Invite, kick, ban and unban people, and set their power.',
  rooms: 'Create, join and leave rooms, open direct chats, and change aliases and account data.',
  commands: "Read the bot's config, and replace its commands and listeners.",
};

/** What the bot's manifest lets its tokens do. */
export function Permissions({ bot }: { bot: BotView }): VNode {
  const granted = [...new Set(asArray(bot.manifest.permissions).map(String))];
  return (
    <section class="card padded permissions">
      <h2>Permissions</h2>
      <p>
        A token can send as {bot.id} in all its rooms, and change its config. The{' '}
        <a href={`#/bots/${bot.id}/manifest`}>manifest</a>{' '}
        {granted.length === 0
          ? 'grants no permissions beyond that.'
          : 'also gives each token these permissions:'}
      </p>
      {granted.length > 0 && (
        <dl>
          {granted.map((name) => (
            <Fragment key={name}>
              <dt>
                <Status value={name} />
              </dt>
              <dd>{MEANINGS[name]}</dd>
            </Fragment>
          ))}
        </dl>
      )}
    </section>
  );
}
