import { expect, test } from 'vitest';
import { ECHO } from '../../../support/site.ts';
import { ANA, useWorld } from '../../../support/world.ts';

const world = useWorld();
const LIST = 'org.matrix.msc4332.commands';
const SINGLE = 'org.matrix.msc4391.command_description';
const text = (body) => ({ 'm.text': [{ body }] });

async function scene(manifest) {
  const { bot, room } = await world.scene(manifest);
  /** The state that the bot writes because of `act`, as the command's name or the list of templates. */
  const written = async (act) => {
    const from = room.events.length;
    await act();
    await world.settle();
    return room.events
      .slice(from)
      .filter(({ type, sender }) => sender === bot.userId && [LIST, SINGLE].includes(type))
      .map(({ content }) => content.command ?? content.commands?.map(({ syntax }) => syntax) ?? 'withdrawn');
  };
  const empower = () => room.append(ANA, 'm.room.power_levels', { users: { [bot.userId]: 50 } }, '');
  const status = async () => (await world.api('GET', `/bots/${bot.id}/rooms`)).body.items[0];
  return { bot, room, written, empower, status };
}

test('without power the API says why and text works, and the commands appear once power comes', async () => {
  const { room, written, empower, status } = await scene({});
  expect(await status()).toMatchObject({
    commands_published: false,
    commands_problem: expect.stringContaining('has power level 0, and needs 50'),
  });
  expect(await room.ask('!echo x')).toEqual(['x']);
  expect(await written(empower)).toEqual([['echo {text}'], 'echo']);
  expect(await status()).toMatchObject({ commands_published: true, commands_problem: null });
  expect(await written(empower)).toEqual([]);
});

test('only what changed is written, and what is gone is withdrawn', async () => {
  const { bot, room, written, empower } = await scene({});
  await written(empower);
  const foreign = room.append(ANA, SINGLE, { command: 'other' }, 'key');
  expect(await written(() => bot.save({ display_name: 'New' }))).toEqual([]);
  expect(await written(() => bot.save({ commands: [ECHO, { name: 'b' }] }))).toEqual([
    ['echo {text}', 'b'],
    'b',
  ]);
  expect(await written(() => bot.save({ commands: [{ name: 'b' }] }))).toEqual([['b'], 'withdrawn']);
  expect(await written(() => bot.save({ enabled: false }))).toEqual(['withdrawn', 'withdrawn']);
  expect(room.stateEvent(SINGLE, 'key')).toBe(foreign);
});

test('both forms describe a subcommand in full, under the key that MSC4391 derives', async () => {
  const add = {
    name: 'add',
    aliases: ['a'],
    help: { en: 'Add', de: 'Hinzufügen' },
    arguments: [
      { name: 'mode', type: 'enum', enum: ['x'], promptable: true, help: 'How' },
      { name: 'weight', type: 'number', default: 0.5 },
      { name: 'rooms', type: 'room_id', variadic: true },
    ],
  };
  const commands = [
    { name: 'rooms', subcommands: [add] },
    { name: 'hidden', allow: { rooms: [] } },
  ];
  const { bot, room, written, empower } = await scene({ id: 'ops', sigil: '~', commands });
  await written(empower);
  const description = {
    'm.text': [
      { body: 'Add', lang: 'en' },
      { body: 'Hinzufügen', lang: 'de' },
    ],
  };
  expect(room.stateEvent(LIST, bot.userId).content).toEqual({
    sigil: '~',
    commands: [
      {
        syntax: 'rooms add {mode} {weight} {rooms...}',
        description,
        arguments: [
          { type: 'enum', enum: ['x'], promptable: true, description: text('How') },
          { type: 'string', description: text('weight') },
          { type: 'room_id', variadic: true, description: text('rooms') },
        ],
      },
    ],
  });
  // printf 'rooms add@bot_ops:a.example' | openssl sha256 -binary | base64
  expect(room.stateEvent(SINGLE, 'JHJK6fSGG9M8UVL2lvMZGhlCBfri1154s70IFs1eIxk=').content).toEqual({
    command: 'rooms add',
    aliases: ['rooms a'],
    description,
    parameters: [
      {
        key: 'mode',
        description: text('How'),
        promptable: true,
        schema: {
          schema_type: 'union',
          variants: [{ schema_type: 'literal', literal_type: 'string', value: 'x' }],
        },
      },
      {
        key: 'weight',
        description: text('weight'),
        optional: true,
        'fi.mau.default_value': '0.5',
        schema: { schema_type: 'primitive', type: 'string' },
      },
      {
        key: 'rooms',
        description: text('rooms'),
        schema: {
          schema_type: 'array',
          items: {
            schema_type: 'union',
            variants: ['room_id', 'room_alias'].map((type) => ({ schema_type: 'primitive', type })),
          },
        },
      },
    ],
  });
});

test('a list too long for one event is shortened, and the API says so', async () => {
  const commands = Array.from({ length: 40 }, (_, i) => ({ name: `c${i}`, help: 'x'.repeat(1990) }));
  const { written, empower, status } = await scene({ commands });
  expect(await written(empower)).toHaveLength(41);
  expect((await status()).commands_problem).toBe(
    'Of 40 commands, 29 fit the MSC4332 event and 40 have an MSC4391 event.',
  );
});
