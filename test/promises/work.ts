// The program whose stored work is in the dumps. Unless `finishing`, it stops each kind of work part of the way.
import { job, PermanentError, task } from 'pushpop';
import { alert, call, delivery, escalate, sendgrid, ses, slack, sleep, twilio, waitFor } from 'pushpop/steps';

export const RICH = { when: new Date(0), big: 2n ** 70n, bytes: Buffer.from([0, 255]), tags: new Set(['a']) };
export const ODD = { text: 'NUL \0, half \ud83d, 😀', list: [1.5, null, true] };

export function program(finishing: boolean, ran: string[] = []) {
  const note = (name, value) => ran.push(name) && value;
  const stop = (error) => finishing || Promise.reject(error);
  const echo = task('echo', (payload) => note(`echo ${payload}`, payload));
  const part = task('part', (n) => n * 10);
  return {
    echo,
    part,
    broken: task('broken', () => stop(new PermanentError('broken for now'))),
    pages: task('pages', async (_, ctx) => (finishing ? ctx.state : ctx.setState(RICH).then(() => ctx.defer('1h')))),
    parent: task('parent', (_, ctx) => {
      ran.push('parent');
      for (const n of [1, 2, 3]) ctx.subtask(n, { task: part, delay: n === 1 ? 0 : '1h' });
    }).onFinish(async (_, ctx) => {
      const results = [];
      for await (const { result } of ctx.results()) results.push(result);
      return results;
    }),
    halfway: job('halfway')
      .step('first', () => note('first', RICH))
      .step('second', () => stop(new Error('not yet')))
      .step('third', (_, { first }) => first),
    approval: job('approval')
      .step('ask', () => note('ask', 1))
      .step('answer', waitFor('approved')),
    kept: job('kept').step('answer', waitFor('early')),
    watch: job('watch')
      .every('1 year')
      .step('count', (_, __, ctx) => (ctx.previous?.count ?? 10) + 1)
      .step(alert({ above: 10 }))
      .step(ses({ to: 'ada@example.com', subject: 'Too many', text: 'Look.', preview: true })),
    listener: task('listener', (payload) => payload).on('happened'),
  };
}

/** The kinds of work that came with format 2. Their topics begin with "later". */
export function laterProgram(finishing: boolean, ran: string[] = []) {
  const double = task('later double', (n) => n * 2);
  return {
    double,
    tenants: task('later tenants', (payload, { tenant }) => void ran.push(`${tenant} ${payload}`)),
    batch: task('later batch', (items) => items),
    reported: task('later reported', () => Promise.reject(new PermanentError('for good'))).onFailure(
      ({ error }, _, ctx) => (finishing ? error.message : ctx.defer('1h')),
    ),
    long: job('later long').run(async (_, step, ctx) => {
      let sum = 0;
      for (let n = 1; n <= 12; n++) sum += await step('add', () => ran.push('add') && n);
      await step('tell', ({ log }) => log.info('added', { sum }));
      await ctx.progress({ sum });
      const [answer, doubled] = await Promise.all([
        step('answer', waitFor('go on')),
        step('double', call(double, sum, { delay: '1h' })),
        step(sleep('1h')),
      ]);
      return [answer.payload, doubled];
    }),
  };
}

export const [ON_CALL, CUSTOMER] = ['+18005550100', '+18005550101'];
export const LARGE = ['a', 'b', 'c'].map((letter) => letter.repeat(800));
/** The database's clock stands here while a dump's work is made. */
export const DUMPED_AT = new Date('2024-03-01T12:00:00Z');

const hoursBefore = (count) =>
  Array.from({ length: count }, (_, n) => ({ at: new Date(+DUMPED_AT - (count - n) * 3.6e6), value: 100 + (n % 3) }));

/** The kinds of work that came with format 3. Their topics begin with "later" too. Each alert judges its run's input. */
export function thirdProgram(finishing: boolean, links = new Set<string>()) {
  const history = () => (finishing ? [] : hoursBefore(72));
  return {
    paging: job('later paging')
      .step(alert({ above: 0 }))
      .step(escalate({ levels: [{ sms: ON_CALL }, { after: '1 day', call: ON_CALL }] })),
    muted: job('later muted').step(alert({ above: 0 })),
    silent: job('later silent').step(alert({ noData: '1 day' })),
    rows: job('later rows').step(alert({ each: (row) => row })),
    unusual: job('later unusual').step(alert({ unusual: true, history })),
    versus: job('later versus').step(alert({ changedBy: '50%', versus: '1 day', history })),
    post: job('later post').step(slack({ channel: '#ops', thread: 'orders', text: 'News.' })),
    tip: job('later tip').step(sendgrid({ to: 'ada@example.com', list: 'tips', subject: 'A tip', text: 'Rest.' })),
    text: job('later text')
      .step(twilio({ to: CUSTOMER, body: 'It has shipped.' }))
      .step(delivery({ timeout: '1 day' })),
    approve: job('later approve')
      .step('link', async (_, __, ctx) => void links.add(await ctx.link('approve', { payload: 'pressed' })))
      .step(waitFor('approve')),
    both: job('later both').run(async (_, step) =>
      (await Promise.all([step('left', waitFor('left')), step('right', waitFor('right'))])).map(
        ({ payload }) => payload,
      ),
    ),
    large: task('later large', (items) => items),
    stream: task('later stream', async (_, ctx) => {
      await ctx.emit(finishing ? 'after' : 'before');
      if (!finishing) ctx.defer('1h');
    }),
    keeper: task('later keeper', (_, ctx) => void ctx.subtask(21))
      .subtask((n) => n * 2)
      .onFinish(async (_, ctx) => {
        if (!finishing) throw new PermanentError('not yet');
        for await (const { result } of ctx.results()) return result;
      }),
  };
}
