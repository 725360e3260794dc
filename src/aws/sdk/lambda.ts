// Loaded on first use. An `import()` of the package itself would keep all of its commands in a bundle.
export { InvokeCommand, LambdaClient } from '@aws-sdk/client-lambda';
