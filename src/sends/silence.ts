/** Why no result can come back for a send, by the word that is stored with its record. */
export const SILENCES = {
  preview: 'it is a preview.',
  smtp: 'an SMTP server says nothing once it has accepted an email.',
  address:
    "Twilio has no address to report to. Set PUSHPOP_PUBLIC_URL to where Pushpop's HTTP app is reached from outside, with no underscore in its host.",
  service:
    "the messaging service's own callback is left in place. Set TWILIO_SERVICE_RESULTS=true to have Twilio report to Pushpop instead.",
  key: "SendGrid's events cannot be checked. Point its signed event webhook at /_pushpop/hooks/sendgrid, and set SENDGRID_WEBHOOK_KEY.",
  set: "the email goes through a configuration set of your own, or your identity's default one, which Pushpop has not been added to. Name that set in the component's email.configurationSets.",
};

export type Silence = keyof typeof SILENCES;

/** What to check when results could have come, and none has. */
export const ROUTES: Record<string, string> = {
  ses: "The Pushpop component brings SES's events in by itself. Without it, set SES_CONFIGURATION_SET, and post that set's events to /_pushpop/api/ses-events.",
  sendgrid:
    "Check that SendGrid's event webhook posts to /_pushpop/hooks/sendgrid, and that SENDGRID_WEBHOOK_KEY is its key.",
  twilio: "Check that Twilio can reach PUSHPOP_PUBLIC_URL, and that TWILIO_AUTH_TOKEN is the account's own.",
};
