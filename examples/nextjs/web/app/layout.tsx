import type { ReactNode } from 'react';

export default function Layout({ children }: { children: ReactNode }) {
  return (
    <html lang="en">
      <body style={{ maxWidth: 420, margin: '40px auto', fontFamily: 'system-ui' }}>{children}</body>
    </html>
  );
}
