export { Bot, type Heard, type QuestionHandlers } from './bot.ts';
export type {
  Action,
  AskOptions,
  Context,
  Message,
  MessageOptions,
  Question,
  Reply,
  Target,
} from './context.ts';
export type * from './declarations.ts';
export { RetryLater } from './dispatch.ts';
export type { Command, CommandHandler } from './handlers.ts';
export { UpdateHelper } from './update-helper.ts';
