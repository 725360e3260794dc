import { tickHandler } from 'pushpop/aws';
import jobs from './jobs.generated.js';

export const handler = tickHandler(jobs);
