import type { Catalogue } from '../engine/bots/catalogue.ts';
import type { Configs } from '../engine/bots/configs.ts';
import type { Registry } from '../engine/bots/registry.ts';
import type { BodyPlanner } from '../engine/delivery/body-planner.ts';
import type { WebhookClient } from '../engine/delivery/webhook-client.ts';
import type { Devices } from '../engine/encryption/devices.ts';
import type { Homeserver } from '../matrix/homeserver.ts';
import type { Commit } from '../model/changes.ts';
import type { Lookups } from '../engine/routing/lookups.ts';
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
