// Loaded on first use. An `import()` of the package itself would keep all of its commands in a bundle.
export { CreateScheduleCommand, SchedulerClient } from '@aws-sdk/client-scheduler';
