import { useEffect, useState } from 'react';

interface Watched {
  state: string;
  progress: number | null;
  result: { imported: number } | null;
  items: { value: string; attempt: number }[];
}

export function Progress({ url }: { url: string }) {
  const [run, setRun] = useState<Watched>({ state: 'ready', progress: null, result: null, items: [] });
  useEffect(() => {
    const events = new EventSource(url);
    events.onmessage = ({ data }) => {
      const news: Watched = JSON.parse(data);
      setRun((before) => ({ ...news, items: [...before.items, ...news.items] }));
    };
    return () => events.close();
  }, [url]);

  // A retry emits its items again.
  const latest = run.items.filter(({ attempt }) => attempt === run.items.at(-1)?.attempt);
  return (
    <section>
      <progress value={run.result ? 1 : (run.progress ?? 0)} />
      <p>{run.result ? `Imported ${run.result.imported} contacts.` : `The import is ${run.state}.`}</p>
      <pre>{latest.map(({ value }) => value).join('\n')}</pre>
    </section>
  );
}
