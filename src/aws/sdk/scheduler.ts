// Importing this, rather than the whole client, lets a bundler leave out the client's other commands.
export { CreateScheduleCommand, SchedulerClient } from '@aws-sdk/client-scheduler';
