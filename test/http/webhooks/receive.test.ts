import { connect, job } from 'pushpop';
import { describe, expect, test } from 'vitest';
import { FORM, HOSTS, host, json, typed } from '../hosts.js';

describe.each(HOSTS)('%s', (kind) => {
  test("a request is committed before its 202, and the block's value reaches the steps", async () => {
    const signup = job('signup')
      .webhook('/signup/:plan', ({ params }) => params.secret === 's' && params.name)
      .step((name, { webhook }) => [name, webhook]);
    const { send, queue, runs } = await host(kind, [signup]);
    const refused = await send('/signup/pro?name=Ada');
    expect([refused.status, await refused.json(), await runs()]).toEqual([
      200,
      { status: 'skipped', job: 'signup' },
      0,
    ]);

    const response = await send('/signup/pro?secret=s', { ...json({ name: 'Ada' }), method: 'PUT' });
    const answer = await response.json();
    expect([response.status, answer]).toEqual([202, { status: 'queued', job: 'signup', id: expect.any(String) }]);
    await queue.drain([signup]);
    expect((await queue.find(answer.id)).result).toEqual(['Ada', 'Ada']);
  });

  test('the path wins over the body and the body over the query, and no field sets a prototype', async () => {
    const { queued } = await host(kind, [job('a').webhook('/a/:x', ({ params }) => [params, 'admin' in params])]);
    const body = typed('application/json', '{"x":1,"y":2,"__proto__":{"admin":true}}');
    // API Gateway cannot tell an encoded slash from a plain one.
    const x = kind === 'local' ? 'café/1' : 'café#1';
    const { payload } = await queued(`/a/${encodeURIComponent(x)}?x=q&y=q&z=1,2&z=3&__proto__=a&__proto__=b`, body);
    expect(payload).toEqual([{ x, y: 2, z: ['1,2', '3'] }, false]);
  });

  test('text beats a parameter and a parameter a wildcard, whatever their order', async () => {
    const paths = ['/*', '/f/*rest', '/:kind/new', '/f/:id', '/f/new', '/', '/é.json'];
    const jobs = paths.map((path) => job(path).webhook(path, ({ params }) => params));
    const { queued, send } = await host(kind, jobs);
    for (const [path, topic, payload] of [
      ['/f/new/', '/f/new', {}],
      ['/f/7', '/f/:id', { id: '7' }],
      ['/g/new', '/:kind/new', { kind: 'g' }],
      ['/f/a/b.txt', '/f/*rest', { rest: 'a/b.txt' }],
      ['/production/b', '/*', { '*': 'production/b' }],
      ['/', '/', {}],
      ['/é.json', '/é.json', {}],
      ['/éxjson', '/*', { '*': 'éxjson' }],
    ]) {
      const message = await queued(path);
      expect([message.topic, message.payload]).toEqual([topic, payload]);
    }
    for (const path of ['/_pushpop', '/_pushpop/new']) expect((await send(path)).status).toBe(403);
  });

  test('with no block, the first step gets the parsed body, or else the query', async () => {
    const echo = job('a')
      .webhook('/a')
      .step((body) => seen.push(body));
    const seen = [];
    const { queued, queue } = await host(kind, [echo]);
    const form = new FormData();
    form.append('name', 'é');
    form.append('file', new File([Uint8Array.of(0, 255)], 'a.bin', { type: 'image/png' }));
    for (const [init, expected] of [
      [{}, { q: '1' }],
      [typed('application/vnd.api+json', '\ufeff{"a":"é\\u0000"}'), { a: 'é\0' }],
      [typed('application/json; charset=utf-8', Buffer.from('\ufeff["é"]', 'utf16le')), ['é']],
      [typed(FORM, 'a=x+%C3%A9&b=1&b=2=3&c'), { a: 'x é', b: ['1', '2=3'], c: '' }],
      [typed(`${FORM}; charset=ISO-8859-1`, 'a=%E9'), { a: 'é' }],
      [typed(`${FORM}; charset=windows-1252`, 'a=it%92s+%805'), { a: 'it’s €5' }],
      [typed(FORM, '_charset_=windows-1252&a=%80'), { _charset_: 'windows-1252', a: '€' }],
      [typed('text/plain; charset=windows-1252', Uint8Array.of(0x92, 0x80)), '’€'],
      [
        typed(
          'multipart/form-data; boundary=b; charset=windows-1252',
          Buffer.from(
            '--b\r\nContent-Disposition: form-data; name="a"\r\n\r\n\x92\x80\r\n--b\r\nContent-Disposition: form-data; name="f"; filename="\x80.bin"\r\nContent-Type: image/png\r\n\r\n\x00\xff\r\n--b--\r\n',
            'latin1',
          ),
        ),
        { a: '’€', f: { filename: '€.bin', type: 'image/png', bytes: Uint8Array.of(0, 255) } },
      ],
      [typed(FORM, '{"from":"curl -d"}'), { from: 'curl -d' }],
      [typed('text/plain; charset=latin1', Uint8Array.of(0xe9)), 'é'],
      [typed('image/png', Uint8Array.of(0, 255)), Uint8Array.of(0, 255)],
      [{ body: form }, { name: 'é', file: { filename: 'a.bin', type: 'image/png', bytes: Uint8Array.of(0, 255) } }],
    ]) {
      await queued('/a?q=1', init);
      await queue.drain([echo]);
      expect(seen.pop()).toEqual(expected);
    }
  });

  test('a bad request is told the cause, and starts nothing', async () => {
    const validate = (value) => (value?.n ? { value } : { issues: [{ path: ['n'], message: 'is required' }] });
    const { send, runs } = await host(kind, [
      job('a', { schema: { '~standard': { version: 1, vendor: 'test', validate } } }).webhook('/a'),
      job('b').webhook('/b', (request) => request.field('email')),
    ]);
    for (const [path, init, status, cause] of [
      ['/a', typed('application/json', '{"n":'), 400, 'not valid JSON'],
      ['/a', typed('application/json', '['.repeat(9999) + ']'.repeat(9999)), 400, '200 deep'],
      ['/a', typed('text/plain', Uint8Array.of(0xe9)), 400, 'not valid utf-8'],
      ['/a', typed('text/plain; charset=nope', 'x'), 400, '"nope" is unknown'],
      ['/a', typed('multipart/form-data; boundary=b', 'x'), 400, 'multipart'],
      ['/a', json({}), 400, 'n: is required'],
      ['/b', {}, 400, '"email" is missing'],
      ['/b?email=a&email=b', {}, 400, '"email" must be a single'],
      ['/c', {}, 404, 'no webhook'],
      ['/a', { method: 'DELETE' }, 405, 'not DELETE'],
      ['/a', typed('text/plain', 'x'.repeat(4 * 2 ** 20 + 1)), 413, '4 MiB'],
      ['/a', json({ n: 1 }, { 'content-encoding': 'gzip' }), 415, 'uncompressed'],
    ]) {
      const response = await send(path, init);
      expect([response.status, (await response.json()).error]).toEqual([status, expect.stringContaining(cause)]);
    }
    expect((await send('/a', { method: 'PATCH' })).headers.get('allow')).toBe('GET, HEAD, POST, PUT');
    expect((await send('/b?email=a', { method: 'HEAD' })).status).toBe(200);
    expect(await runs()).toBe(0);
  });

  test('a block can answer by itself, with or without a run', async () => {
    const cookies = [
      ['set-cookie', 'a=1'],
      ['set-cookie', 'b=2'],
    ];
    const pixel = new Response(Uint8Array.of(255, 0), { status: 201, headers: cookies });
    const { send, runs } = await host(kind, [
      job('a').webhook('/pixel', () => pixel),
      job('b').webhook('/sms', (request) => {
        request.respond(new Response(`<Response>${request.headers.cookie}</Response>`));
        return 0;
      }),
    ]);
    for (const response of [await send('/pixel'), await send('/pixel')]) {
      expect([response.status, response.headers.getSetCookie()]).toEqual([201, ['a=1', 'b=2']]);
      expect(new Uint8Array(await response.arrayBuffer())).toEqual(Uint8Array.of(255, 0));
    }
    expect(await runs()).toBe(0);
    expect(await (await send('/sms', { headers: { cookie: 'a=1; b=2' } })).text()).toBe(
      '<Response>a=1; b=2</Response>',
    );
    expect(await runs()).toBe(1);
  });

  test('a block that throws gives a 500 that reveals nothing, and is logged', async () => {
    const { send, logs } = await host(kind, [job('a').webhook('/a', () => Promise.reject(new Error('private')))]);
    const response = await send('/a');
    expect([response.status, await response.text()]).toEqual([500, expect.not.stringContaining('private')]);
    expect(logs).toMatchObject([{ level: 'error', job: 'a', message: expect.stringContaining('private') }]);
  });

  test('a block can read credentials in headers, but returning the request stores none', async () => {
    const seen = [];
    const whole = job('a')
      .webhook('/a', (request) => request.headers.authorization === 'hush' && [request, { ...request.headers }])
      .step((value) => seen.push(value));
    const { queued, queue } = await host(kind, [whole]);
    const headers = { authorization: 'hush', cookie: 'a=hush', 'x-api-key': 'hush', 'x-plain': 'kept' };
    const { payload } = await queued('/a', json({ a: 1 }, headers));
    await queue.drain([whole]);
    expect(seen[0][0]).toMatchObject({ method: 'POST', body: { a: 1 }, headers: { 'x-plain': 'kept' } });
    expect(seen[0][0].headers.authorization).toBeUndefined();
    expect(JSON.stringify([payload, seen])).not.toContain('hush');
  });

  test('a redelivery makes one run, even when both arrive at once', async () => {
    const { queued, runs } = await host(kind, [job('a').webhook('/a', { key: ({ params }) => params.order })]);
    const long = `\0${'x'.repeat(2000)}`;
    const requests = [
      json({}, { 'idempotency-key': 'k' }),
      json({ order: 0 }),
      json({ order: long }),
      json({ order: `${long}y` }),
    ];
    for (const init of requests) {
      const [first, second] = await Promise.all([queued('/a', init), queued('/a', init)]);
      expect(second.id).toBe(first.id);
    }
    await Promise.all([queued('/a?order='), queued('/a?order=')]);
    expect(await runs()).toBe(6);
  });

  test("with Postgres away the answer is a 503, not the block's own", async () => {
    const { queue } = await host(kind, []);
    await queue.close();
    const block = (request) => request.respond(new Response('thanks')) ?? true;
    for (const open of [() => connect(''), async () => queue]) {
      const { send, logs } = await host(kind, [job('a').webhook('/a', block)], open);
      const response = await send('/a');
      expect([response.status, response.headers.has('retry-after')]).toEqual([503, true]);
      expect(logs).toMatchObject([{ level: 'error', job: 'a' }]);
    }
  });
});

test.each([
  ['a', {}, 'must begin with "/"'],
  ['/_pushpop/a', {}, "Pushpop's own"],
  ['/a?b=1', {}, 'cannot have the part "a?b=1"'],
  ['/*/a', {}, 'only at its end'],
  ['/:a/:a', {}, 'two parameters of one name'],
  ['/a', { verfy: 1 }, 'unknown option "verfy"'],
  ['/a', { key: 'id' }, 'key must be a function'],
])('a webhook at %s with %o is refused at definition', (path, options, cause) => {
  expect(() => job('a').webhook(path, options)).toThrow(cause);
});
