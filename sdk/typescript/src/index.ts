export type { Attachment, AttachmentFields } from './attachment.ts';
export { Bot, type ConfigChange, type Heard, type QuestionHandlers } from './bot.ts';
export type {
  Action,
  AskOptions,
  Context,
  FileOptions,
  MembershipOptions,
  Message,
  MessageOptions,
  Question,
  RankOption,
  Reply,
  RoomOption,
  Target,
} from './context.ts';
export type * from './declarations.ts';
export { RetryLater } from './dispatch.ts';
export type { Command, CommandHandler } from './handlers.ts';
export type { MatrixClient, Member, MessagesOptions, MessagesPage, RoomEvent } from './matrix.ts';
export { MatrixError } from './refusal.ts';
export { UpdateHelper } from './update-helper.ts';
