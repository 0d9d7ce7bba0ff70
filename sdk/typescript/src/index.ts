export type { Action, Message, MessageOptions, RoomOption } from './actions.ts';
export type { Attachment, AttachmentFields } from './attachment.ts';
export { Bot, type ConfigChange, type FiredTimer, type Heard, type QuestionHandlers } from './bot.ts';
export type {
  AskOptions,
  Context,
  FileOptions,
  MembershipOptions,
  Question,
  RankOption,
  ReactOptions,
  Reply,
  Target,
} from './context.ts';
export type * from './declarations.ts';
export { RetryLater } from './dispatch.ts';
export type { Command, CommandHandler } from './handlers.ts';
export type { MatrixClient, Member, MessagesOptions, MessagesPage, RoomEvent } from './matrix.ts';
export { MatrixError } from './refusal.ts';
export type { Scheduled, ScheduleOptions, Timer } from './timers.ts';
export { UpdateHelper } from './update-helper.ts';
