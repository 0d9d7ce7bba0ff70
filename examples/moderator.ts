// The ban command that MSC4332 gives as its example: moderation actions, another room, a read, and a timer.
import { Bot, type Context } from 'matrix-botgate-sdk';

const MODERATOR = 50;
const RULE = 'm.policy.rule.user';

const bot = new Bot({ id: 'mod', display_name: 'Moderator', permissions: ['read', 'moderate', 'rooms'] });

interface Bans {
  readonly room: string;
  readonly users: readonly string[];
  readonly reason: string;
  readonly applyToPolicy: boolean;
}

function setRule(context: Context, room: string, user: string, content: object): void {
  context.act({ type: 'event', event_type: RULE, state_key: `rule:${user}`, content, room });
}

const lift = bot.timer('lift', async ({ room, users, reason, applyToPolicy }: Bans, context) => {
  // A ban that was refused, lifted or replaced does not have this reason.
  const bans = (await context.matrix.getState(room)).filter(({ content }) => content.reason === reason);
  for (const user of users.filter((one) => bans.some(({ state_key }) => state_key === one))) {
    context.unban(user, { room });
    if (applyToPolicy) setRule(context, room, user, {});
  }
});

bot.command(
  {
    syntax: 'mod {action} {roomId} {timeoutSeconds} {applyToPolicy} {userId...}',
    help: 'Ban people from a room',
    allow: { power_level: MODERATOR },
    arguments: [
      { name: 'action', type: 'enum', enum: ['ban', 'ban_and_suspend'] },
      { name: 'roomId', type: 'room_id' },
      { name: 'timeoutSeconds', type: 'integer', min: 0, max: 43_200, help: '0 is for good' },
      { name: 'applyToPolicy', type: 'boolean', help: "Also add a rule to that room's policy list" },
      { name: 'userId', type: 'user_id', variadic: true },
    ],
  },
  async ({ action, roomId: { id: room }, timeoutSeconds, applyToPolicy, userId: users }, context) => {
    // `allow` looks at the room of the command, and anyone has power in a room of their own.
    if ((await context.matrix.getPowerLevel(room, context.sender)) < MODERATOR)
      return 'You are not a moderator of that room.';

    const reason = `Banned by ${context.sender} (${context.id})`;
    // Before the bans: a refused one drops what follows it, and those before it must still be lifted.
    if (timeoutSeconds > 0)
      context.schedule({ in_s: timeoutSeconds }, lift, { room, users, reason, applyToPolicy });
    for (const user of users) {
      context.ban(user, { room, reason });
      // Only a server's admin can suspend an account. Here it means that they cannot write, even after the ban.
      if (action === 'ban_and_suspend') context.setPower(user, -1, { room });
      if (applyToPolicy) setRule(context, room, user, { entity: user, recommendation: 'm.ban', reason });
    }
    // If a ban is refused, the gateway drops this reply and says why.
    return `Banned ${users.join(', ')}.`;
  },
);

await bot.start();
