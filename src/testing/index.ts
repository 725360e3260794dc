export { type RunInfo, type Sandbox, type SandboxOptions, sandbox } from './sandbox.js';
