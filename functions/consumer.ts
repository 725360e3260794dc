import { consumerHandler } from 'pushpop/aws';
import jobs from './jobs.generated.js';

export const handler = consumerHandler(jobs);
