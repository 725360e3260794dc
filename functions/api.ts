import { apiHandler } from 'pushpop/aws';
import jobs from './jobs.generated.js';

export const handler = apiHandler(jobs);
