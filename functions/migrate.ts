import { migrateHandler } from 'pushpop/aws';

export const handler = migrateHandler();
