// Runs before every test file, and child processes inherit the result: no test can reach a real account or database.
for (const name of Object.keys(process.env)) {
  if (/^(AWS_|TWILIO_|SENDGRID_|KEEN_|SLACK_|PUSHPOP_|SST_|EMAIL_FROM$|DATABASE_URL$)/.test(name)) {
    delete process.env[name];
  }
}

Object.assign(process.env, {
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_ACCESS_KEY_ID: 'dummy',
  AWS_SECRET_ACCESS_KEY: 'dummy-secret-access-key',
  AWS_REGION: 'us-east-1',
  AWS_ENDPOINT_URL: 'http://127.0.0.1:9',
  SST_TELEMETRY_DISABLED: '1',
});
