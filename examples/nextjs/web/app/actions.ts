'use server';

import { db, users } from '@acme/jobs/db';
import { importContacts } from '@acme/jobs/import-contacts';
import { welcome } from '@acme/jobs/welcome';
import { queue } from './queue';

export async function signUp(_: string, form: FormData): Promise<string> {
  const email = String(form.get('email'));
  await db().transaction(async (tx) => {
    await tx.insert(users).values({ email });
    await queue.push(welcome, { email }, { tx });
  });
  return `A welcome is on its way to ${email}.`;
}

export async function startImport(_: string, form: FormData): Promise<string> {
  const id = await queue.push(importContacts, String(form.get('contacts')).trim().split(/\r?\n/));
  return queue.watchUrl(id, { result: true });
}
