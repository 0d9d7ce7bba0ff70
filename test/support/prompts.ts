export const MIXIN = 'org.matrix.msc4340.command_prompt';

/** The example of MSC4340, under other names. */
export const TAKEDOWN = {
  syntax: 'warden takedown {entity} {list} {reason}',
  arguments: [
    { type: 'room_id' },
    { type: 'room_id', promptable: true },
    { promptable: true, suggestions: ['spam'] },
  ],
};
export const ENTITY = { id: '!room:b.example', via: ['c.example'] };
export const LISTS = [
  { id: '!policy:b.example', via: ['b.example'] },
  { id: '!other:c.example', via: ['c.example'] },
];

export const takedownBackend = (call) =>
  call.type === 'command.suggest'
    ? { suggested: LISTS, default: LISTS[0] }
    : { text: `listed on ${call.arguments.list.id}` };

export const replyTo = ({ event_id }) => ({ 'm.relates_to': { 'm.in_reply_to': { event_id } } });
export const reactionTo = ({ event_id }, key) => ({
  'm.relates_to': { rel_type: 'm.annotation', event_id, key },
});
export const isPrompt = ({ content }) => 'botgate.prompt' in content;
export const callsOf = (bot, type = 'command.invoked') => bot.calls.filter((call) => call.type === type);
