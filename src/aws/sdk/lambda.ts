// Importing this, rather than the whole client, lets a bundler leave out the client's other commands.
export { InvokeCommand, LambdaClient } from '@aws-sdk/client-lambda';
