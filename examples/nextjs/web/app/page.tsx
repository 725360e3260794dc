'use client';

import { useActionState } from 'react';
import { signUp, startImport } from './actions';
import { Progress } from './progress';

export default function Page() {
  const [welcomed, signUpAction] = useActionState(signUp, '');
  const [url, importAction] = useActionState(startImport, '');
  return (
    <main>
      <h1>Acme</h1>
      <form action={signUpAction}>
        <input name="email" type="email" aria-label="Email" required /> <button type="submit">Sign up</button>
        <p>{welcomed}</p>
      </form>
      <form action={importAction}>
        <textarea name="contacts" aria-label="Contacts" placeholder="One address on each line" rows={8} cols={36} />{' '}
        <button type="submit">Import</button>
      </form>
      {url && <Progress key={url} url={url} />}
    </main>
  );
}
