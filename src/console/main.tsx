import { render, type VNode } from 'preact';
import { Refusal } from '../support/refusal.ts';
import { request, session } from './api.ts';
import { BotPage } from './bot-page.tsx';
import { Bots } from './bots.tsx';
import { useTask, useWindowValue } from './hooks.ts';
import { Invocations } from './invocations.tsx';
import { NewBot } from './manifest.tsx';
import { useAddress } from './navigation.ts';
import { mayDropEdits } from './unsaved.ts';
import { Fault, onFields } from './widgets.tsx';

async function signIn(token: string): Promise<void> {
  const refused = new Error('The gateway does not accept this token.');
  if (!/^[!-~]+$/.test(token)) throw refused;
  await request('GET', '/bots?limit=1', undefined, { authorization: `Bearer ${token}` }).catch(
    (error: unknown) => {
      throw error instanceof Refusal && error.status === 401 ? refused : error;
    },
  );
  session.set(token);
}

function SignIn(): VNode {
  const task = useTask<void>();
  return (
    <form class="card sign-in" onSubmit={onFields(({ token = '' }) => task.run(() => signIn(token.trim())))}>
      <h1>Sign in</h1>
      <label>
        Admin token
        <input name="token" type="password" autocomplete="current-password" required autofocus />
      </label>
      <p class="quiet">
        It is <code>BOTGATE_ADMIN_TOKEN</code>, and is kept only in this tab.
      </p>
      <Fault error={task.error} />
      <button class="primary">Sign in</button>
    </form>
  );
}

function pageAt([section, id, tab, room]: readonly string[]): VNode {
  if (section === 'new') return <NewBot />;
  if (section === 'bots' && id) return <BotPage key={id} id={id} tab={tab} room={room} />;
  if (section !== 'invocations') return <Bots />;
  return (
    <>
      <h1>Invocations</h1>
      <Invocations />
    </>
  );
}

function App(): VNode {
  const isSignedIn = useWindowValue('session', session.token) !== null;
  const place = useAddress();
  const isLog = place[0] === 'invocations';
  return (
    <>
      <header>
        <span class="brand">
          <img src="icon.svg" alt="" /> Botgate
        </span>
        {isSignedIn && (
          <>
            <nav aria-label="Main">
              <a href="#/" aria-current={!isLog && 'page'}>
                Bots
              </a>
              <a href="#/invocations" aria-current={isLog && 'page'}>
                Invocations
              </a>
            </nav>
            <button onClick={() => mayDropEdits() && session.set(null)}>Sign out</button>
          </>
        )}
      </header>
      <main>{isSignedIn ? pageAt(place) : <SignIn />}</main>
    </>
  );
}

render(<App />, document.body);
