const MB = 1024 * 1024;
const HOUR_MS = 3_600_000;

/** The limits that docs/gateway/limits.md promises. */
export const LIMITS = {
  transactionBytes: 32 * MB,
  manifestBytes: MB,
  commands: 500,
  commandLevels: 8,
  rules: 1000,
  listeners: 100,
  configBytes: 256 * 1024,
  configRevisions: 50,
  avatarBytes: 5 * MB,
  templateBytes: 64 * MB,
  answerBytes: 16 * MB,
  answerValues: 1_000_000,
  answerDataBytes: 2 * MB,
  markupBytes: 256 * 1024,
  renderMs: 3000,
  actions: 50,
  jsonLevels: 64,
  patternLength: 4000,
  // One pattern, template or schema check; and all of one bot's for one event or one answer.
  stretchMs: 100,
  botCpuMs: 500,
  matchedCharacters: 256 * 1024,
  lookupMs: 3000,
  aliasLookupMs: 10_000,
  roomNamesMs: 1000,
  aliases: 100,
  invitedJoinMs: 60_000,
  catchUpEvents: 1000,
  earlyInvites: 10_000,
  queuedJobs: 10_000,
  queuedBytes: 512 * MB,
  promptMs: 5 * 60_000,
  promptsPerPerson: 10,
  groupPromptsPerRoom: 100,
  promptsPerRoom: 1000,
  promptsPerBot: 10_000,
  promptStateBytes: 32 * 1024,
  commandAgeMs: HOUR_MS,
  keyWaitMs: 60_000,
  webhookRetryMs: 120_000,
  unknownErrorMs: 20_000,
  failureNoticesPerMinute: 5,
  problems: 100,
  callbackMs: 24 * HOUR_MS,
  // Timers, for one bot.
  timers: 100_000,
  timerBytes: 64 * 1024,
  allTimerBytes: 512 * MB,
  timerYears: 10,
  schedules: 100,
  hooks: 1000,
  hookBytes: MB,
  hookTemplateLength: 16_000,
  hookQueueBytes: 64 * MB,
  hookRequestsAtOnce: 500,
  hookRequestsPerSecond: 100,
  hookBurst: 100,
  hookFiles: 10,
  hookFields: 100,
  // The Matrix API, for one bot on one replica.
  requestsAtOnce: 64,
  requestsPerSecond: 100,
  requestBurst: 1000,
  requestMs: 30_000,
  eventsInAPage: 100,
  pageBytes: 16 * MB,
  mediaBytes: 100 * MB,
  transferMs: 5 * 60_000,
  // Synapse remembers a send's transaction ID for a day; a later try could double the event.
  sendRetryMs: 23 * HOUR_MS,
} as const;

export function describeBytes(bytes: number): string {
  return bytes >= MB ? `${bytes / MB} MB` : `${Math.round(bytes / 1024)} kB`;
}

export const QUEUE_FULL = `The bot has reached the limit of ${LIMITS.queuedJobs} jobs or ${describeBytes(LIMITS.queuedBytes)} that may wait.`;
