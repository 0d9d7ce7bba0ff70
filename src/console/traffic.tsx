import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { TrafficView } from '../http/responses.ts';
import { useLoaded } from './hooks.ts';
import { Await } from './widgets.tsx';

const SPANS = { 5: 'Last 5 minutes', 60: 'Last hour', 1440: 'Last day', 10_080: 'Last week' };

function Chart({ buckets }: TrafficView): VNode {
  const sum = (key: 'total' | 'failed'): number => buckets.reduce((all, bucket) => all + bucket[key], 0);
  const most = Math.max(1, ...buckets.map(({ total }) => total));
  const summary = `Invocations: ${sum('total')} in all, ${sum('failed')} failed`;
  return (
    <>
      <svg
        role="img"
        aria-label={summary}
        viewBox={`0 0 ${buckets.length} ${most}`}
        preserveAspectRatio="none"
      >
        {buckets.map(({ start, total, failed }, i) => (
          <g key={start}>
            <title>{`${new Date(start).toLocaleString()}: ${total}, of which ${failed} failed`}</title>
            <rect class="all" x={i + 0.1} y={most - total} width="0.8" height={total} />
            <rect class="bad" x={i + 0.1} y={most - failed} width="0.8" height={failed} />
          </g>
        ))}
      </svg>
      <p class="row spread quiet">
        <span>
          <span class="key all">{sum('total')} in all</span>{' '}
          <span class="key bad">{sum('failed')} failed</span>
        </span>
        {sum('total') > 0 && <span>Highest bar: {most}</span>}
      </p>
    </>
  );
}

export function Traffic({ bot }: { bot?: string }): VNode {
  const [bucketS, setBucketS] = useState('60');
  const query = new URLSearchParams({ bucket_s: bucketS, ...(bot && { bot }) });
  // A longer span costs the database more, and changes more slowly.
  const loaded = useLoaded<TrafficView>(`/traffic?${query.toString()}`, Math.max(Number(bucketS) * 50, 3000));
  return (
    <section class="card traffic">
      <div class="row spread">
        <h2>Traffic</h2>
        <select aria-label="Span" value={bucketS} onChange={(event) => setBucketS(event.currentTarget.value)}>
          {Object.entries(SPANS).map(([value, name]) => (
            <option key={value} value={value}>
              {name}
            </option>
          ))}
        </select>
      </div>
      <Await loaded={loaded}>{(traffic) => <Chart {...traffic} />}</Await>
    </section>
  );
}
