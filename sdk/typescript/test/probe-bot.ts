// The backend that test/e2e/sdks.test.ts runs. Its twin is sdk/python/tests/probe_bot.py.
import { Bot, MatrixError, type Context } from 'matrix-botgate-sdk';

const { BOT_ID = '', GREET } = process.env;
const bot = new Bot({
  id: BOT_ID,
  permissions: ['read', 'moderate', 'rooms', 'commands'],
  config: { base: { log: '', absent: 1 } },
  schedules: [{ name: 'ring', cron: '0 9 * * *', room: '!absent:a.example' }],
});

const userIdIn = ({ data }: Context<unknown>): string => (data.bot as { user_id: string }).user_id;

bot.onConfigChange(({ config, roomId }, context) =>
  context.send({ text: `config of ${roomId ?? 'the bot'}`, room: config.log }),
);

bot.listen({ name: 'member', event_type: 'm.room.member', own: true }, ({ event }, context) => {
  const isOwn = event.state_key === userIdIn(context);
  if (isOwn && event.content.membership === 'join') context.send('joined');
});

bot.command(
  { name: 'read', arguments: [{ name: 'alias', type: 'room_alias' }] },
  async ({ alias }, context) => {
    const { matrix, roomId, sender } = context;
    const newest = await matrix.getMessages(roomId, { limit: 1, filter: { senders: [sender] } });
    return JSON.stringify({
      trigger: context.event?.content.body,
      event: (await matrix.getEvent(roomId, context.eventId)).content.body,
      topic: (await matrix.getStateEvent(roomId, 'm.room.topic')).topic,
      hasCreate: (await matrix.getState(roomId)).some(({ type }) => type === 'm.room.create'),
      members: Object.keys(await matrix.getJoinedMembers(roomId)).sort(),
      level: await matrix.getPowerLevel(roomId, userIdIn(context)),
      newest: newest.chunk.map(({ content }) => content.body),
      name: await matrix.getDisplayName(sender),
      room: (await matrix.resolveRoomAlias(alias)).room_id,
      media: [
        ...(await matrix.downloadMedia(await matrix.uploadMedia(Uint8Array.of(0, 255), 'a/b', 'ä b.bin'))),
      ],
      me: (await matrix.request('GET', '/_matrix/client/v3/account/whoami')).user_id,
    });
  },
);

bot.command({ name: 'say' }, (_, { matrix, roomId }) => matrix.sendText(roomId, 'said'));

bot.command({ name: 'miss' }, async (_, { matrix, roomId }) => {
  const error = await matrix.getStateEvent(roomId, 'org.example.absent').catch((thrown) => thrown);
  if (error instanceof MatrixError) return JSON.stringify([error.status, error.errcode]);
});

bot.command(
  { name: 'wait', arguments: [{ name: 'span', type: 'duration', default: '5m', max: 7200 }] },
  ({ span }) => JSON.stringify(span),
);

bot.command({ name: 'copy', arguments: [{ name: 'file', type: 'file' }] }, async ({ file }, context) => {
  const text = await new Response(await file.stream()).text();
  context.file(`copy of ${file.name}`, file.mimetype, await file.bytes(), { text });
});

bot.command({ name: 'tour', arguments: [{ name: 'user', type: 'user_id' }] }, ({ user }, context) => {
  context.invite(user);
  context.kick(user, { reason: 'out' });
  context.ban(user);
  context.unban(user);
  context.setPower(user, 10);
  context.send({ text: 'psst', room: user });
  context.leave({ reason: 'done' });
});

const ring = bot.timer('ring', (word: string, _context, { key }) => `${word} from ${key}`);

bot.command({ name: 'soon' }, (_, context) => {
  context.schedule({ key: 'dropped', in_s: 1 }, 'never');
  context.unschedule('dropped');
  context.schedule({ key: 'bell', at: new Date(Date.now() + 2000) }, ring, 'ding');
});

await bot.start();
if (GREET) await bot.send(GREET, `started after ${await bot.matrix.sendText(GREET, 'starting')}`);
