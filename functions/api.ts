import { apiHandler } from 'pushpop/aws';
import jobs from './jobs.generated.mjs';

export const handler = apiHandler(jobs);
