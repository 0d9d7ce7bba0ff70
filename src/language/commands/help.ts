import { abbreviate, escapeHtml, quote } from '../../support/text.ts';
import { expected } from './argument-types.ts';
import { type Argument, type Command, type Commands, helpText, lineage } from './command.ts';
import { guessCommand, showValue, usage, type View } from './usage.ts';

/** One bot's share of the help. */
export interface Section extends View {
  readonly title: string;
  /** What people may call the bot, in lower case. */
  readonly names: readonly string[];
  readonly commands: Commands;
}

// With its plain twin, this much HTML still fits one event.
const OVERVIEW_BYTES = 12_000;

const code = (text: string): string => `<code>${escapeHtml(text)}</code>`;
const list = (items: readonly string[]): string =>
  items.length > 0 ? `<ul>${items.map((item) => `<li>${item}</li>`).join('')}</ul>` : '';

function summary(section: Section, command: Command): string {
  const help = helpText(command.help);
  return code(usage(section, command)) + (help && `: ${escapeHtml(help)}`);
}

function runnable(section: Section): Command[] {
  return [...section.commands.byKey.values()].filter((command) => section.isVisible(command));
}

/** Every bot's commands, in as much detail as fits one message. */
export function overview(sections: readonly Section[]): string {
  const shown = sections
    .map((section) => ({
      section,
      top: section.commands.all.filter((command) => section.isVisible(command)),
    }))
    .filter(({ top }) => top.length > 0);
  const sigil = shown[0]?.section.sigil;
  if (sigil === undefined) return 'There is no command that you can run here.';
  const footer = `<p>${code(`${sigil}help <command>`)} tells more.</p>`;

  const full = shown.map(
    ({ section, top }) =>
      `<p><b>${escapeHtml(section.title)}</b></p>${list(top.map((command) => summary(section, command)))}`,
  );
  if (Buffer.byteLength(full.join('')) <= OVERVIEW_BYTES) return full.join('') + footer;
  const names = shown.map(({ section, top }) => {
    const words = new Set(top.map(({ words }) => section.sigil + (words[0] ?? '')));
    return `${section.title}: ${[...words].join(' ')}`;
  });
  let brief = escapeHtml(names.join('\n'));
  for (
    let length = OVERVIEW_BYTES;
    Buffer.byteLength(brief) > OVERVIEW_BYTES;
    length = Math.floor(length * 0.8)
  ) {
    brief = escapeHtml(`${abbreviate(names.join('\n'), length)}\nAddress one bot to see only its commands.`);
  }
  return `<p>${brief.replaceAll('\n', '<br>')}</p>${footer}`;
}

function describeArgument(argument: Argument): string {
  const facts = [
    expected(argument),
    argument.variadic && 'one or more',
    argument.default === undefined
      ? !argument.required && 'optional'
      : `default ${showValue(argument.default)}`,
  ];
  const help = helpText(argument.help);
  return `${code(argument.label)} (${escapeHtml(facts.filter(Boolean).join('; '))})${help && `: ${escapeHtml(help)}`}`;
}

function isAbout(command: Command, topic: readonly string[]): boolean {
  const spellings = lineage(command).flatMap(({ words, aliases }) =>
    words.map((word, i) => (i === 0 ? [word, ...aliases] : [word])),
  );
  return topic.every((typed, i) => spellings[i]?.some((word) => word.toLowerCase() === typed));
}

/** The commands that begin with the topic's words, each with its arguments. */
export function detail(sections: readonly Section[], topic: readonly string[]): string {
  const parts = sections.flatMap((section) => {
    const words = topic.map((word, i) =>
      i === 0 && word.startsWith(section.sigil) ? word.slice(section.sigil.length) : word,
    );
    const found = runnable(section).filter((command) => isAbout(command, words));
    const groups = new Set(
      found.flatMap(lineage).filter((level) => !level.runnable && level.help && isAbout(level, words)),
    );
    const entries = [
      ...[...groups].map((group) => `<p>${summary(section, group)}</p>`),
      ...found.map(
        (command) => `<p>${summary(section, command)}</p>${list(command.arguments.map(describeArgument))}`,
      ),
    ];
    return entries.length > 0 ? `<p><b>${escapeHtml(section.title)}</b></p>${entries.join('')}` : [];
  });
  const named = sections.filter(({ names }) => names.includes(topic.join(' ').replace(/:$/, '')));
  return parts.join('') || (named.length > 0 ? overview(named) : escapeHtml(unknownCommand(sections, topic)));
}

/** Plain text for someone who asked a bot for a command that it lacks. */
export function unknownCommand(sections: readonly Section[], typed: readonly string[]): string {
  const [guess] = sections.flatMap((section) => {
    const command = guessCommand(runnable(section), typed);
    return command ? ` Did you mean ${usage(section, command)}?` : [];
  });
  return `There is no command ${quote(typed[0] ?? '')}.${guess ?? ''} ${sections[0]?.sigil ?? '!'}help lists the commands.`;
}
