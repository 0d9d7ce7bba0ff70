import type { JobView } from '../http/responses.ts';
import { urlPath } from '../support/paths.ts';
import { withQuery, type Api } from './api.ts';
import { print, table, type OutputOptions } from './output.ts';

export interface JobOptions extends OutputOptions {
  readonly room?: string;
  readonly state?: string;
  readonly all?: boolean;
}

export async function listJobs(api: Api, options: JobOptions, id: string): Promise<void> {
  const jobs = await api.list<JobView>(urlPath`/bots/${id}/jobs`, {
    room: options.room,
    state: options.state,
  });
  print(options, jobs, () =>
    jobs.length === 0
      ? `No jobs found. A call that has failed is no job any more: see \`botgate invocations --bot ${id} --status failed\`.`
      : table([
          ['SINCE', 'JOB', 'KIND', 'INVOCATION', 'ROOM', 'STATE', ''],
          ...jobs.map((job) => [
            job.created_at,
            job.id,
            job.kind,
            job.invocation_id,
            job.room_id,
            job.state,
            job.error,
          ]),
        ]),
  );
}

export async function dropJobs(api: Api, options: JobOptions, id: string, job?: string): Promise<void> {
  const { room, state, all } = options;
  if (!(job ?? room ?? state ?? all)) throw new Error('Say what to drop: a job, --room, --state or --all.');
  const path = job ? urlPath`/bots/${id}/jobs/${job}` : withQuery(urlPath`/bots/${id}/jobs`, { room, state });
  const answer = await api.call<{ count: number }>('DELETE', path);
  print(options, answer, () => `${id}: dropped ${answer.count}`);
}

export async function replayJobs(api: Api, options: JobOptions, id: string, job?: string): Promise<void> {
  const path = job
    ? urlPath`/bots/${id}/jobs/${job}/replay`
    : withQuery(urlPath`/bots/${id}/replay`, { room: options.room });
  const answer = await api.call<{ count: number }>('POST', path);
  print(
    options,
    answer,
    () =>
      `${id}: queued ${answer.count} again${job ? '' : `. For failed calls, run \`botgate invocations replay --bot ${id}\`.`}`,
  );
}
