import { z } from 'zod';
import type { Catalogue } from '../../engine/bots/catalogue.ts';
import { isInRoom } from '../../engine/delivery/action-changes.ts';
import type { Places } from '../../engine/delivery/places.ts';
import { checkHookTemplate } from '../../language/hooks/template.ts';
import { DatabaseError } from '../../model/failure.ts';
import { type Hook, HOOK_FORMATS } from '../../model/hook.ts';
import { isRoomAlias, looksLikeId } from '../../model/identifiers.ts';
import type { Database } from '../../store/database.ts';
import { deleteHook, listHooks, saveHook } from '../../store/hooks.ts';
import { LIMITS } from '../../support/limits.ts';
import { Refusal } from '../../support/refusal.ts';
import { type Keyring, randomToken, sha256 } from '../../support/secrets.ts';
import { listChoices, quote } from '../../support/text.ts';
import { operation, type Operation } from '../operation.ts';
import { options, page, pageSchema } from '../requests.ts';
import { hookView, pageOf, type SavedHookView, savedHookView, showLast } from '../responses.ts';

const NAME = /^[a-z0-9][\w.-]{0,63}$/i;

const hookSchema = z
  .strictObject({
    room: z
      .string()
      .refine((room) => looksLikeId('!', room) || isRoomAlias(room), 'must be a room ID or an alias'),
    format: z.enum(HOOK_FORMATS, `must be ${listChoices(HOOK_FORMATS)}`).default('slack'),
    template: z
      .string()
      .max(LIMITS.hookTemplateLength, {
        abort: true,
        error: `is longer than the limit of ${LIMITS.hookTemplateLength} characters`,
      })
      .superRefine((template, context) => {
        const message = checkHookTemplate(template);
        if (message) context.addIssue({ code: 'custom', message });
      })
      .nullish(),
    token: z
      .string()
      .regex(/^[\w.~-]{16,200}$/, 'must be 16 to 200 letters, digits, dots, dashes, tildes or underscores')
      .optional(),
  })
  .refine(({ format, template }) => format === 'json' || typeof template !== 'string', {
    path: ['template'],
    message: 'goes only with the format json',
  });

function show({ name, roomId, format, template }: Hook, createdAt: Date): Omit<SavedHookView, 'url'> {
  return { name, room_id: roomId, format, template, created_at: createdAt.toISOString() };
}

function refuseTakenToken(error: unknown): never {
  throw error instanceof DatabaseError && error.code === '23505'
    ? Refusal.conflict('Another hook has this token.')
    : error;
}

export function hookOperations(
  db: Database,
  catalogue: Catalogue,
  places: Places,
  keyring: Keyring,
  publicUrl: string,
): Operation[] {
  return [
    operation({
      id: 'listHooks',
      route: 'GET /bots/{id}/hooks',
      summary: "List the bot's incoming hooks, without their URLs",
      query: pageSchema,
      result: pageOf(hookView),
      async handle({ params, query: { limit, cursor = '' } }) {
        const hooks = await listHooks(db, catalogue.get(params.id).id, cursor, limit + 1);
        const shown = hooks.map((hook) => ({
          ...show(hook, hook.createdAt),
          room_id: catalogue.currentRoom(hook.botId, hook.roomId),
          waiting: hook.waiting,
          last: showLast(hook.last),
        }));
        return page(shown, limit, ({ name }) => name);
      },
    }),
    operation({
      id: 'saveHook',
      route: 'PUT /bots/{id}/hooks/{name}',
      summary: 'Make or change an incoming hook. It keeps its URL unless you give a token',
      body: options(hookSchema, 'The hook'),
      statuses: [200, 201],
      result: savedHookView,
      async handle({ params: { id, name }, body: { room, format, template = null, token }, response }) {
        const bot = catalogue.get(id);
        if (!NAME.test(name))
          throw Refusal.invalid(
            "A hook's name must be up to 64 letters, digits, dots, dashes or underscores, and start with a letter or digit.",
          );
        const roomId = await places.currentRoom(bot, room);
        if (!isInRoom(catalogue, id, roomId))
          throw Refusal.conflict(`The bot ${id} is not in ${room}. Invite ${bot.userId} there first.`);
        const hook = { botId: id, name, roomId, format, template };
        const salt = randomToken();
        const [fresh = ''] = keyring.hookTokens(salt);
        const secret = { hash: sha256(token ?? fresh), salt: token ? null : salt };
        const saved = await saveHook(db, hook, secret, !token).catch(refuseTakenToken);
        if (!saved) throw Refusal.conflict(`The bot ${id} has reached the limit of ${LIMITS.hooks} hooks.`);
        if (saved.isNew) response.status(201);
        const candidates = token ? [token] : keyring.hookTokens(saved.salt ?? '');
        const known = candidates.find((one) => sha256(one).equals(saved.hash));
        const url = known ? `${publicUrl}/hooks/${known}` : null;
        return { ...show(hook, saved.createdAt), url };
      },
    }),
    operation({
      id: 'deleteHook',
      route: 'DELETE /bots/{id}/hooks/{name}',
      summary: 'Remove an incoming hook. What it has taken still goes out',
      async handle({ params: { id, name } }) {
        if (!(await deleteHook(db, catalogue.get(id).id, name)))
          throw Refusal.notFound(`The bot ${id} has no hook ${quote(name)}.`);
      },
    }),
  ];
}
