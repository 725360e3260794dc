// The type of jobs.generated.mjs, which each deploy writes from what is in jobs/.
import type { Manifest } from 'pushpop/aws';

declare const jobs: Manifest;
export default jobs;
