import { tickHandler } from 'pushpop/aws';
import jobs from './jobs.generated.mjs';

export const handler = tickHandler(jobs);
