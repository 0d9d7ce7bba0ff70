import type { VNode } from 'preact';
import type { BotView, PingView } from '../http/responses.ts';
import { urlPath } from '../support/paths.ts';
import { call } from './api.ts';
import { Config } from './config.tsx';
import { useLoaded, useTask } from './hooks.ts';
import { IncomingHooks } from './incoming-hooks.tsx';
import { Invocations } from './invocations.tsx';
import { Jobs } from './jobs.tsx';
import { ManifestEditor } from './manifest.tsx';
import { Outcome } from './outcome.tsx';
import { Await, Status } from './widgets.tsx';
import { Rooms } from './rooms.tsx';
import { Settings } from './settings.tsx';
import { Timers } from './timers.tsx';
import { Tokens } from './tokens.tsx';
import { Traffic } from './traffic.tsx';
import { Trial } from './dry-run.tsx';
import { forgetEdits } from './unsaved.ts';

function Activity({ bot }: { bot: BotView }): VNode {
  return (
    <>
      <Traffic bot={bot.id} />
      <Invocations bot={bot.id} />
    </>
  );
}

const TABS = {
  activity: Activity,
  try: Trial,
  manifest: ManifestEditor,
  config: Config,
  rooms: Rooms,
  timers: Timers,
  hooks: IncomingHooks,
  jobs: Jobs,
  tokens: Tokens,
  settings: Settings,
};

function Heading({ bot }: { bot: BotView }): VNode {
  const task = useTask<string | undefined>();
  const ping = async (): Promise<string> => {
    const { error, duration_ms } = await call<PingView>('POST', urlPath`/bots/${bot.id}/ping`);
    if (error !== null) throw new Error(error);
    return `The backend answered in ${duration_ms} ms.`;
  };
  const remove = async (): Promise<undefined> => {
    if (!confirm(`Delete ${bot.id} with its config? It will leave its rooms.`)) return;
    await call('DELETE', urlPath`/bots/${bot.id}`);
    forgetEdits();
    location.hash = '#/';
  };
  return (
    <>
      <div class="row spread">
        <div class="row">
          <h1>{bot.id}</h1>
          <Status value={bot.health.status} />
          <span class="id quiet">{bot.user_id}</span>
        </div>
        <div class="row">
          {bot.manifest.webhook !== undefined && <button onClick={() => task.run(ping)}>Ping backend</button>}
          <button onClick={() => task.run(remove)}>Delete</button>
        </div>
      </div>
      <Outcome task={task} />
      {bot.manifest.enabled === false && (
        <p class="notice warning">
          It does nothing until you enable it under <a href={`#/bots/${bot.id}/settings`}>Settings</a>.
        </p>
      )}
      {bot.room_count === 0 && <p class="notice warning">It is in no room. Invite {bot.user_id} to one.</p>}
    </>
  );
}

export function BotPage({ id, tab = '', room = '' }: { id: string; tab?: string; room?: string }): VNode {
  const loaded = useLoaded<BotView>(urlPath`/bots/${id}`, 3000);
  const current = Object.hasOwn(TABS, tab) ? (tab as keyof typeof TABS) : 'activity';
  const Tab = TABS[current];
  return (
    <Await loaded={loaded}>
      {(bot) => (
        <>
          <Heading bot={bot} />
          <nav class="tabs" aria-label="This bot">
            {Object.keys(TABS).map((name) => (
              <a key={name} href={`#/bots/${id}/${name}`} aria-current={name === current && 'page'}>
                {name}
              </a>
            ))}
          </nav>
          <Tab bot={bot} room={room} onChange={loaded.reload} />
        </>
      )}
    </Await>
  );
}
