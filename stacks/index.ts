// The whole stack. Import any files of your own here.
import { dkimRecords } from './email.js';
import { gateway } from './gateway.js';
import { monitor } from './monitoring.js';

// A dev stage is silent whenever `sst dev` is not running.
if (!$dev) monitor();

export const outputs = { url: gateway.url, ...(dkimRecords ? { dkimRecords } : {}) };
