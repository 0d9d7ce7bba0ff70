/** Runs a task under a limit of tasks at once. One that takes longer than `mostMs` gives up its place, and goes on. */
export function briefTurn<T>(
  limit: (hold: () => Promise<void>) => Promise<void>,
  mostMs: number,
  task: () => Promise<T>,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const run = (leave: () => void): void => {
      const timer = setTimeout(leave, mostMs);
      void task()
        .then(resolve, reject)
        .then(() => (clearTimeout(timer), leave()));
    };
    void limit(() => new Promise<void>(run));
  });
}
