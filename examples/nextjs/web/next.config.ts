import type { NextConfig } from 'next';

export default { serverExternalPackages: ['pushpop'] } satisfies NextConfig;
