import type { Logger } from '../../support/log.ts';
import { describeIssue, type Locate, Refusal } from '../../support/refusal.ts';
import { readManifests } from './manifest-files.ts';
import type { Registry } from './registry.ts';

/** Saves the manifests of BOTGATE_BOTS_DIR. Bots that it does not mention are left alone. */
export async function applyFolder(
  registry: Registry,
  folder: string,
  env: NodeJS.ProcessEnv,
  log: Logger,
): Promise<void> {
  let place = 'BOTGATE_BOTS_DIR';
  let locate: Locate | undefined;
  try {
    for (const file of readManifests([folder], env)) {
      place = `BOTGATE_BOTS_DIR: ${file.place}`;
      locate = file.locate;
      const { bot, change, generatedSecret, warnings } = await registry.save(file.manifest);
      log.info({ bot: bot.id, change }, 'applied a manifest');
      for (const warning of warnings) log.warn({ bot: bot.id }, describeIssue(warning));
      if (generatedSecret) {
        log.warn(
          { bot: bot.id },
          'nobody knows the generated webhook secret; set webhook.secret, or rotate it through the API',
        );
      }
    }
  } catch (error) {
    throw error instanceof Refusal ? error.at(place, locate) : error;
  }
}
