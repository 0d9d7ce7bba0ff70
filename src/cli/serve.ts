import { once } from 'node:events';
import { setFlagsFromString } from 'node:v8';
import { startGateway } from '../gateway.ts';

export async function serve(env: NodeJS.ProcessEnv): Promise<void> {
  // By default the heap may grow to four times what is in use before it is collected.
  setFlagsFromString('--heap-growing-percent=30');
  const signalled = Promise.race([once(process, 'SIGINT'), once(process, 'SIGTERM')]);
  const gateway = await startGateway(env);
  await signalled;
  await gateway.stop();
  // A request to a homeserver that hangs must not keep the process alive; its job has been handed over.
  process.exit(0);
}
