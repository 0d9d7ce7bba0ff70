import type { ColumnType, Generated, GeneratedAlways } from 'kysely';
import type { ConfigCause, Membership, PublishedCommands, RequestResult } from '../model/changes.ts';
import type { DeviceState } from '../model/device.ts';
import type { RoomEvent } from '../model/event.ts';
import type { HookFormat } from '../model/hook.ts';
import type { InvocationStatus, InvocationType, Step, Trigger } from '../model/invocation.ts';
import type { Job, Queue, Task } from '../model/jobs.ts';
import type { Prompt } from '../model/prompt.ts';
import type { TimerContent } from '../model/timer.ts';
import type { JsonObject } from '../support/json.ts';

/** Read as a value and written as text, since the driver would send a list as a Postgres array. */
type Json<Value> = ColumnType<Value, string | Extract<Value, null>, string | Extract<Value, null>>;

/** The schema that `migrations/` builds, where the columns are explained. */
export interface Tables {
  gateway: {
    singleton: Generated<boolean>;
    generation: Generated<number>;
    key_fingerprint: string | null;
    previous_fingerprint: string | null;
    retired_fingerprint: string | null;
  };
  replicas: { id: string; wants: string; seals_with: string | null; seen_at: Generated<Date> };
  bots: {
    id: string;
    user_id: string;
    revision: number;
    manifest: Json<JsonObject>;
    secrets: string | null;
    deleted: boolean;
    generation: number;
    created_at: Date;
    updated_at: Date;
  };
  bot_tokens: { id: string; bot_id: string; name: string; hash: Buffer; created_at: Generated<Date> };
  configs: { bot_id: string; room_id: string; revision: number; sealed: string; generation: number };
  config_history: {
    bot_id: string;
    room_id: string;
    revision: number;
    sealed: string;
    cause: ConfigCause;
    created_at: Generated<Date>;
  };
  memberships: {
    bot_id: string;
    room_id: string;
    status: Membership['status'];
    predecessor: string | null;
    encrypted: boolean | null;
    problem: string | null;
    invited_at: number | null;
    absent_from: number | null;
    absent_until: number | null;
    caught_up: Json<string[] | null>;
    generation: number;
    updated_at: Generated<Date>;
  };
  upgrades: { room_id: string; successor: string; is_confirmed: boolean; generation: number };
  early_invites: { user_id: string; room_id: string; event: Json<RoomEvent>; created_at: Generated<Date> };
  adverts: {
    bot_id: string;
    room_id: string;
    digest: string | null;
    problem: string | null;
    published: Json<PublishedCommands['published']>;
  };
  devices: {
    bot_id: string;
    holder: string | null;
    held_until: Date;
    version: string;
    state: Json<DeviceState>;
  };
  device_records: { bot_id: string; name: string; sealed: string };
  direct_chats: { bot_id: string; user_id: string; room_id: string };
  requests: {
    bot_id: string;
    key: string;
    job_id: string;
    result: Json<RequestResult | null>;
    created_at: Generated<Date>;
  };
  counters: { name: string; count: number; since: number; updated_at: Generated<Date> };
  once: { name: string; created_at: Generated<Date> };
  invocations: {
    id: string;
    type: InvocationType;
    bot_id: string;
    room_id: string;
    trigger: Json<Trigger | null>;
    data: Json<JsonObject>;
    status: InvocationStatus;
    error: string | null;
    warning: string | null;
    undelivered: string | null;
    created_at: Date;
    updated_at: Generated<Date>;
  };
  invocation_steps: {
    invocation_id: string;
    number: GeneratedAlways<number>;
    kind: Step['kind'];
    detail: Json<JsonObject>;
    created_at: Generated<Date>;
  };
  keyed_events: {
    bot_id: string;
    room_id: string;
    key: string;
    scope: string;
    event_ids: Json<string[]>;
    created_at: Generated<Date>;
  };
  prompts: {
    id: string;
    bot_id: string;
    room_id: string;
    quota: string;
    cap: number;
    prompt: Json<Prompt>;
    who: GeneratedAlways<Prompt['who']>;
    outline: GeneratedAlways<JsonObject>;
    expires_at: Date;
  };
  problems: { bot_id: string; name: string; error: string; created_at: Generated<Date> };
  timers: {
    bot_id: string;
    room_id: string;
    key: string;
    id: string;
    due_at: Date;
    timer: Json<TimerContent>;
    bytes: GeneratedAlways<number>;
    last_invocation: string | null;
  };
  timer_totals: { bot_id: string; count: number; bytes: number; next_due_at: Date | null };
  hooks: {
    bot_id: string;
    name: string;
    room_id: string;
    format: HookFormat;
    template: string | null;
    hash: Buffer;
    salt: string | null;
    created_at: Generated<Date>;
    last_at: Date | null;
    last_invocation: string | null;
    last_refusal: string | null;
  };
  lanes: {
    id: string;
    queue_name: GeneratedAlways<Queue>;
    bot_id: GeneratedAlways<string>;
    room_id: GeneratedAlways<string>;
    head: number;
    tail: number;
    owner: string | null;
    due_at: Date;
    failures: number;
    failing_since: Date | null;
    takeovers: number;
    lost_ms: Generated<number>;
    error: string | null;
  };
  jobs: {
    lane: string;
    position: number;
    id: string;
    job: Json<Job>;
    bytes: GeneratedAlways<number>;
    lost_before_ms: Generated<number>;
    dropped: Generated<boolean>;
    created_at: Generated<Date>;
  };
  set_aside_jobs: {
    id: string;
    bot_id: string;
    room_id: string;
    invocation_id: string | null;
    lane: string;
    queue_name: GeneratedAlways<Queue>;
    kind: Task['kind'];
    job: Json<Job>;
    bytes: number;
    error: string;
    created_at: Generated<Date>;
  };
}
