import type { Bot } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import { parseCommand } from '../commands/parse.ts';
import { mergeChanges, type Changes } from '../model/changes.ts';
import { relationsOf, type RoomEvent } from '../model/event.ts';
import { matchesAnyGlob } from '../support/glob.ts';
import { invoke, newInvocation, reject } from './invoke.ts';
import { routeMembership, routeTombstone } from './membership.ts';

function routeCommand(bot: Bot, event: RoomEvent): Changes {
  const { body, msgtype } = event.content;
  const { threadId, replyTo, edits } = relationsOf(event.content);
  if (typeof body !== 'string' || msgtype !== 'm.text' || edits) return {};
  if (matchesAnyGlob(bot.manifest.ignore, event.sender)) return {};
  const result = parseCommand(bot.manifest.sigil, bot.manifest.commands, body);
  if (result.kind === 'not-a-command') return {};
  const trigger = { sender: event.sender, eventId: event.event_id, threadId, replyTo };
  const data = { command: result.command, arguments: result.kind === 'invocation' ? result.arguments : {} };
  const invocation = newInvocation(bot, event.room_id, trigger, 'command.invoked', data);
  return result.kind === 'invocation'
    ? invoke(bot, invocation, event.origin_server_ts)
    : reject(bot, invocation, event.origin_server_ts, result.message);
}

/** Everything that one event calls for. */
export function routeEvent(catalogue: Catalogue, event: RoomEvent): Changes {
  if (event.type === 'm.room.member') return routeMembership(catalogue, event);
  if (event.type === 'm.room.tombstone') return routeTombstone(catalogue, event);
  if (event.type !== 'm.room.message' || catalogue.findByUserId(event.sender)) return {};
  return mergeChanges(catalogue.botsIn(event.room_id).map((bot) => routeCommand(bot, event)));
}
