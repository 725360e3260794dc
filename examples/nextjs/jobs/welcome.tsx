import { Button, Heading, Html, render } from '@react-email/components';
import { job } from 'pushpop';
import { ses } from 'pushpop/steps';

function Welcome({ email }: { email: string }) {
  return (
    <Html>
      <Heading>Welcome, {email}</Heading>
      <Button href="https://example.com/start">Get started</Button>
    </Html>
  );
}

export const welcome = job<{ email: string }>('welcome').step(
  ses(async ({ email }) => ({ to: email, subject: 'Welcome to Acme', html: await render(<Welcome email={email} />) })),
);
