import { task } from 'pushpop';
import { contacts, db } from './_lib/db';

export const importContacts = task('import contacts', (lines: string[], ctx) =>
  db().transaction(async (tx) => {
    let imported = 0;
    for (const [index, email] of lines.entries()) {
      if (email.includes('@')) {
        await tx.insert(contacts).values({ email });
        imported++;
      } else await ctx.emit(`Line ${index + 1} is no address: ${email}`);
      if (index % 50 === 0) await ctx.progress(index / lines.length);
    }
    // The task completes with these rows or not at all, so a crash cannot import them twice.
    return ctx.commitWith(tx, { imported });
  }),
);
