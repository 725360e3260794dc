// Loaded on first use. An `import()` of the package itself would keep all of its commands in a bundle.
export { SESClient, SendRawEmailCommand } from '@aws-sdk/client-ses';
export { parseKnownFiles } from '@smithy/core/config';
