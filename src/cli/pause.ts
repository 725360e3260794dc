// `pause` and `resume`, which are one command in two directions.
import type { Command } from 'commander';
import { oneLine, show } from '../core/text.js';
import { operatorCommand, print, type TargetFlags, withApi } from './target.js';

async function run(action: 'pause' | 'resume', topic: string, flags: TargetFlags): Promise<void> {
  const answer = await withApi(flags, async (api) => {
    const { topics } = await api.get<{ topics: { topic: string }[] }>('/topics');
    if (!topics.some((each) => each.topic === topic)) {
      console.error(oneLine(`pushpop: ${show(topic)} has no messages. "pushpop stats" lists the topics that do.`));
    }
    return api.post(`/${action}`, { topic });
  });
  print(flags, answer, () => oneLine(`${action === 'pause' ? 'Paused' : 'Resumed'} ${show(topic)}.`));
}

export function pauseAndResume(program: Command): void {
  const descriptions = {
    pause: "stop starting a topic's messages, and keep them",
    resume: "start a paused topic's messages again",
  };
  for (const action of ['pause', 'resume'] as const) {
    operatorCommand(program, `${action} <topic>`, descriptions[action], [`${action} 'daily report'`]).action(
      (topic: string, flags: TargetFlags) => run(action, topic, flags),
    );
  }
}
