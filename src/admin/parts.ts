import type { Catalogue } from '../bots/catalogue.ts';
import type { Configs } from '../bots/configs.ts';
import type { Registry } from '../bots/registry.ts';
import type { BodyPlanner } from '../delivery/body-planner.ts';
import type { WebhookClient } from '../delivery/webhook-client.ts';
import type { Devices } from '../encryption/devices.ts';
import type { Homeserver } from '../matrix/homeserver.ts';
import type { Commit } from '../model/changes.ts';
import type { Lookups } from '../routing/lookups.ts';
import type { Database } from '../store/database.ts';
import type { LargeItems } from '../support/large-items.ts';
import type { Logger } from '../support/log.ts';
import type { Metrics } from '../support/metrics.ts';
import type { Keyring } from '../support/secrets.ts';

/** What the routes work with. */
export interface AdminParts {
  readonly adminToken: string;
  readonly db: Database;
  readonly catalogue: Catalogue;
  readonly configs: Configs;
  readonly devices: Devices;
  readonly registry: Registry;
  readonly homeserver: Homeserver;
  readonly isFull: (lane: string) => boolean;
  readonly keyring: Keyring;
  readonly largeItems: LargeItems;
  readonly lookups: Lookups;
  readonly planner: BodyPlanner;
  readonly commit: Commit;
  readonly log: Logger;
  readonly metrics: Metrics;
  readonly webhooks: WebhookClient;
}
