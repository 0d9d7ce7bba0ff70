import { z } from 'zod';
import type { Bot } from '../../engine/bots/bot.ts';
import type { Catalogue } from '../../engine/bots/catalogue.ts';
import type { Configs } from '../../engine/bots/configs.ts';
import { callJob } from '../../engine/bots/invocations.ts';
import { withoutSecrets } from '../../engine/bots/masking.ts';
import { answerOrigin } from '../../engine/delivery/action-changes.ts';
import { giveUpCall, settled } from '../../engine/delivery/call-outcomes.ts';
import { type Commit, mergeChanges, retryOnConflict } from '../../model/changes.ts';
import { dedupeKey } from '../../model/keys.ts';
import type { Database } from '../../store/database.ts';
import { findInvocation } from '../../store/invocations.ts';
import { deleteProblem, saveProblem } from '../../store/problems.ts';
import { LIMITS } from '../../support/limits.ts';
import { Refusal } from '../../support/refusal.ts';
import { abbreviate } from '../../support/text.ts';
import { type Operation, operation } from '../operation.ts';
import { options } from '../requests.ts';
import type { BackendTokens } from './tokens.ts';

const errorSchema = z.string().min(1).describe('The first 2,000 characters are kept.');

function checkName(name: string): string {
  if (name.length > 200)
    throw Refusal.invalid('The name in the path is longer than the limit of 200 characters.');
  return name;
}

const shown = (bot: Bot, error: string): string => abbreviate(withoutSecrets(bot, error), 2000);

/** The routes through which a backend tells of what happened to it between webhooks. */
export function reportOperations(
  db: Database,
  catalogue: Catalogue,
  configs: Configs,
  commit: Commit,
  tokens: BackendTokens,
): Operation[] {
  async function end(id: string, error: string | undefined): Promise<void> {
    const { bot } = await tokens.ofInvocation(id);
    const invocation = await findInvocation(db, id);
    if (invocation?.status === 'pending')
      throw Refusal.conflict("The gateway has not recorded the webhook's 202 yet. Try again in a moment.");
    // One whose send has failed shows as failed, which must not hide an error of the backend's own.
    if (invocation?.status !== 'accepted' && !(invocation?.isUndelivered && error)) return;
    const job = callJob(bot, invocation, Date.now());
    const changes =
      error === undefined
        ? settled(job, 'succeeded')
        : await giveUpCall(db, bot, { ...job, ...answerOrigin(catalogue, job) }, shown(bot, error));
    const key = dedupeKey({ kind: 'ended', invocationId: id, acceptedAt: invocation.updatedAt });
    await commit(mergeChanges([changes, { dedupeKeys: [key] }]));
  }

  return [
    operation({
      id: 'endInvocation',
      route: 'POST /invocations/{id}/result',
      summary: 'Say that the work which followed a 202 is done or, with an error, that it has failed',
      access: tokens.callback,
      body: options(z.strictObject({ error: errorSchema.optional() })),
      handle: ({ params, body }) => retryOnConflict(() => end(params.id, body.error)),
    }),
    operation({
      id: 'reportProblem',
      route: 'PUT /bots/{id}/problems/{name}',
      summary: "Show an error as the bot's health, until it is taken back",
      access: tokens.bot(),
      body: options(z.strictObject({ error: errorSchema })),
      async handle({ params: { id, name }, body }) {
        if (!(await saveProblem(db, id, checkName(name), shown(catalogue.get(id), body.error))))
          throw Refusal.conflict(`The bot ${id} has reached the limit of ${LIMITS.problems} problems.`);
      },
    }),
    operation({
      id: 'clearProblem',
      route: 'DELETE /bots/{id}/problems/{name}',
      summary: 'Take a problem back, if it was reported',
      access: tokens.bot(),
      handle: ({ params: { id, name } }) => deleteProblem(db, catalogue.get(id).id, name),
    }),
    operation({
      id: 'storeConfigValue',
      route: 'PUT /bots/{id}/config/values/{name}',
      summary:
        "Replace one top-level value of the bot's config whole, with no update hook and no config.changed",
      access: tokens.bot('commands'),
      body: options(z.strictObject({ value: z.json().describe('Null removes it.') })),
      handle: ({ params: { id, name }, body }) => configs.store(id, checkName(name), body.value),
    }),
  ];
}
