import { readFile } from 'node:fs/promises';
import { basename } from 'node:path';
import { clearLine, createInterface, cursorTo, type Interface } from 'node:readline';
import { reactionIn, type RoomEvent } from '../../src/model/event.ts';
import { MARKER } from '../../src/engine/prompts/message.ts';
import { asObject, asString } from '../../src/support/json.ts';
import { explain } from '../../src/support/refusal.ts';
import type { Person } from '../person.ts';
import { waitUntil } from '../wait.ts';

const SILENCE_MS = 4000;
const PAUSE_MS = 800;

function textOf({ type, content, sender, state_key: member }: RoomEvent): string | undefined {
  const edited = asString(asObject(content['m.new_content']).body);
  if (type === 'm.reaction') return `(reacts with ${String(asObject(content['m.relates_to']).key)})`;
  if (type === 'm.room.member' && member !== sender && content.membership !== 'invite')
    return content.membership === 'ban' ? `(bans ${member})` : `(kicks or unbans ${member})`;
  if (type !== 'm.room.message') return undefined;
  return edited === undefined ? asString(content.body) : `(edited) ${edited}`;
}

/** The person's room in the terminal. */
export class Chat {
  /** The display names of the room's members. */
  readonly members = new Map<string, string>();
  private readonly prompts = new Set<string>();
  private lastHeard = 0;
  private terminal: Interface | undefined;

  constructor(private readonly person: Person) {}

  readonly show = (event: RoomEvent): void => {
    const { sender, content } = event;
    if (content.membership === 'join') this.members.set(sender, asString(content.displayname) ?? sender);
    if (sender === this.person.userId) return;
    this.lastHeard = Date.now();
    if (MARKER in content) this.prompts.add(event.event_id);
    // A terminal has nothing to tap, and the prompt's text says what to type.
    const text = this.prompts.has(reactionIn(event)?.eventId ?? '') ? undefined : textOf(event);
    if (text === undefined) return;
    if (this.terminal) {
      clearLine(process.stdout, 0);
      cursorTo(process.stdout, 0);
    }
    // Control characters in a message must not drive the terminal.
    console.log(
      `${this.members.get(sender) ?? sender}: ${text.replace(/[^\P{Cc}\n\t]/gu, '').replaceAll('\n', '\n  ')}`,
    );
    this.terminal?.prompt(true);
  };

  /** Sends each line of input. Piped lines wait for their answers, as a person would. */
  async run(): Promise<void> {
    const isTerminal = process.stdin.isTTY;
    const lines = createInterface({
      input: process.stdin,
      output: isTerminal ? process.stdout : undefined,
      prompt: '> ',
    });
    if (isTerminal) (this.terminal = lines.on('close', () => (this.terminal = undefined))).prompt();
    for await (const line of lines) {
      if (line.trim() !== '') await (isTerminal ? this.enter(line) : this.sayAndListen(line));
      this.terminal?.prompt();
    }
  }

  waitForPause(): Promise<boolean> {
    return waitUntil(() => Date.now() - this.lastHeard > PAUSE_MS, 5 * SILENCE_MS);
  }

  private async enter(line: string): Promise<void> {
    if (/^\/attach\b/.test(line)) return this.attach(line).catch((error) => console.log(explain(error)));
    const invited = /^\/invite\s+(\S+)/.exec(line)?.[1];
    if (!invited) return this.person.say(line);
    const outcome = await this.person.invite(invited).then(async () => {
      const hasJoined = await waitUntil(() => this.members.has(invited), SILENCE_MS);
      return `${invited} ${hasJoined ? 'has joined.' : 'has not joined. Has its manifest been applied?'}`;
    }, explain);
    console.log(outcome);
  }

  private async attach(line: string): Promise<void> {
    const [, quoted, bare, caption = ''] = /^\/attach\s+(?:"([^"]+)"|(\S+))\s*(.*)/.exec(line) ?? [];
    const path = quoted ?? bare;
    if (!path) throw new Error('Usage: /attach <path> [caption]');
    await this.person.attach(basename(path), await readFile(path), caption);
  }

  private async sayAndListen(line: string): Promise<void> {
    console.log(`> ${line}`);
    const sentAt = Date.now();
    await this.enter(line);
    await waitUntil(() => this.lastHeard >= sentAt, SILENCE_MS);
    await this.waitForPause();
  }
}
