import { pino, type DestinationStream, type Logger } from 'pino';
import { explain } from './refusal.ts';

export type { Logger };

export function createLogger(level: string, destination?: DestinationStream): Logger {
  return pino(
    {
      level,
      // Errors of pg and undici carry rows and requests in their other fields, and those may hold secrets.
      serializers: {
        err: (error: unknown) => ({
          message: explain(error),
          stack: error instanceof Error ? error.stack : undefined,
        }),
      },
    },
    destination,
  );
}
