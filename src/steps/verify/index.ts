export { github, slackSignature, standardWebhooks, stripe } from './signatures.js';
export { token } from './token.js';
export { twilioSignature } from './twilio.js';
