import { consumerHandler } from 'pushpop/aws';
import jobs from './jobs.generated.mjs';

export const handler = consumerHandler(jobs);
