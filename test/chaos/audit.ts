// Compares the ledger with what the database holds, once all work has ended.

const PLAIN_TASKS = ['quick', 'ordered', 'slow', 'transact'];

async function readHistory(sql) {
  const history = new Map();
  const query = sql`
    select id::text, topic, state, attempt, result, payload, parent_id::text as parent,
           jsonb_path_query_array(errors, '$[*] ? (@.code == "LEASE_EXPIRED").attempt') as expired
    from pushpop.history`;
  for await (const rows of query.cursor(10_000)) for (const row of rows) history.set(row.id, row);
  return history;
}

function* unfinished({ pushed }, history) {
  for (const [topic, ids] of pushed) {
    for (const id of ids) {
      const { state = 'not in a final state', topic: found = topic } = history.get(id) ?? {};
      if (found !== topic || state !== (topic === 'doomed' ? 'failed' : 'completed'))
        yield `lost: ${topic} ${id} is ${state}`;
    }
  }
}

function* doubleOutcomes({ accepted }, history) {
  const ended = new Set();
  for (const [id, attempt, status] of accepted) {
    if (status !== 'retrying' && ended.size === ended.add(id).size) yield `two outcomes: ${id} ended twice`;
    const row = history.get(id);
    // A job's attempts start again at each step, so only a task's can be told apart by number.
    if (PLAIN_TASKS.includes(row?.topic) && row.expired?.includes(attempt))
      yield `two outcomes: attempt ${attempt} of ${id} both expired and was accepted as ${status}`;
  }
  for (const { id, topic, attempt, result } of history.values()) {
    if (PLAIN_TASKS.includes(topic) && result !== attempt)
      yield `two outcomes: ${id} has the result of attempt ${result}, which attempt ${attempt} had replaced`;
  }
}

/** A step's start proves that the one before it was saved, with the response that it is given. */
function* repeatedSteps({ step }) {
  const furthest = new Map();
  for (const [id, position, response] of step) {
    const last = furthest.get(id);
    if (position < last?.position) yield `repeated step: step ${position} of ${id} ran after it was saved`;
    else if (position === last?.position && response !== last.response)
      yield `repeated step: the response before step ${position} of ${id} changed`;
    else furthest.set(id, { position, response });
  }
}

function* doubleSlots({ slot }) {
  const runs = new Map();
  for (const [at, id] of slot) {
    if ((runs.get(at) ?? id) !== id) yield `two runs: slot ${at} ran as ${runs.get(at)} and ${id}`;
    runs.set(at, id);
  }
}

function* brokenFamilies(_, history) {
  const children = new Map();
  for (const { parent } of history.values()) children.set(parent, (children.get(parent) ?? 0) + 1);
  for (const { id, topic, payload, result } of history.values()) {
    const made = children.get(id) ?? 0;
    if (topic === 'parent' && (result !== payload || made !== payload))
      yield `family: parent ${id} asked for ${payload} subtasks, has ${made} and saw ${result}`;
  }
}

/** What is wrong, in words, and how much there was to check. */
export async function audit(sql, ledger) {
  const history = await readHistory(sql);
  const left = await sql`select id, topic, state from pushpop.live where topic <> 'ticking'`;
  const effects = await sql`
    select h.id, count(e.id)::int from pushpop.history h left join effects e on e.id = h.id
    where topic = 'transact' group by 1 having count(e.id) <> 1`;
  const rows = [...history.values()];
  return {
    problems: [
      ...left.map(({ id, topic, state }) => `stuck: ${topic} ${id} is still ${state}`),
      ...effects.map(({ id, count }) => `effects: the transaction of ${id} committed ${count} times`),
      ...[unfinished, doubleOutcomes, repeatedSteps, doubleSlots, brokenFamilies].flatMap((check) => [
        ...check(ledger, history),
      ]),
    ],
    checked: {
      pushes: ledger.pushed.reduce((sum, [, ids]) => sum + ids.length, 0),
      outcomes: ledger.accepted.length,
      steps: ledger.step.length,
      slots: ledger.slot.length,
      subtasks: rows.filter(({ parent }) => parent).length,
      expiredLeases: rows.reduce((sum, { expired }) => sum + (expired?.length ?? 0), 0),
    },
  };
}
