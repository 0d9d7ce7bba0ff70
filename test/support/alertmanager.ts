import { expect } from 'vitest';

/** Debian's name for the program. */
export const ALERTMANAGER = 'prometheus-alertmanager';

/** Waits for an Alertmanager that has been started, and fails with what it printed if it has ended. */
export async function awaitAlertmanager(process, address) {
  const isReady = () =>
    fetch(`http://${address}/-/ready`).then(
      ({ ok }) => ok,
      () => false,
    );
  await expect.poll(async () => !process.running || isReady()).toBe(true);
  expect(process.running, `Is ${ALERTMANAGER} installed? ${process.output}`).toBe(true);
}
